"""Whether the stated uncertainties are true: simulated calibrations through the real evaluation."""
