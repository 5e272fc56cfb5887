"""What calibrations in the flow loop share: places, laps, and nozzles and primaries as references."""
