"""The weights of the default Cd fit: the random-effects estimator, applied through the model's Jacobian."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from analysis.exceptions import InputError
from analysis.fitting.random_effects import RandomEffectsFit, fit_random_effects, own_part
from analysis.nozzle.curve import slope_in_b
from analysis.nozzle.search import Search
from analysis.uncertainty.propagation import Array

_MOST_PASSES = 20
# For a point without a source of its own.
_LEAST_U = 1e-8
# At 5 %, the band against a prover holds nearly 97 %: tau then widens it just where the error of Z is large.
_EXPLAINED = 0.01


class Weighting(NamedTuple):
    """`tau` is in the weights. `misfit` is tau again, or zero where the shared sources account for it.

    `by_chance` is the share of the weights' variance that is then left to chance.
    """

    search: Search
    tau: float = 0.0
    misfit: float = 0.0
    by_chance: float = 1.0


def _whitening(u: Array, matrix: Array, *, a_is_fitted: bool) -> Array:
    """1/u for each point.

    Without a free `a`, the points may also all be off together, by the shared u of their mean. Else an
    error of the reference would bend b_lam and count as misfit. One constant source cannot tilt the curve.
    """
    if a_is_fitted:
        return np.diag(1 / u)
    shared = matrix[:, np.count_nonzero(matrix, axis=0) > 1]
    level = float(np.linalg.norm(np.average(shared, axis=0, weights=u**-2)))
    length = float(np.linalg.norm(1 / u))
    together = np.outer(1 / u, 1 / u) / length**2
    return np.asarray((np.eye(len(u)) - (1 - 1 / math.hypot(1, level * length)) * together) / u)


def _shape_fit(search: Search, own: Array) -> RandomEffectsFit:
    """The linear fit about the best curve. Its level is always free, so tau is a misfit of the shape."""
    b = search.best()
    residuals = search.observed - search.curves(np.array([b]), search.reynolds)[0]
    design = np.column_stack([np.ones_like(own), slope_in_b(search.reynolds, b)])
    try:
        return fit_random_effects(design, residuals, own)
    except InputError:  # two points, or all at one Re
        return fit_random_effects(design[:, :1], residuals, own)


def random_effects(search: Search, matrix: Array, p_value: float) -> Weighting:
    """`matrix` is from `component_matrix`, and `p_value` from chi-squared with the full covariance."""
    own = np.maximum(own_part(matrix), _LEAST_U)

    def weighted(tau: float) -> Search:
        return replace(
            search, whitening=_whitening(np.hypot(own, tau), matrix, a_is_fitted=search.a == "fitted")
        )

    first = _shape_fit(weighted(0.0), own)
    tau = first.tau
    for _ in range(_MOST_PASSES if tau else 0):
        # Whether there is a misfit is decided once, about the curve of least chi-squared.
        before, tau = tau, _shape_fit(weighted(tau), own).tau or tau
        if math.isclose(tau, before, rel_tol=1e-6):
            break
    if special.chdtrc(first.dof, first.chi2) < _EXPLAINED <= p_value:
        return Weighting(weighted(tau), tau, 0.0, float(np.mean(own**2 / (own**2 + tau**2))))
    return Weighting(weighted(tau), tau, tau)
