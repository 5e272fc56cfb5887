"""A device's points taken together: clauses, surface, combined uncertainty and the 9-point comparison."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import computed_field

from analysis.clauses import Clause
from analysis.exceptions import InputError
from analysis.notices import Message, message_of, notice
from analysis.results import Result, Verdict, worst
from analysis.vcd.conversion import ConversionKind
from analysis.vcd.limits import Limits, decide
from analysis.vcd.points import Judgement, Point
from analysis.vcd.surface import (
    Surface,
    combined_uncertainty,
    fit_surface,
    hysteresis_of,
    surface_uncertainties,
)


class NinePointComparison(Result):
    """What the 9-point plan would have found (Cimerman, Table 9). `fitted_pct` covers all 15 points."""

    numbers: tuple[int, ...]
    fit: Surface
    fitted_pct: tuple[float, ...]
    largest_difference_pct: float
    verdict: Verdict
    same_verdict: bool
    same_suitability: bool


class ErrorCurve(Result):
    """`expanded_uncertainty_pct` takes MPE/3 for the bench; `..._with_budget_pct` its largest real U."""

    verdict: Verdict
    points: tuple[Point, ...]
    fit: Surface | None = None
    expanded_uncertainty_pct: float | None = None
    expanded_uncertainty_with_budget_pct: float | None = None
    nine_points: NinePointComparison | None = None
    warnings: tuple[Message, ...] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def clauses(self) -> tuple[Clause, ...]:
        return tuple(point_clauses(self.points))


def _columns(points: Sequence[Point]) -> tuple[list[float], list[float], list[float]]:
    table = np.array([(point.p_pa, point.t_k, point.error_pct) for point in points], dtype=float)
    p, t, errors = table.reshape(-1, 3).T.tolist()
    return p, t, errors


def _nine_of_fifteen(points: Sequence[Point]) -> list[Point] | None:
    """The lowest, middle and highest pressure at each temperature, if the points form a 3 × 5 grid."""
    if len(points) != 15:
        return None
    p, t, _ = (np.array(column) for column in _columns(points))
    grid = np.array([row[np.argsort(p[row])] for row in np.argsort(t).reshape(3, 5)])
    for levels in (t[grid], p[grid].T):
        if np.ptp(levels, axis=1).max() > 0.5 * np.diff(levels.mean(axis=1)).min():
            return None
    return [points[index] for index in sorted(grid[:, ::2].ravel().tolist())]


def _compare_with_nine(points: Sequence[Point], full: Surface) -> NinePointComparison | None:
    subset = _nine_of_fifteen(points)
    if subset is None:
        return None
    p, t, _ = _columns(points)
    try:
        fit = fit_surface(*_columns(subset), full.see_threshold_pct)
        fitted = fit.error_pct(p, t)
    except InputError:  # the subset does not span the other points
        return None
    verdict = worst(point.verdict for point in subset)
    return NinePointComparison(
        numbers=tuple(point.number for point in subset),
        fit=fit,
        fitted_pct=tuple(fitted.tolist()),
        largest_difference_pct=float(np.abs(fitted - full.error_pct(p, t)).max()),
        verdict=verdict,
        same_verdict=verdict == worst(point.verdict for point in points),
        same_suitability=fit.suitable == full.suitable,
    )


def _hysteresis(points: Sequence[Point]) -> list[str]:
    """Named where it exceeds U in the middle of the range."""
    width, centre = hysteresis_of(points), points[len(points) // 2]
    gap = 100 * width / (centre.p_pa or np.inf)
    if gap <= (centre.expanded_uncertainty_pct or 0.0):
        return []
    return [notice("vcd.hysteresis", width=width, gap_pct=gap)]


def evaluate_points(points: Sequence[Point], kind: ConversionKind, limits: Limits) -> ErrorCurve:
    """Judge the points, and fit the surface where the device has one and no point is missing."""
    verdict = worst(point.verdict for point in points)
    warnings = []
    judged = [error for point in points for error in (point, *point.parts.values())]
    if any(error.uncertainty_adequate is False for error in judged):
        warnings.append(notice("vcd.large_uncertainty"))
    if any(point.error_pct is not None and point.expanded_uncertainty_pct is None for point in points):
        warnings.append(notice("vcd.no_uncertainty"))

    def without_surface(*why: str) -> ErrorCurve:
        return ErrorCurve(verdict=verdict, points=tuple(points), warnings=(*warnings, *why))

    if kind == "T":
        return without_surface()
    if any(point.error_pct is None or point.remarks for point in points):
        return without_surface(notice("vcd.points_missing"))
    p, t, errors = _columns(points)
    try:
        fit = fit_surface(p, t, errors, 100 * limits.see_threshold)
    except InputError as refusal:
        return without_surface(notice("vcd.no_surface", cause=message_of(refusal)))

    if not fit.suitable:
        warnings.append(notice("vcd.unsuitable"))
    bench = [point.expanded_uncertainty_pct for point in points if point.expanded_uncertainty_pct is not None]
    mpe = max(point.mpe_pct or 0.0 for point in points)
    return ErrorCurve(
        verdict=verdict,
        points=tuple(
            point.model_copy(update={"fitted_pct": fitted, "fitted_uncertainty_pct": expanded})
            for point, fitted, expanded in zip(
                points, fit.error_pct(p, t).tolist(), surface_uncertainties(fit, points), strict=True
            )
        ),
        fit=fit,
        expanded_uncertainty_pct=combined_uncertainty(fit.see_pct, mpe_pct=mpe),
        expanded_uncertainty_with_budget_pct=(
            combined_uncertainty(fit.see_pct, bench_pct=max(bench)) if len(bench) == len(points) else None
        ),
        nine_points=_compare_with_nine(points, fit),
        warnings=(*warnings, *fit.flags, *_hysteresis(points)),
    )


def _verdict(point: Point, error: Judgement | None) -> Verdict:
    """Of one error alone. A point's own verdict covers its parts too."""
    if error is None or error.error_pct is None or error.mpe_pct is None:
        return "incomplete"
    if point.remarks and point.verdict == "incomplete":
        return "incomplete"
    expanded = error.expanded_uncertainty_pct
    return decide(error.error_pct / 100, expanded and expanded / 100, error.mpe_pct / 100)


def point_clauses(points: Sequence[Point]) -> Iterator[Clause]:
    name = "error of the conversion factor"
    if all(point.error_pct is None for point in points):
        yield Clause(name=name, remark="no point has a result")
        return
    yield Clause(name=name, verdict=worst(_verdict(point, point) for point in points))
    for part in dict.fromkeys(part for p in points for part, error in p.parts.items() if error.verdict):
        verdict = worst(_verdict(point, point.parts.get(part)) for point in points)
        yield Clause(name=f"error of the {part} part", verdict=verdict)
