"""Conformity of gas meters. Flows go in as m3/s and errors as fractions; result fields name their unit."""

from analysis.conformity.adjusting import Adjustment, Correction, adjustment
from analysis.conformity.assessment import Assessment, assess
from analysis.conformity.decision import Decision, Outcome, probability_within
from analysis.conformity.meter import MeasuredPoint, Meter
from analysis.conformity.points import AssessedPoint
from analysis.conformity.presets import PRESETS, preset_flows
from analysis.conformity.review import review_meter
from analysis.conformity.rules import RULES_FOLDER, RuleSet, shipped_rules
from analysis.conformity.weighting import Weighting, weighted_mean_error, weights

__all__ = [
    "PRESETS",
    "RULES_FOLDER",
    "Adjustment",
    "AssessedPoint",
    "Assessment",
    "Correction",
    "Decision",
    "MeasuredPoint",
    "Meter",
    "Outcome",
    "RuleSet",
    "Weighting",
    "adjustment",
    "assess",
    "preset_flows",
    "probability_within",
    "review_meter",
    "shipped_rules",
    "weighted_mean_error",
    "weights",
]
