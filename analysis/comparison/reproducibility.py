"""Repeatability and reproducibility by the one-way analysis of variance of ISO 5725."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Literal

from scipy import special

from analysis.comparison.lab_results import Point, as_point
from analysis.exceptions import InputError, located
from analysis.results import Result, percent

Outcome = Literal["acceptable", "warning", "incomplete"]
_WORST_FIRST: tuple[Outcome, ...] = ("warning", "incomplete", "acceptable")


class Anova(Result):
    """In the unit of the values, or its square. What the data cannot give is None."""

    mean: float
    dof_between: int
    dof_within: int
    ms_between: float | None
    ms_within: float | None
    n0: float | None
    f: float | None
    p_value: float | None
    s_r: float | None
    s_between: float | None
    s_reproducibility: float | None


def one_way_anova(series: Sequence[Sequence[float]]) -> Anova:
    """The series may differ in length."""
    if not (series and all(len(each) and all(map(math.isfinite, each)) for each in series)):
        raise InputError("Each series needs one finite value or more. Correct it.")
    # The leading digits that all values share would otherwise be lost from the means.
    origin = float(series[0][0])
    groups = [[value - origin for value in each] for each in series]
    total, grand = sum(map(len, groups)), fmean(value for each in groups for value in each)
    means = list(zip(groups, map(fmean, groups), strict=True))
    dof_between, dof_within = len(groups) - 1, total - len(groups)
    between = within = n0 = f = s_between = s_reproducibility = None
    if dof_within:
        within = math.fsum((value - mean) ** 2 for each, mean in means for value in each) / dof_within
    if dof_between:
        between = math.fsum(len(each) * (mean - grand) ** 2 for each, mean in means) / dof_between
        n0 = (total - sum(len(each) ** 2 for each in groups) / total) / dof_between
        if within is None:  # single results scatter by s_R, which cannot be split
            s_reproducibility = math.sqrt(between)
        else:
            s_between = math.sqrt(max(0.0, (between - within) / n0))
            s_reproducibility = math.sqrt(within + s_between**2)
            f = between / within if within and math.isfinite(between / within) else None
    return Anova(
        mean=origin + grand,
        dof_between=dof_between,
        dof_within=dof_within,
        ms_between=between,
        ms_within=within,
        n0=n0,
        f=f,
        p_value=f if f is None else float(special.fdtrc(dof_between, dof_within, f)),
        s_r=within and math.sqrt(within),
        s_between=s_between,
        s_reproducibility=s_reproducibility,
    )


class SeriesAtPoint(Result):
    series: str
    repeats: int
    mean_pct: float
    s_pct: float | None


class ReproducedPoint(Result):
    """`limit_pct` is 2 √2 s_R. Without a threshold there is no verdict."""

    point: str
    meter: str | None
    p_pa: float | None
    q_m3_h: float | None
    mean_pct: float
    s_r_pct: float | None
    s_between_pct: float | None
    s_reproducibility_pct: float | None
    limit_pct: float | None
    threshold_pct: float | None
    verdict: Outcome | None
    n0: float | None
    dof_between: int
    dof_within: int
    f: float | None
    p_value: float | None
    missing: tuple[str, ...]
    series: tuple[SeriesAtPoint, ...]


class Reproducibility(Result):
    verdict: Outcome | None
    points: tuple[ReproducedPoint, ...]
    warnings: tuple[str, ...] = ()


def _point(
    point: Point, series: Mapping[str, Sequence[float]], names: Sequence[str], threshold: float | None
) -> ReproducedPoint:
    with located(point):
        anova = one_way_anova(list(series.values()))
    limit = anova.s_reproducibility and 2 * math.sqrt(2) * anova.s_reproducibility
    verdict: Outcome | None = None
    if threshold is not None:
        verdict = "incomplete" if limit is None else "acceptable" if limit <= threshold + 1e-15 else "warning"
    return ReproducedPoint(
        point=point.name,
        meter=point.meter,
        p_pa=point.pressure,
        q_m3_h=point.flow and 3600 * point.flow,
        mean_pct=100 * anova.mean,
        s_r_pct=percent(anova.s_r),
        s_between_pct=percent(anova.s_between),
        s_reproducibility_pct=percent(anova.s_reproducibility),
        limit_pct=percent(limit),
        threshold_pct=percent(threshold),
        verdict=verdict,
        **anova.model_dump(include={"n0", "dof_between", "dof_within", "f", "p_value"}),
        missing=tuple(name for name in names if name not in series),
        series=tuple(
            SeriesAtPoint(
                series=name,
                repeats=len(series[name]),
                mean_pct=100 * fmean(series[name]),
                s_pct=100 * stdev(series[name]) if len(series[name]) > 1 else None,
            )
            for name in names
            if name in series
        ),
    )


def analyse_reproducibility(
    errors: Mapping[Point, Mapping[str, Sequence[float]]] | Mapping[str, Mapping[str, Sequence[float]]],
    threshold: float | Mapping[Point, float | None] | None = None,
) -> Reproducibility:
    """`errors` are single results as fractions, by point and series. `threshold` may differ by point."""
    by_point = {as_point(point): series for point, series in errors.items()}
    if all(len(series) < 2 for series in by_point.values()):
        raise InputError("no point was measured in two series. Add a series, or name the same points alike.")
    names = {
        meter: list(dict.fromkeys(n for p, series in by_point.items() if p.meter == meter for n in series))
        for meter in {point.meter for point in by_point}
    }
    points, warnings = [], []
    for point, series in by_point.items():
        own = threshold.get(point) if isinstance(threshold, Mapping) else threshold
        points.append(_point(point, series, names[point.meter], own))
        if len(series) < 2:
            warnings.append(f"{point}: there is only one series, and so no reproducibility.")
        elif points[-1].s_r_pct is None:
            warnings.append(f"{point}: no series has repeats, so s_R cannot be split into s_r and s_L.")
    verdicts: list[Outcome] = [point.verdict or "incomplete" for point in points]
    judged = any(point.verdict for point in points)
    return Reproducibility(
        verdict=min(verdicts, key=_WORST_FIRST.index) if judged else None,
        points=tuple(points),
        warnings=tuple(warnings),
    )
