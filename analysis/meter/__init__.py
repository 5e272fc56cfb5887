"""Gas meters against reference meters, after Bremser et al. and van der Grinten et al."""

from analysis.mass_flow import LinePack
from analysis.meter.balance import MassBalance, MeterReading, ReferenceReading, reynolds_number

__all__ = ["LinePack", "MassBalance", "MeterReading", "ReferenceReading", "reynolds_number"]
