"""From a nozzle's points to its Cd curve, by non-linear least squares."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, StrictFloat
from scipy import special

from analysis.exceptions import InputError
from analysis.fitting import fit_ordinary
from analysis.fitting.least_squares import Goodness
from analysis.fitting.random_effects import MISFIT, follows_points
from analysis.notices import notice
from analysis.nozzle.band import LEVEL, least_level, mean_offset, widened, widened_to_points
from analysis.nozzle.curve import USUAL_B, CdCurve, discharge_coefficient, slope_in_b
from analysis.nozzle.empirical import EMPIRICAL_CURVES, EmpiricalCurve
from analysis.nozzle.search import B_GRID, NoCurveError, Search, Weighting, random_effects
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.matrices import Numbers, component_matrix, from_matrix
from analysis.uncertainty.propagation import Array
from analysis.uncertainty.quantities import as_uncertain
from analysis.units import fields

CdMethod = Literal["random_effects", "generalised", "ordinary"]
_SINGULAR = 1e-13
_LEAST_SCATTER = 1e-12
_LOOSE_B, _UNFIXED_B = 0.25, 2.0
_LOWEST_REYNOLDS = 1e4
# A b_lam whose chi-squared is within this of the least lies in the 95 % interval.
_AS_GOOD = 4.0


def _a(value: object) -> object:
    if value in ("theory", "fitted") or (
        isinstance(value, int | float) and not isinstance(value, bool) and 0.9 <= value <= 1.1
    ):
        return value
    raise InputError('must be "theory", "fitted" or a number from 0.9 to 1.1.')


def _named(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value != "none" and value not in EMPIRICAL_CURVES:
        raise InputError(
            f"'{value}' is not a known curve. Use one of {', '.join(EMPIRICAL_CURVES)} or none, or give its "
            "coefficients."
        )
    return EMPIRICAL_CURVES.get(value)


class CdFitSettings(fields.Table):
    """`reproducibility` is a relative standard uncertainty, added to each point for what no curve can follow.

    `empirical` is written as a name, as "none" or as a table of coefficients.
    """

    enabled: StrictBool = True
    a: Annotated[Literal["theory", "fitted"] | float, BeforeValidator(_a)] = "theory"
    kappa: Annotated[StrictFloat, Field(gt=1, le=2)] = 1.4
    reproducibility: Annotated[fields.Ratio, fields.NotNegative] = 0.0
    empirical: Annotated[EmpiricalCurve | None, BeforeValidator(_named)] = EMPIRICAL_CURVES["toroidal-2005"]
    method: Literal["random_effects", "generalised"] = "random_effects"


@dataclass(frozen=True)
class CdFit(Goodness):
    """`residuals` are point minus curve. An ordinary fit has no `chi2`, `p_value` or `consistent`.

    `jacobian` has a row per point and a column per free parameter: b_lam, or a and b_lam. `level_u` is
    what was added to the uncertainty of `a` to keep the band from being too narrow.

    `chi2` is the least with the points' full covariance, whichever the method. `tau` is the misfit in the
    weights, and `misfit` the part of it that the curve's uncertainty holds. Both are in units of Cd.
    """

    curve: CdCurve
    residuals: Array
    jacobian: Array
    chi2: float | None
    dof: int
    level_u: float = 0.0
    warnings: tuple[str, ...] = ()
    method: CdMethod = "random_effects"
    tau: float = 0.0
    misfit: float = 0.0
    follows_points: bool = True


def with_scatter(cds: Sequence[Uncertain], ids: Sequence[str], sd: float, dof: int) -> list[Uncertain]:
    """The points of an ordinary fit, each with the scatter that the residuals show."""
    ensemble = f"{ids[0]}/fit of {len(ids)}"
    sources = [Source(f"{ensemble}/{name}", "scatter about the curve", "t", dof, ensemble) for name in ids]
    return [cd.plus(source, max(sd, _LEAST_SCATTER)) for cd, source in zip(cds, sources, strict=True)]


def _check(reynolds: Array, observed: Array, ids: Sequence[str], parameters: int) -> None:
    if not reynolds.shape == observed.shape == (len(set(ids)),) == (len(ids),):
        raise InputError("Each point needs one Reynolds number, one Cd and an id of its own.")
    usable = np.isfinite([reynolds, observed]).all(axis=0) & (reynolds > 0) & (observed > 0)
    if not usable.all():
        numbers = ", ".join(str(index + 1) for index in np.flatnonzero(~usable))
        raise InputError(
            f"Point {numbers}: Cd and Re must be finite and above zero. Correct the point or leave it out."
        )
    if len(observed) <= parameters:
        raise InputError(notice("fit.too_few_cds", points_needed=parameters + 1, points=len(observed)))
    if parameters == 2 and reynolds.max() < 1.05 * reynolds.min():
        raise InputError(
            "Points at one Reynolds number cannot fix both a and b_lam. Spread them out, or give a."
        )


def _whitening(matrix: Array) -> Array | None:
    """None where the points have no uncertainty, or only one that moves them all together."""
    u = np.linalg.norm(matrix, axis=1)
    if not u.any():
        return None
    if u.all():
        correlations = (matrix / u[:, None]) @ (matrix / u[:, None]).T
        eigenvalues = np.linalg.eigvalsh(correlations)
        rank = np.count_nonzero(eigenvalues > _SINGULAR * eigenvalues[-1])
        if rank == len(u):
            return np.asarray(np.linalg.inv(np.linalg.cholesky(correlations)) / u)
        if rank == 1:
            return None
    raise InputError(
        "Some points have no uncertainty of their own. Give each its independent part, such as its "
        "repeatability, or set a reproducibility."
    )


def _warnings(fit: CdFit, offset: Uncertain, rivals: Array, a_is_fitted: bool) -> Iterator[str]:
    b, hint = fit.curve.b_lam, "" if a_is_fitted else notice("fit.fit_a_too")
    if abs(offset.value) > offset.expanded:  # among many points, chi-squared overlooks this
        side = "above" if offset.value > 0 else "below"
        yield notice("fit.cd_offset", offset_pct=100 * abs(offset.value), side=side, hint=hint)
    if fit.consistent is False:
        yield notice("fit.cd_misses", p_value=fit.p_value, hint=hint)
    if not USUAL_B[0] <= b.value <= USUAL_B[1]:
        yield notice("fit.unusual_b", b_lam=b.value, low=USUAL_B[0], high=USUAL_B[1])
    if b.u > _LOOSE_B:
        yield notice("fit.loose_b", u=b.u)
    if (distance := np.abs(rivals - b.value)).max() > 4 * b.u:
        yield notice("fit.rival_b", rival=rivals[distance.argmax()], b_lam=b.value)
    if fit.curve.reynolds_range[0] < _LOWEST_REYNOLDS:
        yield notice("fit.low_reynolds", lowest=_LOWEST_REYNOLDS)


def _follows(fit: CdFit, points: Sequence[Uncertain], offset: Uncertain, a_is_fitted: bool) -> bool:
    """Without a free `a`, an error of the reference puts all points to one side, within their mean's U."""
    if abs(offset.value) > offset.expanded:
        return False
    level = 0.0 if a_is_fitted else offset.value * np.array([cd.value for cd in points])
    return follows_points(fit.residuals - level, fit.dof, component_matrix(points)[1])


def fit_cd(
    reynolds: Numbers, cds: Sequence[Uncertain | float], ids: Sequence[str], settings: CdFitSettings
) -> CdFit:
    """`ids` name the points, for sources of their own."""
    points = [as_uncertain(cd) for cd in cds]
    re, observed = np.asarray(reynolds, dtype=float), np.array([cd.value for cd in points], dtype=float)
    a_is_fitted = settings.a == "fitted"
    _check(re, observed, ids, 1 + a_is_fitted)
    dof = len(points) - 1 - a_is_fitted
    points = [
        cd.plus(Source(f"{name}/reproducibility", "reproducibility"), settings.reproducibility * cd.value)
        for cd, name in zip(points, ids, strict=True)
    ]
    matrix = component_matrix(points)[1]
    whitening = _whitening(matrix)
    method: CdMethod = "ordinary" if whitening is None else settings.method
    weighting = np.eye(len(points)) if whitening is None else whitening
    search = full = Search(re, observed, weighting, settings.a, settings.kappa)
    chi2 = float(search.squares(np.array([search.best()]))[0])
    if method == "random_effects":
        search, tau, misfit, by_chance = random_effects(search, matrix, float(special.chdtrc(dof, chi2)))
    else:
        search, tau, misfit, by_chance = Weighting(search)
    minima = search.minima()
    b = float(minima[0])
    if method == "random_effects" and not a_is_fitted:
        # These weights allow a common level, so a minimum beside all the points can win narrowly.
        alike = minima[search.squares(minima) <= search.squares(minima)[0] + _AS_GOOD]
        b = float(alike[full.squares(alike).argmin()])
    a, least = float(search.a_at(b)), float(search.squares(minima)[0])
    residuals = observed - discharge_coefficient(re, a, b)

    # How a and b_lam follow the free parameters.
    tie = np.eye(2) if a_is_fitted else np.array([[search.a_slope(b)], [1.0]])
    jacobian = np.column_stack([np.ones_like(re), slope_in_b(re, b)]) @ tie
    estimator = fit_ordinary(search.whitening @ jacobian, residuals).estimator @ search.whitening
    as_good, source = _AS_GOOD * by_chance, LEVEL
    if method == "ordinary":
        points = with_scatter(points, ids, math.sqrt(least / dof), dof)
        as_good *= least / dof
        if len(points[0].components) == 1:  # the floor rests on the residuals alone, with their few dof
            (scatter,) = points[0].components
            source = replace(scatter, id=f"{scatter.ensemble}/level", label=LEVEL.label)
    # The misfit is a further source of each point, and is there once more wherever the curve is read.
    ensemble = f"{ids[0]}/fit of {len(ids)}/misfit"
    in_use = Source(ensemble, MISFIT, "t", dof, ensemble)
    scattered = [
        cd.plus(replace(in_use, id=f"{ensemble}/{name}"), misfit)
        for cd, name in zip(points, ids, strict=True)
    ]
    sources, matrix = component_matrix(scattered)
    a_fit, b_fit = from_matrix([a, b], sources, tie @ estimator @ matrix)
    if b_fit.u > _UNFIXED_B:
        raise NoCurveError(notice("fit.unfixed_b", u=b_fit.u))

    trials = np.concatenate([minima, B_GRID])
    rivals = np.append(trials[search.squares(trials) <= least + as_good], b)
    bare = CdCurve(a_fit, b_fit, (float(re.min()), float(re.max())))
    offset = mean_offset(scattered, residuals)
    curve = widened(bare, least_level(points, offset, a_is_fitted=a_is_fitted), search, rivals, source)
    level_u = (curve.a - a_fit).u
    if method == "random_effects":
        curve = replace(widened_to_points(curve, re, points), a=curve.a.plus(in_use, misfit))
    tested = None if method == "ordinary" else chi2
    fit = CdFit(curve, residuals, jacobian, tested, dof, level_u, method=method, tau=tau, misfit=misfit)
    warnings = tuple(_warnings(fit, offset, rivals, a_is_fitted))
    return replace(fit, warnings=warnings, follows_points=_follows(fit, points, offset, a_is_fitted))
