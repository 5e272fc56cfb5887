"""Harmonised reference values from several laboratories' error curves (van der Grinten 2018, section 4)."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from statistics import fmean

import numpy as np

from analysis.comparison.consensus import Consensus, Stated, grade, tie_in_words, weighted_consensus
from analysis.comparison.curve_results import (
    CurveComparison,
    GeneralisedFeedback,
    HarmonisedPoint,
    LabAtReynolds,
    LabCurve,
    LabStanding,
    LeftOut,
    ReferenceCurve,
)
from analysis.comparison.lab_curves import (
    CurvePoint,
    curve_at,
    curve_changes,
    generalised_feedback,
    harmonised_uncertainty,
    interpolated,
    lab_curve,
    log_spaced_reynolds,
    ordinary_curve,
)
from analysis.exceptions import InputError, refuse
from analysis.fitting import Basis
from analysis.fitting.selection import Selection
from analysis.grouping import grouped
from analysis.uncertainty.propagation import Array
from analysis.units import Kind, format_quantity

DEFAULT_STABILITY = 5e-4
_ROUNDING = 1 + 1e-9
ByLab = Mapping[str, Sequence[CurvePoint]]


def series_title(meter: str, pressure: float) -> str:
    return f"{meter} at {format_quantity(pressure, Kind.PRESSURE, 3)}"


def _place(point: CurvePoint) -> str:
    return point.place or f"{point.lab}, {series_title(point.meter, point.pressure)}, Re {point.reynolds:.4g}"


def _problems(points: Sequence[CurvePoint]) -> Iterator[str]:
    for point in points:
        sizes = point.u, point.reynolds, point.pressure, point.cmc, point.mass_flow
        if not (math.isfinite(point.error) and all(0 < n < math.inf for n in sizes if n is not None)):
            yield f"{_place(point)}: the error must be finite, and every other number above zero. Correct it."
        elif (point.cmc or 0.0) > 2 * point.u * _ROUNDING:
            yield f"{_place(point)}: the CMC is above U = 2u, of which it is a part. Check both."
    if len({point.lab for point in points}) < 2:
        rows = f"{_place(points[0])} to {_place(points[-1])}: " if points else ""
        yield f"{rows}a comparison needs two laboratories or more. Add another's results."


def _shared_reynolds(results: ByLab) -> Array:
    reynolds = attrgetter("reynolds")
    low = max((min(points, key=reynolds) for points in results.values()), key=reynolds)
    high = min((max(points, key=reynolds) for points in results.values()), key=reynolds)
    if low.reynolds >= high.reynolds:
        raise InputError(
            f"{_place(high)}; {_place(low)}: there is no overlap in Re for "
            f"{series_title(low.meter, low.pressure)}. {high.lab} ends at {high.reynolds:.4g}, and {low.lab} "
            f"begins at {low.reynolds:.4g}. Check these rows, or leave one laboratory out there."
        )
    return log_spaced_reynolds(low.reynolds, high.reynolds)


def _at_shared(
    fit: LabCurve, points: Sequence[CurvePoint], reynolds: Array, u_stability: float
) -> list[LabAtReynolds]:
    u = 100 * np.hypot(interpolated(points, [p.u for p in points], reynolds), u_stability)
    cmc = 100 * interpolated(points, [p.cmc or 2 * p.u for p in points], reynolds)
    # The mass flow is all but proportional to Re.
    ratios = [p.mass_flow / p.reynolds for p in points if p.mass_flow]
    mass_flows = reynolds * interpolated(points, ratios, reynolds) if len(ratios) == len(points) else None
    return [
        LabAtReynolds(
            lab=fit.lab,
            error_pct=error,
            u_pct=u[n],
            cmc_pct=cmc[n],
            r=min(1.0, (cmc[n] / (2 * u[n])) ** 2),
            expanded_uncertainty_pct=2 * u[n],
            mass_flow_kg_s=None if mass_flows is None else mass_flows[n],
        )
        for n, error in enumerate(curve_at(fit.coefficients, reynolds))
    ]


def _judged(own: LabAtReynolds, agreed: Consensus) -> LabAtReynolds:
    if agreed.reference is None:
        return own
    deviation, en, kept = agreed.deviations[own.lab], agreed.en(own.lab), own.lab not in agreed.excluded
    after = harmonised_uncertainty(own.expanded_uncertainty_pct, own.r, 2 * agreed.reference.u, kept=kept)
    found = {"deviation_pct": deviation.value, "u_deviation_pct": deviation.u, "en": en, "grade": grade(en)}
    return own.model_copy(update=found | {"harmonised_uncertainty_pct": after})


def _harmonised(fits: Sequence[LabCurve], results: ByLab, u_stability: float) -> Iterator[HarmonisedPoint]:
    reynolds = _shared_reynolds({fit.lab: results[fit.lab] for fit in fits})
    columns = [_at_shared(fit, results[fit.lab], reynolds, u_stability) for fit in fits]
    for n, labs in enumerate(zip(*columns, strict=True)):
        agreed = weighted_consensus({own.lab: Stated(own.error_pct, own.u_pct) for own in labs})
        yield HarmonisedPoint(
            point=f"{series_title(fits[0].meter, fits[0].p_pa)}, no. {n + 1}",
            meter=fits[0].meter,
            p_pa=fits[0].p_pa,
            reynolds=reynolds[n],
            reference_pct=agreed.reference.value if agreed.reference else None,
            u_reference_pct=agreed.reference.u if agreed.reference else None,
            chi2=agreed.chi2,
            dof=agreed.dof,
            p_value=agreed.p_value,
            excluded=agreed.excluded,
            tied=agreed.tied[0] if agreed.tied else (),
            labs=tuple(_judged(own, agreed) for own in labs),
        )


def _reference_curve(
    points: Sequence[HarmonisedPoint], degree: int | None, selection: Selection
) -> ReferenceCurve:
    values = {point.reynolds: point.reference_pct for point in points if point.reference_pct is not None}
    fit = ordinary_curve(list(values), list(values.values()), degree, selection)
    return ReferenceCurve(
        meter=points[0].meter,
        p_pa=points[0].p_pa,
        degree=fit.curve.basis.degree,
        coefficients=tuple(each.value for each in fit.curve.coefficients),
        residual_sd_pct=fit.residual_sd,
        reynolds_range=fit.curve.reynolds_range,
    )


def _standings(labs: Sequence[str], points: Sequence[HarmonisedPoint]) -> Iterator[LabStanding]:
    for lab in labs:
        if own := [each for point in points for each in point.labs if each.lab == lab and each.grade]:
            grades = Counter(each.grade for each in own)
            with_reference = [point for point in points if point.reference_pct is not None]
            yield LabStanding(
                lab=lab,
                count=len(own),
                acceptable=grades["acceptable"],
                warning=grades["warning"],
                unacceptable=grades["unacceptable"],
                times_excluded=sum(lab in point.excluded for point in with_reference),
                largest_en=max(each.en or 0.0 for each in own),
                mean_deviation_pct=fmean(each.deviation_pct or 0.0 for each in own),
                expanded_uncertainty_pct=fmean(each.expanded_uncertainty_pct for each in own),
                harmonised_uncertainty_pct=fmean(each.harmonised_uncertainty_pct or 0.0 for each in own),
            )


def _feedback(
    labs: Sequence[str], points: Sequence[HarmonisedPoint], warnings: list[str]
) -> Iterator[GeneralisedFeedback]:
    for lab in labs if any(own.mass_flow_kg_s for point in points for own in point.labs) else ():
        try:
            yield generalised_feedback(lab, points)
        except InputError as error:
            warnings.append(f"No feedback for {lab}: {error}")


def _doubts(
    given: Sequence[CurvePoint], fits: Sequence[LabCurve], points: Sequence[HarmonisedPoint]
) -> Iterator[str]:
    for fit in fits:
        if fit.residual_sd_pct > 2 * fmean(point.u_pct for point in fit.points):
            yield (
                f"The curve of {fit.lab} for {series_title(fit.meter, fit.p_pa)} misses its points by "
                f"{fit.residual_sd_pct:.3f} % (s), which is more than their U. Look at its residuals."
            )
    undecided = Counter(series_title(p.meter, p.p_pa) for p in points if p.reference_pct is None)
    for title, count in undecided.items():
        yield f"{title} has no reference value at {count} of its points: the last two laboratories disagree."
    for title, tied in dict.fromkeys((series_title(p.meter, p.p_pa), p.tied) for p in points if p.tied):
        yield f"For {title}, {tie_in_words(tied)}"
    decided = (point for point in points if point.reference_pct is not None)
    for title, own in grouped(decided, lambda point: series_title(point.meter, point.p_pa)).items():
        sets = [frozenset(point.excluded) for point in own]
        if changing := sorted(frozenset.union(*sets) - frozenset.intersection(*sets)):
            yield (
                f"For {title}, {', '.join(changing)} is excluded at only some points. The reference values "
                "have a step there, which the reference curve and the feedback follow."
            )
    if unstated := dict.fromkeys(point.lab for point in given if point.cmc is None):
        yield (
            f"No CMC is given for {', '.join(unstated)}, so all of 2u is taken as the CMC. The U after "
            "harmonisation is then the best case."
        )


def _series(points: Sequence[CurvePoint]) -> dict[tuple[str, float], ByLab]:
    """Meters in the order given, and the pressures of each rising."""
    meters = list(dict.fromkeys(point.meter for point in points))
    in_order = sorted(points, key=lambda point: (meters.index(point.meter), point.pressure))
    series = grouped(in_order, lambda point: (point.meter, point.pressure))
    return {key: grouped(own, lambda point: point.lab) for key, own in series.items()}


def _fits(
    results: ByLab, labs: Sequence[str], degree: int | None, selection: Selection
) -> tuple[list[LabCurve], dict[str, str]]:
    """The curves that can be compared, and why each other laboratory has none."""
    fits, reasons = [], {}
    for lab in labs:
        try:
            if lab in results:
                fits.append(lab_curve(results[lab], degree, selection))
            else:
                reasons[lab] = "It has no results here."
        except InputError as error:
            reasons[lab] = str(error)
    if len(fits) == 1:
        reasons[fits.pop().lab] = "No other laboratory has a curve here. Check the meter and the pressure."
    return fits, reasons


def _previous_fits(
    points: Sequence[CurvePoint], degree: int | None, selection: Selection, warnings: list[str]
) -> Iterator[LabCurve]:
    for series, results in _series(points).items():
        for lab, own in results.items():
            try:
                yield lab_curve(own, degree, selection)
            except InputError as error:
                warnings.append(f"No previous curve of {lab} for {series_title(*series)}: {error}")


def compare_curves(
    points: Sequence[CurvePoint],
    *,
    degree: int | None = None,
    u_stability: float = DEFAULT_STABILITY,
    selection: Selection = "band_area",
    previous: Sequence[CurvePoint] = (),
) -> CurveComparison:
    """Per meter and pressure, of independent laboratories. `u_stability` is the meters' own, a fraction.

    `previous` are the results of the comparison before, and serve only to show the changes since.
    """
    Basis("log_reynolds", degree or 0, 1.0)  # refuses a bad degree before it can leave everyone out
    if not 0 <= u_stability < math.inf:
        raise InputError("The meters' stability must be zero or more. Correct it.")
    refuse(_problems(points))
    labs = list(dict.fromkeys(point.lab for point in points))
    fits, harmonised, curves, left_out, problems, warnings = [], [], [], [], [], []
    for (meter, pressure), results in _series(points).items():
        own, reasons = _fits(results, labs, degree, selection)
        left_out += [LeftOut(lab=lab, meter=meter, p_pa=pressure, reason=why) for lab, why in reasons.items()]
        problems += [f"{_place(results[lab][0])}: {why}" for lab, why in reasons.items() if lab in results]
        if own:
            found = list(_harmonised(own, results, u_stability))
            fits += own
            harmonised += found
            try:
                curves.append(_reference_curve(found, degree, selection))
            except InputError as error:
                warnings.append(f"No reference curve for {series_title(meter, pressure)}: {error}")
    if not harmonised:
        refuse(problems)
    feedback = tuple(_feedback(labs, harmonised, warnings))
    earlier = list(_previous_fits(previous, degree, selection, warnings))
    return CurveComparison(
        u_stability_pct=100 * u_stability,
        labs=tuple(_standings(labs, harmonised)),
        points=tuple(harmonised),
        fits=tuple(fits),
        reference_curves=tuple(curves),
        feedback=feedback,
        changes=curve_changes(fits, earlier) if previous else None,
        left_out=tuple(left_out),
        warnings=(*_doubts(points, fits, harmonised), *warnings),
    )
