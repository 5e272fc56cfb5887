"""From a meter's calibration points to its error curve."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from analysis.exceptions import InputError
from analysis.fitting.basis import Basis, Family
from analysis.fitting.curve import Curve
from analysis.fitting.least_squares import Goodness, LinearFit, fit_generalised, fit_ordinary, fit_weighted
from analysis.fitting.random_effects import RandomEffectsFit, fit_random_effects, follows_points, own_part
from analysis.fitting.selection import Selection, aicc, band_area, dropped_term, supported_degrees
from analysis.notices import notice
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.correlations import from_factor
from analysis.uncertainty.matrices import Numbers, component_matrix, from_matrix, narrow, product
from analysis.uncertainty.propagation import Array
from analysis.uncertainty.quantities import as_uncertain

FitMethod = Literal["random_effects", "generalised", "ordinary", "weighted"]
# These carry every source of the points into the curve, as a chain of calibrations needs it.
TRACEABLE_METHODS = ("random_effects", "generalised")


@dataclass(frozen=True)
class CurveFit(Goodness):
    """`residuals` are point minus curve. An ordinary fit has no `chi2`, `p_value` or `consistent`.

    `candidates` holds the criterion of each degree that was tried and has one. `tau` is the standard
    deviation of the misfit, which the curve's uncertainty holds. Only a random-effects fit has one.
    """

    curve: Curve
    method: FitMethod
    residuals: Array
    chi2: float | None
    dof: int
    candidates: Mapping[int, float]
    tau: float = 0.0
    follows_points: bool = True


def fit_curve(
    flows: Numbers,
    reynolds: Numbers,
    errors: Sequence[Uncertain | float],
    *,
    qmax: float,
    family: Family = "log_reynolds",
    degree: int | None = None,
    method: FitMethod | None = None,
    selection: Selection = "aicc",
    id_prefix: str | None = None,
) -> CurveFit:
    """The curve through errors (fractions) at flows (m3/s), of the stated or else the best degree.

    `id_prefix` names the sources that the fit creates, and must be this fit's alone.
    By default it is a digest of the points.
    """
    Basis(family, 0 if degree is None else degree, qmax)  # refuses bad settings before bad points
    q, re = np.asarray(flows, dtype=float), np.asarray(reynolds, dtype=float)
    points = [as_uncertain(error) for error in errors]
    observed = np.array([point.value for point in points], dtype=float)
    _check_points(q, re, observed)
    sources, matrix = component_matrix(points)
    u = np.linalg.norm(matrix, axis=1)
    method = _method(method, selection, u)
    fit_with = _fitter(method, observed, matrix)

    fits: dict[int, LinearFit] = {}
    candidates: dict[int, float] = {}
    for each in supported_degrees(family, degree, q, re):
        basis = Basis(family, each, qmax)
        fit = fits[each] = fit_with(basis.design(q, re))
        if selection == "band_area":
            candidates[each] = band_area(fit, observed, basis, q, re)
        elif (criterion := aicc(fit, observed, ordinary=method == "ordinary")) is not None:
            candidates[each] = criterion
    if id_prefix is None:
        id_prefix = "fit/" + hashlib.sha256(np.array([q, re, observed, u]).tobytes()).hexdigest()[:16]
    dropped: tuple[Uncertain, ...] = ()
    if degree is None:
        if not candidates:
            raise InputError(notice("fit.too_few_to_choose", points=len(observed)))
        degree = min(candidates, key=candidates.__getitem__)
        if method in TRACEABLE_METHODS and degree + 1 in fits:
            source = Source(f"{id_prefix}/degree", "choice of the curve's degree")
            dropped = dropped_term(fits[degree], fits[degree + 1], source)

    fit = fits[degree]
    chi2, tau, misfit = None if method == "ordinary" else fit.squares, 0.0, None
    if isinstance(fit, RandomEffectsFit):
        chi2, tau, misfit = fit.chi2, fit.tau, fit.misfit(id_prefix) if fit.tau else None
    curve = Curve(
        Basis(family, degree, qmax),
        tuple(_coefficients(fit, method, sources, matrix, id_prefix)),
        (float(q.min()), float(q.max())),
        (float(re.min()), float(re.max())),
        dropped,
        misfit,
    )
    follows = follows_points(fit.residuals, fit.dof, matrix)
    return CurveFit(curve, method, fit.residuals, chi2, fit.dof, candidates, tau, follows)


def _fitter(method: FitMethod, observed: Array, matrix: Array) -> Callable[[Array], LinearFit]:
    """From a design to its fit."""
    if method == "random_effects":
        return partial(fit_random_effects, observed=observed, u_own=own_part(matrix))
    if method == "generalised":
        return partial(fit_generalised, observed=observed, covariance=product(matrix, matrix.T))
    if method == "weighted":
        return partial(fit_weighted, observed=observed, u=np.linalg.norm(matrix, axis=1))
    return partial(fit_ordinary, observed=observed)


def _numbers(wrong: NDArray[np.bool_]) -> str:
    return ", ".join(str(index + 1) for index in np.flatnonzero(wrong))


def _check_points(flows: Array, reynolds: Array, observed: Array) -> None:
    if not flows.shape == reynolds.shape == observed.shape:
        raise InputError(
            f"There are {flows.size} flows, {reynolds.size} Reynolds numbers and {observed.size} errors. "
            "Give one of each per point."
        )
    usable = np.isfinite([flows, reynolds, observed]).all(axis=0) & (flows > 0) & (reynolds > 0)
    if not usable.all():
        raise InputError(
            f"Point {_numbers(~usable)}: the error must be finite, and the flow and Reynolds number above "
            "zero. Correct the point or leave it out."
        )


def _method(method: FitMethod | None, selection: Selection, u: Array) -> FitMethod:
    if method is None:
        method = "random_effects" if u.any() else "ordinary"
    for name, given, known in (("fit method", method, FitMethod), ("degree selection", selection, Selection)):
        if given not in get_args(known):
            raise InputError(f"'{given}' is not a {name}. Use one of {', '.join(get_args(known))}.")
    if method != "ordinary" and selection == "band_area":
        raise InputError(
            f"The band of a {method} fit rests on the points' uncertainties, so it cannot choose a degree. "
            "Select by aicc, or use the ordinary fit."
        )
    if method != "ordinary" and not u.all():
        raise InputError(
            f"Point {_numbers(u == 0)}: no uncertainty, which a {method} fit needs. "
            "Give one for every point, or use the ordinary fit."
        )
    return method


def _coefficients(
    fit: LinearFit, method: FitMethod, sources: list[Source], matrix: Array, id_prefix: str
) -> list[Uncertain]:
    if isinstance(fit, RandomEffectsFit):
        return fit.propagated(sources, matrix, id_prefix)
    if method == "generalised":
        return from_matrix(fit.coefficients, sources, product(fit.estimator, matrix))
    if method == "weighted":
        factor = narrow(fit.estimator * np.linalg.norm(matrix, axis=1))
        return from_factor(fit.coefficients, factor, id_prefix, "Weighted curve fit")
    # The residuals replace each point's own sources, but cannot show an error that points share.
    factor = narrow(fit.estimator * math.sqrt(fit.squares / fit.dof))
    own = from_factor(fit.coefficients, factor, id_prefix, "Scatter about the curve", "t", fit.dof)
    is_shared = np.count_nonzero(matrix, axis=0) > 1
    shared = from_matrix([0.0] * len(own), sources, product(fit.estimator, matrix * is_shared))
    return [first + second for first, second in zip(own, shared, strict=True)]
