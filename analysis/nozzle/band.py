"""The floors under a fitted curve's uncertainty.

With `a` taken as exact, the shape of the points fixes b_lam, and the model then claims the level of Cd
better than it was measured. What the band lacks is added to the uncertainty of `a`.

A shared error that grows with the pressure looks like a true tilt of Cd, and the curve follows neither. So
the band is also widened wherever it is narrower than what the points there share.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.fitting.curve import RANGE_MARGIN
from analysis.nozzle.curve import SHAPE, CdCurve, discharge_coefficient, slope_in_b
from analysis.nozzle.search import Search
from analysis.uncertainty import Source, Uncertain, combine, covariance
from analysis.uncertainty.matrices import component_matrix
from analysis.uncertainty.propagation import Array

# One source for all nozzles: they share the model, and a bank must not average it away again.
LEVEL = Source("Cd model/level", "level of the Cd curve")
_PLACES = 401
_WIDENING_PLACES = 41
_NEARLY_LINEAR = 1.25


def mean_offset(cds: Sequence[Uncertain], residuals: Array) -> Uncertain:
    """How far the points' weighted mean lies above the curve, relative, with that mean's uncertainty."""
    # Positive weights, since generalised ones can cancel a shared source that differs between points.
    weights = np.array([cd.u**-2 for cd in cds])
    weights /= weights.sum() * np.array([cd.value for cd in cds])
    return Uncertain(float(weights @ residuals), combine(weights, cds).components)


def _shared(cds: Sequence[Uncertain]) -> Array:
    """Each point's relative u from the sources that it shares with others."""
    matrix = component_matrix(cds)[1]
    shared = np.linalg.norm(matrix[:, np.count_nonzero(matrix, axis=0) > 1], axis=1)
    return np.asarray(shared / [cd.value for cd in cds])


def least_level(cds: Sequence[Uncertain], offset: Uncertain, *, a_is_fitted: bool) -> float:
    """The relative u below which the curve may not claim to know Cd.

    A fitted `a` carries the points' level itself. It needs only a guard against a fit that tells a common
    error from the model on weak evidence: what the best point shares with the others.
    """
    if not a_is_fitted or abs(offset.value) > offset.expanded:
        return math.hypot(offset.u, offset.value)
    return float(_shared(cds).min())


def _read(curve: CdCurve, reynolds: Array, source: Source) -> tuple[Array, Array, Array]:
    """Cd, its variance from a and b_lam, and their component of `source`.

    Points measured against other nozzles hold the floor's source already, and it then adds linearly.
    """
    a, b = curve.a, curve.b_lam
    cd, slope = discharge_coefficient(reynolds, a.value, b.value), slope_in_b(reynolds, b.value)
    variance = np.maximum(a.u**2 + 2 * slope * covariance(a, b) + (slope * b.u) ** 2, 0.0)
    return cd, variance, a.components.get(source, 0.0) + slope * b.components.get(source, 0.0)


def widened(curve: CdCurve, level: float, search: Search, rivals: Array, source: Source) -> CdCurve:
    """The curve with a u of at least `level`, and a band that takes in the curves of `rivals` (b_lam)."""
    low, high = curve.reynolds_range
    reynolds = np.geomspace(low * (1 - RANGE_MARGIN), high * (1 + RANGE_MARGIN), _PLACES)
    cd, variance, held = _read(curve, reynolds, source)
    spread = np.abs(search.curves(rivals, reynolds) - cd).max(axis=0) / 2
    floor = np.maximum(level * cd, np.where(spread > _NEARLY_LINEAR * np.sqrt(variance), spread, 0.0))
    if (variance >= floor**2).all():
        return curve
    lacking = floor**2 - variance + held**2
    short = lacking >= 0
    return replace(curve, a=curve.a.plus(source, float((np.sqrt(lacking[short]) - held[short]).max())))


def widened_to_points(curve: CdCurve, reynolds: Array, cds: Sequence[Uncertain]) -> CdCurve:
    """The curve with a u that is nowhere below the shared u of the points there."""
    places, order = np.geomspace(*curve.reynolds_range, _WIDENING_PLACES), np.argsort(reynolds)
    cd, variance, held = _read(curve, places, SHAPE)
    floor = cd * np.interp(np.log(places), np.log(reynolds[order]), _shared(cds)[order])
    lacking = np.maximum(floor**2 - variance, 0.0)
    widening = np.where(lacking > 0, np.sqrt(lacking + held**2) - held, 0.0)
    return replace(curve, widening=tuple(widening.tolist())) if lacking.any() else curve
