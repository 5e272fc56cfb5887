"""Volume conversion devices, after Cimerman, Jarm, Širok and Blagojevič."""

from analysis.vcd.conversion import Conversion, corrected_base_volume
from analysis.vcd.curve import ErrorCurve, evaluate_points
from analysis.vcd.limits import Conditions, Limits
from analysis.vcd.points import Observations, Point, Series, point_from_error, point_from_readings
from analysis.vcd.surface import Surface, combined_uncertainty, fit_surface
from analysis.vcd.volume import VolumeCheck, check_volume, pulses_needed

__all__ = [
    "Conditions",
    "Conversion",
    "ErrorCurve",
    "Limits",
    "Observations",
    "Point",
    "Series",
    "Surface",
    "VolumeCheck",
    "check_volume",
    "combined_uncertainty",
    "corrected_base_volume",
    "evaluate_points",
    "fit_surface",
    "point_from_error",
    "point_from_readings",
    "pulses_needed",
]
