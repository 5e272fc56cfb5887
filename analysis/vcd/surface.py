"""The error surface f = E0 + Et t + Ep p + Etp t p + Ett t² + Epp p², in % from °C and bar."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analysis.exceptions import InputError
from analysis.fitting import fit_ordinary
from analysis.notices import Message, notice
from analysis.results import Result
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.propagation import Array
from analysis.units import BAR, ZERO_CELSIUS
from analysis.vcd.limits import UNCERTAINTY_SHARE, Limits
from analysis.vcd.points import Point

TERMS = ("E0", "Et", "Ep", "Etp", "Ett", "Epp")
SEE_CLASSES_PCT = (0.035, 0.05, 0.075, 0.1)
_LOWEST_R2 = 0.8
_SIGNIFICANCE = 0.05
# A 3 × 3 grid has a condition number near 4; two levels with measurement jitter have hundreds.
_WORST_CONDITION = 60.0
_LOWEST_PA, _LOWEST_K = 1000.0, 150.0  # below these, the numbers are in bar or °C
_SMALLEST_SPAN_K = 2.0
_SMALLEST_RELATIVE_SPAN = 0.02
_NO_VARIATION_PCT = 1e-10
# In standard uncertainties of the scatter: a bend in temperature, and a hysteresis, that count as shown.
_BEND_SHOWN, _HYSTERESIS_SHOWN = 2.0, 3.0
# A hysteresis below this share of the references' standard uncertainty is held by the band as it is.
_NEGLIGIBLE = 0.5


class AnovaRow(Result):
    dof: int
    sum_of_squares: float
    mean_square: float


class Surface(Result):
    """A fitted surface. Statistics that errors without any variation leave undefined are None."""

    coefficients: dict[str, float]
    standard_errors: dict[str, float]
    points: int
    p_range_pa: tuple[float, float]
    t_range_k: tuple[float, float]
    see_pct: float
    r2: float | None
    adjusted_r2: float | None
    f: float | None
    significance_f: float | None
    anova: dict[str, AnovaRow]
    see_threshold_pct: float
    see_class_pct: float | None
    suitable: bool
    flags: tuple[Message, ...]

    def error_pct(self, pressure: ArrayLike, temperature: ArrayLike) -> Array:
        """The fitted error at states in Pa and K. Refuses to extrapolate by more than 2 % of a range."""
        p, t = np.broadcast_arrays(np.asarray(pressure, float), np.asarray(temperature, float))
        for values, (low, high) in ((p, self.p_range_pa), (t, self.t_range_k)):
            margin = 0.02 * (high - low)
            if not ((values >= low - margin) & (values <= high + margin)).all():
                (p1, p2), (t1, t2) = self.p_range_pa, self.t_range_k
                raise InputError(
                    f"The surface holds from {p1 / BAR:.4g} to {p2 / BAR:.4g} bar and from "
                    f"{t1 - ZERO_CELSIUS:.1f} to {t2 - ZERO_CELSIUS:.1f} °C. Choose a state inside."
                )
        return np.asarray(_design(p / BAR, t - ZERO_CELSIUS) @ [self.coefficients[term] for term in TERMS])


def _design(p: Array, t: Array) -> Array:
    return np.stack([np.ones_like(p), t, p, t * p, t**2, p**2], axis=-1)


def _require_spread(p: Array, t: Array) -> None:
    if len(p) <= len(TERMS):
        raise InputError(f"A surface needs at least {len(TERMS) + 1} points, and there are {len(p)}.")
    if np.ptp(t) >= _SMALLEST_SPAN_K and np.ptp(p) >= _SMALLEST_RELATIVE_SPAN * p.max():
        p_unit, t_unit = (2 * (x - x.min()) / np.ptp(x) - 1 for x in (p, t))
        singular = np.linalg.svd(_design(p_unit, t_unit), compute_uv=False)
        if singular[0] <= _WORST_CONDITION * singular[-1]:
            return
    raise InputError("A surface needs three clearly different temperatures, each at three pressures.")


def fit_surface(
    pressures: Sequence[float],
    temperatures: Sequence[float],
    errors_pct: Sequence[float],
    see_threshold_pct: float = 100 * Limits().see_threshold,
) -> Surface:
    """Fit errors in % at states in Pa and K by ordinary least squares (Cimerman, eq. 18 and 19)."""
    p, t, errors = (np.array(values, dtype=float) for values in (pressures, temperatures, errors_pct))
    _require_spread(p, t)
    if p.min() < _LOWEST_PA or t.min() < _LOWEST_K:
        raise InputError(f"No gas is metered at {p.min():g} Pa and {t.min():g} K. Give Pa and K.")
    fit = fit_ordinary(_design(p / BAR, t - ZERO_CELSIUS), errors)

    total = float(((errors - errors.mean()) ** 2).sum())
    rows = {
        "regression": (len(TERMS) - 1, max(total - fit.squares, 0.0)),
        "residual": (fit.dof, fit.squares),
        "total": (len(errors) - 1, total),
    }
    anova = {name: AnovaRow(dof=n, sum_of_squares=ss, mean_square=ss / n) for name, (n, ss) in rows.items()}
    see = math.sqrt(anova["residual"].mean_square)

    r2 = adjusted = f = significance = None
    flags = []
    if np.ptp(errors) > _NO_VARIATION_PCT:
        r2 = anova["regression"].sum_of_squares / total
        adjusted = 1 - anova["residual"].mean_square / anova["total"].mean_square
        f = anova["regression"].mean_square / see**2 if see > _NO_VARIATION_PCT else None
        significance = 0.0 if f is None else float(special.fdtrc(len(TERMS) - 1, fit.dof, f))
        if r2 < _LOWEST_R2:
            flags.append(notice("vcd.low_r2", lowest=_LOWEST_R2))
        if significance > _SIGNIFICANCE:
            flags.append(notice("vcd.insignificant", level=_SIGNIFICANCE))
    return Surface(
        coefficients=dict(zip(TERMS, fit.coefficients.tolist(), strict=True)),
        standard_errors=dict(zip(TERMS, np.sqrt(np.diag(fit.covariance)).tolist(), strict=True)),
        points=len(errors),
        p_range_pa=(p.min(), p.max()),
        t_range_k=(t.min(), t.max()),
        see_pct=see,
        r2=r2,
        adjusted_r2=adjusted,
        f=f,
        significance_f=significance,
        anova=anova,
        see_threshold_pct=see_threshold_pct,
        see_class_pct=next((limit for limit in SEE_CLASSES_PCT if see <= limit), None),
        suitable=see <= see_threshold_pct,
        flags=tuple(flags),
    )


def _with_budgets(points: Sequence[Point]) -> Array | None:
    """Rows of p, t, the error, the references' standard uncertainty and the point's own variance."""
    rows = [
        (x.p_pa, x.t_k, x.error_pct, x.common_uncertainty_pct, x.expanded_uncertainty_pct, x.coverage_factor)
        for x in points
    ]
    if any(None in row for row in rows):
        return None
    p, t, errors, common, expanded, k = np.array(rows, dtype=float).T
    return np.array([p, t, errors, common / 2, (expanded / k) ** 2 - (common / 2) ** 2])


def hysteresis_of(points: Sequence[Point]) -> float:
    """In Pa: how much more the device reads at falling pressure. 0 if that is scatter, or negligible.

    The plan's pressures fall only at the middle temperature, so the surface takes it for a bend in t.
    """
    if len(points) not in (9, 15) or (table := _with_budgets(points)) is None:
        return 0.0
    grid = table.reshape(len(table), 3, -1)
    grid[:, 1] = grid[:, 1, ::-1].copy()
    p, t, errors, common, variances = grid
    if (np.diff(p) <= 0).any() or (np.diff(t, axis=0) <= 0).any():
        return 0.0
    gaps = errors[1] - errors[::2].mean(axis=0)
    scatter = np.sqrt(np.maximum(1.5 * variances.mean(axis=0), _NO_VARIATION_PCT**2))
    # The highest pressure is always reached from below, so a gap there is a true bend.
    bend = gaps[-1] if abs(gaps[-1]) > _BEND_SHOWN * scatter[-1] else 0.0
    per_pa = 100 / p[1, 1:-1]
    weights = per_pa / (per_pa @ per_pa)
    width = float(weights @ (gaps[1:-1] - bend))
    shown = width > _HYSTERESIS_SHOWN * np.linalg.norm(weights * scatter[1:-1])
    return width if shown and (100 * width / p > _NEGLIGIBLE * common).any() else 0.0


def surface_uncertainties(fit: Surface, points: Sequence[Point]) -> list[float | None]:
    """U of the fitted error at each of its points, in %. None unless all of them have a budget.

    The references' error passes through the fit in full, and scatter is averaged down. What the residuals
    show beyond the points' own scatter is the device's departure from the surface, and counts in full.
    """
    if (table := _with_budgets(points)) is None:
        return [None] * len(points)
    p, t, _, common, variances = table
    design = _design(p / BAR, t - ZERO_CELSIUS)
    leverage = (np.linalg.qr(design / np.linalg.norm(design, axis=0))[0] ** 2).sum(axis=1)
    departure = max(0.0, fit.see_pct**2 - float(variances.mean()))
    scatter = np.sqrt(leverage * fit.see_pct**2 + departure)
    # In service, half of the pressures come from the side that was not measured.
    other_side = 100 * hysteresis_of(points) / p / math.sqrt(2)
    sources = Source("references"), Source("residuals", dof=fit.anova["residual"].dof), Source("hysteresis")
    return [
        Uncertain(0.0, dict(zip(sources, parts, strict=True))).expanded
        for parts in np.array([common, scatter, other_side]).T.tolist()
    ]


def combined_uncertainty(see_pct: float, *, mpe_pct: float = 0.5, bench_pct: float | None = None) -> float:
    """U of a corrected factor in %: with the bench's own U (eq. 20), else with MPE/3 for it (eq. 21)."""
    return math.hypot(UNCERTAINTY_SHARE * mpe_pct if bench_pct is None else bench_pct, 2 * see_pct)
