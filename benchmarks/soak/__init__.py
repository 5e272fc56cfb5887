"""Kills, hangs, aborts and wire faults against the VCD and meter procedures, on simulators."""
