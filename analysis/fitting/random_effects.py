"""The default fit: weights from what each point has for itself, and a term for what the model misses.

Shared sources stay out of the weights. They differ slightly from point to point, so generalised least squares
would explain any misfit by them and move the whole curve off its points (Peelle's puzzle).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.fitting.least_squares import CLEAR_SIGNIFICANCE, SIGNIFICANCE, LinearFit, fit_weighted
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.correlations import from_factor
from analysis.uncertainty.matrices import from_matrix, narrow, product
from analysis.uncertainty.propagation import Array

MISFIT = "misfit of a curve"
# No point is known better than this, so that one without a source of its own has a finite weight.
_LEAST_U = 1e-10
_MOST_PASSES = 200
# An interval of 2 u around a value that is off by this many u still holds the truth nine times in ten.
_LARGEST_BIAS = 0.7
_BY_CHANCE = 2.5


@dataclass(frozen=True)
class RandomEffectsFit(LinearFit):
    """`tau` is the standard deviation of the misfit, and `u` is `u_own` together with it.

    `chi2` is from `u_own` alone. `covariance` holds no shared source; `propagated` adds them.
    """

    tau: float
    u_own: Array
    u: Array
    chi2: float

    def propagated(self, sources: list[Source], matrix: Array, id_prefix: str) -> list[Uncertain]:
        """The coefficients with every source of the points, and with tau as a further one of each point."""
        known = from_matrix(self.coefficients, sources, product(self.estimator, matrix))
        factor, name = narrow(self.estimator * self.tau), f"{id_prefix}/misfit"
        further = from_factor([0.0] * len(known), factor, name, MISFIT, "t", self.dof)
        return [first + second for first, second in zip(known, further, strict=True)]

    def misfit(self, id_prefix: str) -> Uncertain:
        """What the fit averages down is there in full wherever the curve is read."""
        name = f"{id_prefix}/misfit"
        return Uncertain(0.0).plus(Source(name, MISFIT, "t", self.dof, name), self.tau)


def own_part(matrix: Array) -> Array:
    """Each point's u from the sources that it shares with no other. `matrix` is from `component_matrix`."""
    own: Array = np.sqrt((matrix[:, np.count_nonzero(matrix, axis=0) == 1] ** 2).sum(axis=1))
    return own


def fit_random_effects(design: Array, observed: Array, u_own: Array) -> RandomEffectsFit:
    """Weights of 1/(u_own² + tau²). tau is zero if chi² allows, or else makes chi² its dof (Mandel-Paule)."""
    u = u_own = np.maximum(u_own, _LEAST_U)
    fit = fit_weighted(design, observed, u)
    chi2, variance = fit.squares, 0.0
    if special.chdtrc(fit.dof, chi2) < SIGNIFICANCE:
        for _ in range(_MOST_PASSES):
            # Newton's step on 1/chi², which is nearly straight in tau² and so needs few passes.
            slope = float(((fit.residuals / u**2) ** 2).sum())
            variance = max(0.0, variance + (fit.squares - fit.dof) * fit.squares / (fit.dof * slope))
            u = np.sqrt(u_own**2 + variance)
            fit = fit_weighted(design, observed, u)
            if abs(fit.squares / fit.dof - 1) < 1e-11:
                break
    return RandomEffectsFit(**vars(fit), tau=variance**0.5, u_own=u_own, u=u, chi2=chi2)


def follows_points(residuals: Array, dof: int, matrix: Array) -> bool:
    """Whether a curve, by whichever method, describes its points. `matrix` is from `component_matrix`.

    It does not if the residuals exceed the points' whole u on average, or if one of them is so large that the
    band would often miss the truth there. Residuals that chance can explain do not count.
    """
    own, whole = np.maximum(own_part(matrix), _LEAST_U), np.sqrt((matrix**2).sum(axis=1))
    p_value = special.chdtrc(dof, ((residuals / own) ** 2).sum())
    if not whole.all() or p_value >= SIGNIFICANCE:
        return True
    if p_value < CLEAR_SIGNIFICANCE and ((residuals / whole) ** 2).sum() > dof:
        return False
    misfit = max(0.0, float(residuals @ residuals / dof - np.mean(own**2)))
    allowed = np.maximum(_LARGEST_BIAS * np.sqrt(whole**2 + misfit), _BY_CHANCE * own)
    return bool((np.abs(residuals) <= allowed).all())
