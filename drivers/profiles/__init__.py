"""Line-based ASCII and SCPI devices that a profile describes without code."""
