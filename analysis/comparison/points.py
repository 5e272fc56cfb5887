"""Laboratories compared point by point, after Brodyn et al."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from statistics import fmean
from typing import Any

from analysis.comparison.consensus import Stated, grade, on_limit, tie_in_words, weighted_consensus
from analysis.comparison.lab_results import LabResult, Point, Traceability, as_point
from analysis.comparison.point_results import (
    ComparedPoint,
    GrandSummary,
    LabAtPoint,
    LabSummary,
    PairAtPoint,
    PointComparison,
    TravelCheck,
    tally_of,
)
from analysis.exceptions import InputError, refuse

TRAVEL_CHECK_LIMIT = 1.5
_AtPoint = Mapping[str, LabResult]


def _place(result: LabResult) -> str:
    return result.place or f"{result.lab}, {result.point}"


def _problems(results: Sequence[LabResult], traceability: Traceability) -> Iterator[str]:
    """Of the results at one point."""
    for each in results:
        added = each.u_long, each.u_gas
        if not (
            math.isfinite(each.error) and 0 < each.u < math.inf and all(0 <= u < math.inf for u in added)
        ):
            yield f"{_place(each)}: a result needs a finite error and a u above zero. Correct it."
            return
    for one, other in combinations(results, 2):
        both, shared = f"{_place(one)}; {_place(other)}", traceability.shared(one.lab, other.lab)
        if one.lab == other.lab:
            yield f"{both}: these have the same laboratory and point. Keep one."
        elif small := [each for each in (one, other) if shared > each.u * (1 + 1e-9)]:
            for each in small:
                yield (
                    f"{_place(each)}: the shared uncertainty of {100 * shared:.3g} % is above this "
                    f"laboratory's own u of {100 * each.u:.3g} %. Correct u, or lower u_shared."
                )
        elif max(one.u_total, other.u_total) <= shared * (1 + 1e-9):
            yield f"{both}: all their uncertainty is shared, so their difference has none. Lower u_shared."


def _lab(result: LabResult, deviation: Stated | None = None, **more: Any) -> LabAtPoint:
    if deviation:
        en = deviation.value / (2 * deviation.u)
        found = {"deviation_pct": 100 * deviation.value, "u_deviation_pct": 100 * deviation.u}
        more = found | {"en": en, "grade": grade(en)} | more
    return LabAtPoint(
        lab=result.lab,
        error_pct=100 * result.error,
        u_pct=100 * result.u_total,
        u_own_pct=100 * result.u,
        u_repeats_pct=result.u_repeats and 100 * result.u_repeats,
        repeats=result.repeats,
        u_long_pct=100 * result.u_long,
        u_gas_pct=100 * result.u_gas,
        **more,
    )


def _difference(one: LabResult, other: LabResult, shared: float) -> Stated:
    return Stated(one.error - other.error, math.sqrt(one.u_total**2 + other.u_total**2 - 2 * shared**2))


def _pair(one: LabResult, other: LabResult, traceability: Traceability) -> PairAtPoint:
    shared = traceability.shared(one.lab, other.lab)
    deviation, u = _difference(one, other, shared)
    return PairAtPoint(
        lab=one.lab,
        other=other.lab,
        deviation_pct=100 * deviation,
        u_deviation_pct=100 * u,
        u_shared_pct=100 * shared,
        en=deviation / (2 * u),
        grade=grade(deviation / (2 * u)),
        case="B5" if shared else "B4",
    )


def _against_laboratory(
    results: _AtPoint, reference: LabResult, traceability: Traceability
) -> dict[str, Any]:
    def judged(result: LabResult) -> LabAtPoint:
        shared = traceability.shared(result.lab, reference.lab)
        return _lab(result, _difference(result, reference, shared), case="A2" if shared else "A1")

    return {
        "method": "reference laboratory",
        "reference_pct": 100 * reference.error,
        "u_reference_pct": 100 * reference.u_total,
        "labs": [_lab(each) if each is reference else judged(each) for each in results.values()],
    }


def _u_of_sum(weights: Mapping[str, float], results: _AtPoint, traceability: Traceability) -> float:
    own = math.fsum((weight * results[lab].u_total) ** 2 for lab, weight in weights.items())
    cross = math.fsum(
        weights[one] * weights[other] * traceability.shared(one, other) ** 2
        for one, other in combinations(weights, 2)
    )
    return math.sqrt(max(own + 2 * cross, 0.0))


def _against_mean(results: _AtPoint, traceability: Traceability) -> dict[str, Any]:
    agreed = weighted_consensus({lab: Stated(each.error, each.u_total) for lab, each in results.items()})
    kept = [lab for lab in results if lab not in agreed.excluded]
    found = {"method": "weighted mean"} | {
        key: getattr(agreed, key) for key in ("chi2", "dof", "p_value", "excluded")
    }
    if agreed.reference is None:
        remark = f"There is no reference value: {kept[0]} and {kept[1]} disagree, and no other is left."
        return found | {"remark": remark, "labs": [*map(_lab, results.values())]}
    weights = {lab: (agreed.reference.u / results[lab].u_total) ** 2 for lab in kept}
    related = {a for a in results for b in kept if a != b and traceability.shared(a, b)}

    def judged(lab: str) -> LabAtPoint:
        deviation = agreed.deviations[lab]
        case = "B2" if lab not in kept else "B3" if lab in related else "B1"
        own_minus_mean = {each: (each == lab) - weights.get(each, 0.0) for each in results}
        u = _u_of_sum(own_minus_mean, results, traceability) if related else 0.0
        correlated = abs(deviation.value) / (2 * u) if u else None
        return _lab(results[lab], deviation, en=agreed.en(lab), case=case, en_correlated=correlated)

    if agreed.tied:
        found["remark"] = tie_in_words(agreed.tied[0])
    return found | {
        "reference_pct": 100 * agreed.reference.value,
        "u_reference_pct": 100 * agreed.reference.u,
        "u_reference_correlated_pct": 100 * _u_of_sum(weights, results, traceability) if related else None,
        "labs": [*map(judged, results)],
    }


def _compared(
    point: Point,
    results: _AtPoint,
    labs: Sequence[str],
    reference_lab: str | None,
    traceability: Traceability,
) -> ComparedPoint:
    found: dict[str, Any]
    if len(results) < 2:
        remark = f"There is no reference value: only {next(iter(results))} has a result."
        found = {"remark": remark, "labs": [*map(_lab, results.values())]}
    elif reference_lab is not None and reference_lab in results:
        found = _against_laboratory(results, results[reference_lab], traceability)
    else:
        found = _against_mean(results, traceability)
    participants = [each for lab, each in results.items() if lab != reference_lab]
    return ComparedPoint(
        point=point.name,
        meter=point.meter,
        p_pa=point.pressure,
        q_m3_h=point.flow and 3600 * point.flow,
        missing=tuple(lab for lab in labs if lab not in results),
        pairs=tuple(_pair(one, other, traceability) for one, other in combinations(participants, 2)),
        **found,
    )


def _travel_checks(points: Mapping[Point, ComparedPoint]) -> Iterator[TravelCheck]:
    sizes = defaultdict(list)
    for point, compared in points.items():
        for each in compared.labs:
            if compared.method == "reference laboratory" and each.en is not None:
                sizes[each.lab, point.meter].append(
                    (abs(each.en), str(Point(point.name, None, point.pressure)))
                )
    for (lab, meter), found in sizes.items():
        largest, at = max(found)
        passed = on_limit(largest) <= TRAVEL_CHECK_LIMIT
        yield TravelCheck(
            lab=lab, meter=meter, largest_en=largest, at=at, verdict="acceptable" if passed else "warning"
        )


def _lab_summary(lab: str, points: Sequence[ComparedPoint]) -> LabSummary:
    own = [each for point in points for each in point.labs if each.lab == lab]
    ens = [abs(each.en) for each in own if each.en is not None]
    deviations = [each.deviation_pct for each in own if each.deviation_pct is not None]
    return LabSummary(
        lab=lab,
        to_reference=tally_of(ens),
        largest_en=max(ens, default=None),
        mean_deviation_pct=fmean(deviations) if deviations else None,
        times_excluded=sum(lab in point.excluded for point in points),
        points_missing=len(points) - len(own),
    )


def _grand_summary(points: Sequence[ComparedPoint]) -> GrandSummary:
    to_lab, to_mean = (
        [each.en for point in points if point.method == method for each in point.labs if each.en is not None]
        for method in ("reference laboratory", "weighted mean")
    )
    pairs = [pair.en for point in points for pair in point.pairs]
    return GrandSummary(
        reference_laboratory=tally_of(to_lab),
        weighted_mean=tally_of(to_mean),
        pairs=tally_of(pairs),
        all=tally_of(to_lab + to_mean + pairs),
        points_without_reference=sum(point.reference_pct is None for point in points),
    )


def compare_points(
    results: Iterable[LabResult],
    *,
    reference_lab: str | None = None,
    traceability: Traceability | None = None,
    order: Sequence[str] = (),
) -> PointComparison:
    """Against `reference_lab` where it has a result, against the weighted mean elsewhere, and in pairs.

    Laboratories are listed in `order`, and then as they come.
    """
    results, traceability = list(results), traceability or Traceability()
    present = dict.fromkeys(each.lab for each in results)
    labs = [lab for lab in dict.fromkeys([*order, *present]) if lab in present]
    grouped: dict[Point, list[LabResult]] = {as_point(each.point): [] for each in results}
    for each in sorted(results, key=lambda each: labs.index(each.lab)):
        grouped[as_point(each.point)].append(each)
    if not results:
        raise InputError("There is nothing to compare. Give results of two laboratories or more.")
    ends = " to ".join(dict.fromkeys((_place(results[0]), _place(results[-1]))))
    if len(labs) < 2:
        raise InputError(f"{ends}: all are of one laboratory, {labs[0]}. A comparison needs two. Add one.")
    if reference_lab is not None and reference_lab not in labs:
        raise InputError(f"The reference laboratory {reference_lab} has no results. Name one that has.")
    refuse(dict.fromkeys(p for group in grouped.values() for p in _problems(group, traceability)))
    if all(len(group) < 2 for group in grouped.values()):
        raise InputError(f"{ends}: no two laboratories have a point in common. Name the same points alike.")
    compared = {
        point: _compared(point, {each.lab: each for each in group}, labs, reference_lab, traceability)
        for point, group in grouped.items()
    }
    points = tuple(compared.values())
    warnings = [f"{point}: {each.remark}" for point, each in compared.items() if each.remark]
    if reference_lab is not None and (others := sum(each.method == "weighted mean" for each in points)):
        warnings.append(
            f"{reference_lab} has no result at {others} of {len(points)} points. The weighted mean is the "
            "reference there."
        )
    return PointComparison(
        reference_lab=reference_lab,
        points=points,
        labs=tuple(_lab_summary(lab, points) for lab in labs),
        travel_checks=tuple(sorted(_travel_checks(compared), key=lambda check: labs.index(check.lab))),
        summary=_grand_summary(points),
        warnings=tuple(warnings),
    )
