"""Sonic nozzles and their discharge coefficient, after Li et al."""

from analysis.nozzle.curve import CdCurve, discharge_coefficient, transition_reynolds
from analysis.nozzle.empirical import EMPIRICAL_CURVES, EmpiricalCurve
from analysis.nozzle.fit import CdFit, CdFitSettings, fit_cd

__all__ = [
    "EMPIRICAL_CURVES",
    "CdCurve",
    "CdFit",
    "CdFitSettings",
    "EmpiricalCurve",
    "discharge_coefficient",
    "fit_cd",
    "transition_reynolds",
]
