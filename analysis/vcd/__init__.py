"""Volume conversion devices, after Cimerman, Jarm, Širok and Blagojevič."""

from analysis.vcd.conversion import Conversion, corrected_base_volume
from analysis.vcd.surface import Surface, combined_uncertainty, fit_surface

__all__ = ["Conversion", "Surface", "combined_uncertainty", "corrected_base_volume", "fit_surface"]
