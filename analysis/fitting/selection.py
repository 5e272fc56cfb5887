"""Which degrees a set of points supports, and the criteria that choose among them. Lower is better."""

import math
from typing import Literal

import numpy as np
from scipy import special

from analysis.exceptions import InputError
from analysis.fitting.basis import Basis, Family, highest_degree
from analysis.fitting.least_squares import LinearFit
from analysis.fitting.random_effects import RandomEffectsFit
from analysis.notices import notice
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.propagation import Array

Selection = Literal["aicc", "band_area"]
# Repeats that each miss their set-point by up to 2 % still count as one.
_DISTINCT_RATIO = 1.05
_ROUNDING = 1e-12


def levels(values: Array) -> list[list[int]]:
    """The indices of the values that count as one, from the lowest up."""
    groups: list[list[int]] = []
    for index in np.argsort(values).tolist():
        if not groups or values[index] > values[groups[-1][0]] * _DISTINCT_RATIO:
            groups.append([])
        groups[-1].append(index)
    return groups


def supported_degrees(family: Family, degree: int | None, flows: Array, reynolds: Array) -> list[int]:
    """The stated degree if the points can fix it, or else the degrees to choose from."""
    name, values = ("Reynolds numbers", reynolds) if family == "log_reynolds" else ("flows", flows)
    distinct = len(levels(values))
    lowest = 1 if degree is None else degree
    if distinct < lowest + 1 or len(values) < lowest + 2:
        needed = {"points_needed": lowest + 2, "distinct_needed": lowest + 1, "variable": name}
        raise InputError(
            notice("fit.too_few_points", degree=lowest, points=len(values), distinct=distinct, **needed)
        )
    if degree is not None:
        return [degree]
    # A curve through every distinct point could not show that it is wrong between them.
    return list(range(1, min(highest_degree(family), max(1, distinct - 2)) + 1))


def _squares(fit: LinearFit, observed: Array) -> float:
    """Residuals at the level of rounding count as equal, so that exact data get their own degree."""
    return max(fit.squares, len(observed) * (_ROUNDING * float(np.abs(observed).max())) ** 2, 1e-200)


def aicc(fit: LinearFit, observed: Array, *, ordinary: bool) -> float | None:
    """The corrected Akaike criterion, or None where undefined. An ordinary fit also estimates a variance."""
    count = len(observed)
    parameters = len(fit.coefficients) + ordinary
    if count <= parameters + 1:
        return None
    misfit = count * math.log(_squares(fit, observed) / count) if ordinary else fit.squares
    if isinstance(fit, RandomEffectsFit):  # each degree has weights of its own, and tau is a parameter
        misfit += 2 * float(np.log(fit.u / fit.u_own).sum()) + 2 * bool(fit.tau)
    return misfit + 2 * parameters * count / (count - parameters - 1)


def dropped_term(chosen: LinearFit, next_higher: LinearFit, source: Source) -> tuple[Uncertain, ...]:
    """What the next term would change in each coefficient, as one standard uncertainty.

    A criterion drops a real term that the points show only weakly, and the band must not hide that. Nothing
    is taken off for noise, since the criterion drops just those estimates that came out small.
    """
    change = next_higher.coefficients - np.append(chosen.coefficients, 0.0)
    return tuple(Uncertain(0.0).plus(source, each) for each in change.tolist())


def band_area(fit: LinearFit, observed: Array, basis: Basis, flows: Array, reynolds: Array) -> float:
    """The area of an ordinary fit's 95 % confidence band, over the family's own variable."""
    grid = [np.geomspace(values.min(), values.max(), 401) for values in (flows, reynolds)]
    u = np.linalg.norm(basis.design(*grid) @ fit.estimator, axis=1) * math.sqrt(
        _squares(fit, observed) / fit.dof
    )
    return float(2 * special.stdtrit(fit.dof, 0.975) * np.trapezoid(u, basis.variable(*grid)))
