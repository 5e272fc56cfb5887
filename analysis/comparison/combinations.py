"""Whether a meter scatters more against one combination of references than another (Bremser, Fig. 8)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean, variance

from scipy import special

from analysis.comparison.consensus import SIGNIFICANCE
from analysis.exceptions import InputError
from analysis.grouping import grouped
from analysis.results import Result


@dataclass(frozen=True)
class LapError:
    """One lap's error, as a fraction. A shift between `series`, such as two runs, is not scatter."""

    combination: str
    error: float
    point: str = ""
    series: str = ""


class CombinationScatter(Result):
    """`s_range_pct` is the 95 % confidence interval of the standard deviation."""

    combination: str
    laps: int
    mean_pct: float
    s_pct: float
    s_range_pct: tuple[float, float]
    dof: int


class FTest(Result):
    """`p_value` is two-sided. `differs` goes by `adjusted_p_value`, which allows for the other pairs."""

    larger: str
    smaller: str
    f: float
    dof: tuple[int, int]
    p_value: float
    adjusted_p_value: float
    differs: bool
    mean_difference_pct: float


class CombinationPoint(Result):
    point: str
    combinations: tuple[CombinationScatter, ...]
    tests: tuple[FTest, ...]


class CombinationComparison(Result):
    significance: float
    points: tuple[CombinationPoint, ...]
    warnings: tuple[str, ...] = ()


def _scatter(laps: Sequence[LapError]) -> CombinationScatter | None:
    series = [[100 * lap.error for lap in own] for own in grouped(laps, lambda lap: lap.series).values()]
    dof = len(laps) - len(series)
    squares = math.fsum((len(each) - 1) * variance(each) for each in series if len(each) > 1)
    if not squares:
        return None
    low, high = (math.sqrt(squares / special.chdtri(dof, share)) for share in (0.025, 0.975))
    return CombinationScatter(
        combination=laps[0].combination,
        laps=len(laps),
        mean_pct=100 * fmean(lap.error for lap in laps),
        s_pct=math.sqrt(squares / dof),
        s_range_pct=(low, high),
        dof=dof,
    )


def _tests(scatters: Sequence[CombinationScatter], significance: float) -> Iterator[FTest]:
    """The most significant first, with Holm's adjustment."""
    found = []
    for larger, smaller in combinations(sorted(scatters, key=lambda each: -each.s_pct), 2):
        f = (larger.s_pct / smaller.s_pct) ** 2
        above = float(special.fdtrc(larger.dof, smaller.dof, f))
        found.append((2 * min(above, 1 - above), f, larger, smaller))
    adjusted = 0.0
    for rank, (p_value, f, larger, smaller) in enumerate(sorted(found, key=lambda each: each[0])):
        adjusted = min(1.0, max(adjusted, (len(found) - rank) * p_value))
        yield FTest(
            larger=larger.combination,
            smaller=smaller.combination,
            f=f,
            dof=(larger.dof, smaller.dof),
            p_value=p_value,
            adjusted_p_value=adjusted,
            differs=adjusted < significance,
            mean_difference_pct=larger.mean_pct - smaller.mean_pct,
        )


def compare_combinations(
    laps: Sequence[LapError], significance: float = SIGNIFICANCE
) -> CombinationComparison:
    """The F test between every two combinations at each point."""
    if not 0 < significance < 1 or not all(math.isfinite(lap.error) for lap in laps):
        raise InputError("The errors must be finite, and the significance between 0 and 1. Correct them.")
    points, warnings = [], []
    for point, at_point in grouped(laps, lambda lap: lap.point).items():
        place = f" at {point}" if point else ""
        found = {name: _scatter(own) for name, own in grouped(at_point, lambda lap: lap.combination).items()}
        scatters = [each for each in found.values() if each]
        left_out = [name for name, each in found.items() if not each]
        warnings += [f"{name} is left out{place}: it has no repeated laps that differ." for name in left_out]
        if len(scatters) > 1:
            tests = tuple(_tests(scatters, significance))
            points.append(CombinationPoint(point=point, combinations=tuple(scatters), tests=tests))
        elif scatters:
            warnings.append(f"{scatters[0].combination} is left out{place}: it is the only combination.")
    if not points:
        raise InputError(*warnings, "The F test needs two combinations at one point, with repeats. Add them.")
    return CombinationComparison(significance=significance, points=tuple(points), warnings=tuple(warnings))
