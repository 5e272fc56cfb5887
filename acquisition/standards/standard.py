"""A working standard: a meter's curves, their validity, and where they came from."""

import math
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any, Literal

from analysis.fitting import Curve, CurveFit
from analysis.fitting.least_squares import CLEAR_SIGNIFICANCE
from analysis.nozzle.curve import CdCurve
from analysis.nozzle.fit import CdFit
from analysis.nozzle.interpolation import InterpolatedCd, stored_cd
from analysis.results import Result
from analysis.uncertainty import BudgetLine, Uncertain, budget

# A curve for one pressure serves this far from it. Re, not pressure, is what shapes the curve.
PRESSURE_REACH = 0.1


class Link(Result):
    """One calibration in a chain. Stage 0 is an outside certificate. U and the budget are mid-range.

    `reason` is why a curve was accepted that clearly misses its points.
    """

    id: str
    serial: str
    stage: int
    run_id: str | None = None
    certificate: str | None = None
    issued_by: str = ""
    due: date
    parents: tuple[str, ...] = ()
    reason: str = ""
    expanded_uncertainty_pct: float
    budget: tuple[BudgetLine, ...]


class StoredCurve(Result):
    """`p_pa` is None for a curve that holds at any pressure."""

    p_pa: float | None
    data: dict[str, Any]

    @cached_property
    def curve(self) -> Curve:
        return Curve.from_data(self.data)


class WorkingStandard(Link):
    """`ancestors` holds every earlier link, so that a run that stores this needs nothing else.

    A nozzle's `diameter` and `temperature_coefficient` are its throat's. A primary standard has no curve.
    One that was promoted again when its run was reprocessed `replaces` the earlier one.
    """

    kind: Literal["meter", "nozzle", "primary"] = "meter"
    simulated: bool
    replaces: str | None = None
    pulse_constant: float | None = None
    diameter: float | None = None
    temperature_coefficient: float = 0.0
    curves: tuple[StoredCurve, ...] = ()
    ancestors: tuple[Link, ...] = ()

    @cached_property
    def cd_curve(self) -> CdCurve | InterpolatedCd:
        return stored_cd(self.curves[0].data)

    def curve_at(self, pressure: float) -> Curve | None:
        def distance(each: StoredCurve) -> float:
            return abs(pressure / each.p_pa - 1) if each.p_pa else 0.0

        nearest = min(self.curves, key=distance)
        return nearest.curve if distance(nearest) <= PRESSURE_REACH else None


def misses_its_points(fit: CurveFit | CdFit) -> bool:
    return fit.p_value is not None and fit.p_value < CLEAR_SIGNIFICANCE


def lineage(standards: Sequence[WorkingStandard]) -> tuple[Link, ...]:
    """These standards and all their ancestors, once each, from the top of the chain down."""
    links = {link.id: link for each in standards for link in (*each.ancestors, each)}
    plain = (Link(**{key: getattr(link, key) for key in Link.model_fields}) for link in links.values())
    return tuple(sorted(plain, key=lambda link: (link.stage, link.serial)))


def summary_of(relative: Uncertain) -> dict[str, Any]:
    """The fields of a `Link` that describe its uncertainty."""
    return {"expanded_uncertainty_pct": 100 * relative.expanded, "budget": budget(relative)}


def mid_range(curve: Curve | CdCurve | InterpolatedCd) -> dict[str, Any]:
    reynolds = math.sqrt(math.prod(curve.reynolds_range))
    if not isinstance(curve, Curve):
        cd = curve.at(reynolds)
        return summary_of(cd * (1 / cd.value))
    return summary_of(curve.at(math.sqrt(math.prod(curve.flow_range)), reynolds))
