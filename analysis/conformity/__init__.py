"""Conformity of gas meters. Flows go in as m3/s and errors as fractions; result fields name their unit."""

from analysis.clauses import Clause
from analysis.conformity.adjusting import Adjustment, adjustment
from analysis.conformity.assessment import Assessment, assess
from analysis.conformity.decision import Decision, probability_within
from analysis.conformity.meter import MeasuredPoint, Meter
from analysis.conformity.points import AssessedPoint
from analysis.conformity.presets import preset_flows
from analysis.conformity.rules import RuleSet, shipped_rules
from analysis.conformity.weighting import weighted_mean_error

__all__ = [
    "Adjustment",
    "AssessedPoint",
    "Assessment",
    "Clause",
    "Decision",
    "MeasuredPoint",
    "Meter",
    "RuleSet",
    "adjustment",
    "assess",
    "preset_flows",
    "probability_within",
    "shipped_rules",
    "weighted_mean_error",
]
