"""Each laboratory's own error curves, their changes since the previous comparison, and their feedback."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from analysis.comparison.curve_results import (
    Correction,
    CurveChanges,
    FittedPoint,
    GeneralisedFeedback,
    HarmonisedPoint,
    LabCurve,
)
from analysis.comparison.youden import MeterPair, analyse_youden
from analysis.exceptions import InputError
from analysis.fitting import CurveFit, fit_curve, fit_ordinary
from analysis.fitting.basis import FEEDBACK_TERMS, feedback_terms
from analysis.fitting.selection import Selection
from analysis.grouping import grouped
from analysis.uncertainty import Uncertain
from analysis.uncertainty.matrices import Numbers
from analysis.uncertainty.propagation import Array

COMPARED_POINTS = 7
_FEWEST_FOR_AICC = 5
SAME_PRESSURE = 0.1
_BAND_POINTS = 41


@dataclass(frozen=True)
class CurvePoint:
    """A laboratory's result, in SI and fractions. Points of one nominal `pressure` are compared.

    `cmc` is expanded: the part of 2u that all the laboratory's results share, by default the whole.
    `place` names the point in messages.
    """

    lab: str
    meter: str
    pressure: float
    reynolds: float
    error: float
    u: float
    cmc: float | None = None
    mass_flow: float | None = None
    place: str = ""


def log_spaced_reynolds(low: float, high: float) -> Array:
    return np.geomspace(low, high, COMPARED_POINTS)


def curve_at(coefficients: Sequence[float], reynolds: Numbers) -> Array:
    return np.asarray(polyval(np.log10(np.asarray(reynolds) / 1e6), coefficients))


def ordinary_curve(reynolds: Numbers, errors: Numbers, degree: int | None, selection: Selection) -> CurveFit:
    # The family depends on Re alone, so any flows serve.
    return fit_curve(
        np.ones(len(errors)),
        reynolds,
        [Uncertain(error) for error in errors],
        qmax=1.0,
        degree=degree,
        selection=selection if len(errors) >= _FEWEST_FOR_AICC else "band_area",
        id_prefix="comparison",
    )


def lab_curve(points: Sequence[CurvePoint], degree: int | None, selection: Selection) -> LabCurve:
    """`points` are of one laboratory, meter and pressure."""
    fit = ordinary_curve([p.reynolds for p in points], [p.error for p in points], degree, selection)
    return LabCurve(
        lab=points[0].lab,
        meter=points[0].meter,
        p_pa=points[0].pressure,
        degree=fit.curve.basis.degree,
        coefficients=tuple(100 * each.value for each in fit.curve.coefficients),
        covariance=tuple(map(tuple, 1e4 * fit.curve.covariance)),
        residual_sd_pct=100 * fit.residual_sd,
        reynolds_range=fit.curve.reynolds_range,
        points=tuple(
            FittedPoint(reynolds=p.reynolds, error_pct=100 * p.error, u_pct=100 * p.u, residual_pct=100 * off)
            for p, off in zip(points, fit.residuals, strict=True)
        ),
    )


def interpolated(points: Sequence[CurvePoint], values: Sequence[float], reynolds: Numbers) -> Array:
    """Straight in log Re between the points. Repeats at one Re count with their mean."""
    repeats = grouped(zip(points, values, strict=True), lambda pair: pair[0].reynolds)
    places = sorted(repeats)
    means = [fmean(value for _, value in repeats[place]) for place in places]
    return np.asarray(np.interp(np.log(reynolds), np.log(places), means))


def _find(fits: Sequence[LabCurve], meter: str, like: LabCurve) -> LabCurve | None:
    near = (fit for fit in fits if abs(fit.p_pa / like.p_pa - 1) <= SAME_PRESSURE)
    return next((fit for fit in near if (fit.lab, fit.meter) == (like.lab, meter)), None)


def _change(now: LabCurve | None, then: LabCurve | None) -> Array | None:
    if now is None or then is None:
        return None
    lows, highs = zip(now.reynolds_range, then.reynolds_range, strict=True)
    if max(lows) >= min(highs):
        return None
    reynolds = log_spaced_reynolds(max(lows), min(highs))
    return curve_at(now.coefficients, reynolds) - curve_at(then.coefficients, reynolds)


def curve_changes(now: Sequence[LabCurve], previous: Sequence[LabCurve]) -> CurveChanges:
    """Van der Grinten's step c. The first meter is in series with the second, the third with the fourth."""
    meters = list(dict.fromkeys(fit.meter for fit in now))
    packages = dict(zip(meters[::2], meters[1::2], strict=False))
    pairs = []
    for fit in (fit for fit in now if fit.meter in packages):
        package = fit.meter, packages[fit.meter]
        first, second = (_change(_find(now, meter, fit), _find(previous, meter, fit)) for meter in package)
        if first is not None and second is not None:
            pairs += [MeterPair(fit.lab, *both) for both in zip(first, second, strict=True)]
    if not pairs:
        raise InputError(
            "No laboratory has two meters at one pressure, over the same Re, both now and before. Check the "
            "names of laboratories and meters."
        )
    titles = tuple(" and ".join(both) for both in packages.items())
    return CurveChanges(packages=titles, youden=analyse_youden(pairs, unit="%"))


def harmonised_uncertainty(total: float, r: float, reference: float, *, kept: bool = True) -> float:
    """A laboratory's U once it corrects to the reference value, from its U before and that value's U.

    `r` is CMC²/U². A laboratory that was not `kept` in the mean is not correlated with it.
    From van der Grinten 2018, equations 6 and 7.
    """
    if not 0 <= r <= 1 or (kept and reference > total):
        raise InputError("The CMC and the reference value's U cannot exceed the laboratory's U. Check them.")
    return math.sqrt(2 * (1 - r) * total**2 + (2 * r - 1 if kept else 1) * reference**2)


def generalised_feedback(lab: str, points: Sequence[HarmonisedPoint]) -> GeneralisedFeedback:
    rows = [
        (own.mass_flow_kg_s, -own.deviation_pct, point.p_pa, own.harmonised_uncertainty_pct)
        for point in points
        for own in point.labs
        if own.lab == lab and own.mass_flow_kg_s and own.deviation_pct is not None
    ]
    if len(rows) <= FEEDBACK_TERMS:
        raise InputError(
            f"a cubic needs {FEEDBACK_TERMS + 1} points with a reference value and a mass flow, and there "
            f"are {len(rows)}."
        )
    mass_flows, corrections, pressures, expanded = np.array(rows, dtype=float).T
    fit = fit_ordinary(feedback_terms(mass_flows), corrections)
    scatter = math.sqrt(fit.squares / fit.dof)
    grid = np.geomspace(mass_flows.min(), mass_flows.max(), _BAND_POINTS)
    terms = feedback_terms(grid)
    half_widths = special.stdtrit(fit.dof, 0.975) * scatter * np.linalg.norm(terms @ fit.estimator, axis=1)
    return GeneralisedFeedback(
        lab=lab,
        coefficients=tuple(fit.coefficients),
        covariance=tuple(map(tuple, fit.covariance)),
        residual_sd_pct=scatter,
        dof=fit.dof,
        mass_flow_range_kg_s=(grid[0], grid[-1]),
        p_range_pa=(pressures.min(), pressures.max()),
        harmonised_uncertainty_pct=expanded.max(),
        band=tuple(
            Correction(mass_flow_kg_s=at, correction_pct=value, half_width_pct=half_width)
            for at, value, half_width in zip(grid, terms @ fit.coefficients, half_widths, strict=True)
        ),
    )
