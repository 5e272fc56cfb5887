"""The floor under a fitted curve's uncertainty.

With `a` taken as exact, the shape of the points fixes b_lam, and the model then claims the level of Cd
better than it was measured. What the band lacks is added to the uncertainty of `a`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.fitting.curve import RANGE_MARGIN
from analysis.nozzle.curve import CdCurve, discharge_coefficient, slope_in_b
from analysis.nozzle.search import Search
from analysis.uncertainty import Source, Uncertain, combine, covariance
from analysis.uncertainty.matrices import component_matrix
from analysis.uncertainty.propagation import Array

# One source for all nozzles: they share the model, and a bank must not average it away again.
LEVEL = Source("Cd model/level", "level of the Cd curve")
_PLACES = 401
_NEARLY_LINEAR = 1.25


def mean_offset(cds: Sequence[Uncertain], residuals: Array) -> Uncertain:
    """How far the points' weighted mean lies above the curve, relative, with that mean's uncertainty."""
    # Positive weights, since generalised ones can cancel a shared source that differs between points.
    weights = np.array([cd.u**-2 for cd in cds])
    weights /= weights.sum() * np.array([cd.value for cd in cds])
    return Uncertain(float(weights @ residuals), combine(weights, cds).components)


def least_level(cds: Sequence[Uncertain], offset: Uncertain, *, a_is_fitted: bool) -> float:
    """The relative u below which the curve may not claim to know Cd.

    A fitted `a` carries the points' level itself. It needs only a guard against a fit that tells a common
    error from the model by a hair: what the best point shares with the others.
    """
    if not a_is_fitted or abs(offset.value) > offset.expanded:
        return math.hypot(offset.u, offset.value)
    matrix = component_matrix(cds)[1]
    shared = np.linalg.norm(matrix[:, np.count_nonzero(matrix, axis=0) > 1], axis=1)
    return float((shared / [cd.value for cd in cds]).min())


def widened(curve: CdCurve, level: float, search: Search, rivals: Array, source: Source) -> CdCurve:
    """The curve with a u of at least `level`, and a band that takes in the curves of `rivals` (b_lam)."""
    a, b = curve.a, curve.b_lam
    low, high = curve.reynolds_range
    reynolds = np.geomspace(low * (1 - RANGE_MARGIN), high * (1 + RANGE_MARGIN), _PLACES)
    cd, slope = discharge_coefficient(reynolds, a.value, b.value), slope_in_b(reynolds, b.value)
    variance = np.maximum(a.u**2 + 2 * slope * covariance(a, b) + (slope * b.u) ** 2, 0.0)
    spread = np.abs(search.curves(rivals, reynolds) - cd).max(axis=0) / 2
    floor = np.maximum(level * cd, np.where(spread > _NEARLY_LINEAR * np.sqrt(variance), spread, 0.0))
    if (variance >= floor**2).all():
        return curve
    # Points measured against other nozzles hold this source already, and it then adds linearly.
    held = a.components.get(source, 0.0) + slope * b.components.get(source, 0.0)
    lacking = floor**2 - variance + held**2
    short = lacking >= 0
    return replace(curve, a=a.plus(source, float((np.sqrt(lacking[short]) - held[short]).max())))
