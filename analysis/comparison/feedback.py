"""What a laboratory gains from harmonised reference values (van der Grinten 2018, equations 6 and 7)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from analysis.comparison.curve_results import Correction, GeneralisedFeedback, HarmonisedPoint
from analysis.exceptions import InputError
from analysis.fitting import fit_ordinary
from analysis.meter.feedback import FEEDBACK_TERMS, feedback_terms

_BAND_POINTS = 41


def harmonised_uncertainty(total: float, r: float, reference: float, *, kept: bool = True) -> float:
    """A laboratory's U once it corrects to the reference value, from its U before and that value's U.

    `r` is CMC²/U². A laboratory that was not `kept` in the mean is not correlated with it.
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
