"""Decision rules (ILAC-G8:09/2019, 4.2) and the probability of conformity (JCGM 106:2012, 7)."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from analysis.conformity.meter import ROUNDING
from analysis.exceptions import InputError
from analysis.results import Verdict
from analysis.units import fields

Outcome = Literal["pass", "conditional_pass", "conditional_fail", "fail", "inconclusive"]


class Decision(fields.Table):
    """How uncertainty enters a decision. The guard band is `guard_band` times the expanded uncertainty."""

    rule: Literal["simple", "guard_band", "four_outcomes"] = "simple"
    guard_band: float = Field(default=1.0, gt=0, strict=True)

    @model_validator(mode="after")
    def _band_is_used(self) -> Self:
        if self.rule == "simple" and self.guard_band != 1:
            raise InputError('simple acceptance has no guard band. Set rule = "guard_band", or remove it.')
        return self

    @property
    def description(self) -> str:
        """The rule in a sentence, for the report."""
        band = "w = U" if self.guard_band == 1 else f"w = {self.guard_band:g} U"
        return {
            "simple": "Simple acceptance (ILAC-G8:09/2019): an error passes within its limit, with no "
            "guard band.",
            "guard_band": f"Binary decision with a guard band {band} (ILAC-G8:09/2019): an error passes "
            "within its limit less w, and otherwise fails.",
            "four_outcomes": f"Four outcomes with a guard band {band} (ILAC-G8:09/2019): an error passes "
            "within its limit less w, passes conditionally up to the limit, fails conditionally up to the "
            "limit plus w, and fails beyond; a conditional outcome counts as inconclusive.",
        }[self.rule]


def decide(
    decision: Decision, error: float, expanded: float | None, limit: float, cap: float = math.inf
) -> tuple[Outcome | None, float | None]:
    """The outcome and the acceptance limit, which is at most `cap`. A guard band without U gives neither."""
    if decision.rule == "simple":
        band = 0.0
    elif expanded is None:
        return None, None
    else:
        band = decision.guard_band * expanded
    acceptance = min(limit - band, cap)
    size = abs(error) - ROUNDING
    outcome: Outcome = "fail"
    if size <= acceptance:
        outcome = "pass"
    elif decision.rule == "four_outcomes" and size <= limit + band:
        outcome = "conditional_pass" if size <= min(limit, cap) else "conditional_fail"
    return outcome, max(acceptance, 0.0)


def verdict_of(outcome: Outcome | None) -> Verdict:
    if outcome is None:
        return "incomplete"
    return "pass" if outcome == "pass" else "fail" if outcome == "fail" else "inconclusive"


def probability_within(y: float, u: float, lower: float | None, upper: float | None) -> float:
    """The probability that a normal measurand of estimate y and standard uncertainty u is within limits."""
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if not (math.isfinite(y) and 0 <= u < math.inf):
        raise InputError(f"y = {y:g} with u = {u:g} is no result. Give finite values, and u from zero up.")
    if not low <= high:
        raise InputError(f"The limits {low:g} and {high:g} enclose nothing. Give the lower one first.")
    if u == 0:
        return float(low <= y <= high)
    scale = u * math.sqrt(2)
    return (math.erf((high - y) / scale) - math.erf((low - y) / scale)) / 2
