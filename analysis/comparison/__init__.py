"""Comparisons between laboratories, and the stability of standards over time."""

from analysis.comparison.combinations import LapError, compare_combinations
from analysis.comparison.curves import compare_curves
from analysis.comparison.drift import CalibratedValue, analyse_drift
from analysis.comparison.fleet import ConverterTest, survey_fleet
from analysis.comparison.lab_curves import CurvePoint
from analysis.comparison.lab_results import LabResult, Traceability
from analysis.comparison.nozzles import ReportedCd, compare_nozzles
from analysis.comparison.points import compare_points
from analysis.comparison.reproducibility import analyse_reproducibility
from analysis.comparison.scope import WorkingRange, common_scope
from analysis.comparison.stations import Station, StationReading, compare_stations
from analysis.comparison.youden import MeterPair, analyse_youden

__all__ = [
    "CalibratedValue",
    "ConverterTest",
    "CurvePoint",
    "LabResult",
    "LapError",
    "MeterPair",
    "ReportedCd",
    "Station",
    "StationReading",
    "Traceability",
    "WorkingRange",
    "analyse_drift",
    "analyse_reproducibility",
    "analyse_youden",
    "common_scope",
    "compare_combinations",
    "compare_curves",
    "compare_nozzles",
    "compare_points",
    "compare_stations",
    "survey_fleet",
]
