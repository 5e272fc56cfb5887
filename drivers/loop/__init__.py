"""The PLC of a flow loop: its transmitters, controllers and valves."""
