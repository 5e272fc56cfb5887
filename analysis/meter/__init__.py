"""Gas meters against reference meters, after Bremser et al. and van der Grinten et al."""

from analysis.mass_flow import LinePack
from analysis.meter.balance import MassBalance, MeterReading, ReferenceReading, reynolds_number
from analysis.meter.calibration import Calibration, Judging, Measured, MeterPoint, calibrate
from analysis.meter.fits import FitResult, FitSettings
from analysis.meter.repeats import mean_of_laps, stated_uncertainty

__all__ = [
    "Calibration",
    "FitResult",
    "FitSettings",
    "Judging",
    "LinePack",
    "MassBalance",
    "Measured",
    "MeterPoint",
    "MeterReading",
    "ReferenceReading",
    "calibrate",
    "mean_of_laps",
    "reynolds_number",
    "stated_uncertainty",
]
