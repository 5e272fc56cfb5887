"""The bench file, and what it describes: sensors, references, roles and the flow loop."""
