"""What meters and nozzles share."""
