"""The result of a comparison point by point."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from analysis.comparison.consensus import EN_LIMITS, Grade, on_limit
from analysis.comparison.scope import Scope
from analysis.results import Result


class Tally(Result):
    """|En| up to 0.5, up to 1, up to 1.2, and above. `within_1_2_pct` is Table 1's last line."""

    total: int
    up_to_half: int
    half_to_one: int
    warning: int
    unacceptable: int
    within_1_pct: float | None
    within_1_2_pct: float | None


def tally_of(ens: Iterable[float]) -> Tally:
    counts = Counter(bisect_left((0.5, *EN_LIMITS), on_limit(en)) for en in ens)
    total = counts.total()
    return Tally(
        total=total,
        up_to_half=counts[0],
        half_to_one=counts[1],
        warning=counts[2],
        unacceptable=counts[3],
        within_1_pct=100 * (counts[0] + counts[1]) / total if total else None,
        within_1_2_pct=100 * (total - counts[3]) / total if total else None,
    )


class LabAtPoint(Result):
    """`u_pct` is the root sum of squares of `u_own_pct` (which holds the repeats), long-term and gas.

    `en` is signed against a reference laboratory and absolute against the weighted mean. `case` is Brodyn's.
    `en_correlated` takes shared traceability through the weighted mean, which his case B3 does not.
    """

    lab: str
    error_pct: float
    u_pct: float
    u_own_pct: float
    u_repeats_pct: float | None
    repeats: int | None
    u_long_pct: float
    u_gas_pct: float
    deviation_pct: float | None = None
    u_deviation_pct: float | None = None
    en: float | None = None
    grade: Grade | None = None
    case: Literal["A1", "A2", "B1", "B2", "B3"] | None = None
    en_correlated: float | None = None


class PairAtPoint(Result):
    """`deviation_pct` is `lab` minus `other`."""

    lab: str
    other: str
    deviation_pct: float
    u_deviation_pct: float
    u_shared_pct: float
    en: float
    grade: Grade
    case: Literal["B4", "B5"]


class ComparedPoint(Result):
    """`chi2` is of the laboratories kept. `remark` says why the reference value is lacking or in doubt."""

    point: str
    meter: str | None
    p_pa: float | None
    q_m3_h: float | None
    method: Literal["reference laboratory", "weighted mean"] | None = None
    reference_pct: float | None = None
    u_reference_pct: float | None = None
    u_reference_correlated_pct: float | None = None
    chi2: float | None = None
    dof: int | None = None
    p_value: float | None = None
    excluded: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    remark: str | None = None
    labs: tuple[LabAtPoint, ...]
    pairs: tuple[PairAtPoint, ...]


class TravelCheck(Result):
    """One laboratory's largest |En| against the reference laboratory, with one meter."""

    lab: str
    meter: str | None
    largest_en: float
    at: str
    verdict: Literal["acceptable", "warning"]


class LabSummary(Result):
    """`to_reference` counts the En against each point's reference value, of either kind."""

    lab: str
    to_reference: Tally
    largest_en: float | None
    mean_deviation_pct: float | None
    times_excluded: int
    points_missing: int


class GrandSummary(Result):
    reference_laboratory: Tally
    weighted_mean: Tally
    pairs: Tally
    all: Tally
    points_without_reference: int


class PointComparison(Result):
    reference_lab: str | None
    points: tuple[ComparedPoint, ...]
    labs: tuple[LabSummary, ...]
    travel_checks: tuple[TravelCheck, ...]
    summary: GrandSummary
    inputs: tuple[str, ...] = ()
    scope: tuple[Scope, ...] = ()
    warnings: tuple[str, ...] = ()
