"""Volume conversion devices, after Cimerman, Jarm, Širok and Blagojevič."""

from analysis.vcd.conversion import Conversion, corrected_base_volume
from analysis.vcd.curve import ErrorCurve, evaluate_points
from analysis.vcd.limits import Limits
from analysis.vcd.points import Point, point_from_error
from analysis.vcd.surface import Surface, combined_uncertainty, fit_surface

__all__ = [
    "Conversion",
    "ErrorCurve",
    "Limits",
    "Point",
    "Surface",
    "combined_uncertainty",
    "corrected_base_volume",
    "evaluate_points",
    "fit_surface",
    "point_from_error",
]
