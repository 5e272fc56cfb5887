"""What operates the flow loop in a run: valves, set-points, primary standards and samples."""
