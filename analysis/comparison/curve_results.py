"""The results of a comparison of error curves. Coefficients are in %, by rising powers."""

from analysis.comparison.consensus import Grade
from analysis.comparison.youden import Youden
from analysis.results import Result


class FittedPoint(Result):
    reynolds: float
    error_pct: float
    u_pct: float
    residual_pct: float


class LabCurve(Result):
    """One laboratory's ordinary fit in log10(Re/1e6), for one meter at one pressure."""

    lab: str
    meter: str
    p_pa: float
    degree: int
    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    residual_sd_pct: float
    reynolds_range: tuple[float, float]
    points: tuple[FittedPoint, ...]


class LabAtReynolds(Result):
    """`u_pct` holds the meter's stability. All from `deviation_pct` on needs a reference value."""

    lab: str
    error_pct: float
    u_pct: float
    cmc_pct: float
    r: float
    expanded_uncertainty_pct: float
    mass_flow_kg_s: float | None
    deviation_pct: float | None = None
    u_deviation_pct: float | None = None
    en: float | None = None
    grade: Grade | None = None
    harmonised_uncertainty_pct: float | None = None


class HarmonisedPoint(Result):
    """There is no reference value where the last two laboratories disagree. `chi2` is of those kept.

    `tied` are laboratories of which any could as well have been excluded.
    """

    point: str
    meter: str
    p_pa: float
    reynolds: float
    reference_pct: float | None
    u_reference_pct: float | None
    chi2: float
    dof: int
    p_value: float
    excluded: tuple[str, ...]
    tied: tuple[str, ...] = ()
    labs: tuple[LabAtReynolds, ...]


class ReferenceCurve(Result):
    """In log10(Re/1e6). Its uncertainty is that of the points: they share it, so no fit lowers it."""

    meter: str
    p_pa: float
    degree: int
    coefficients: tuple[float, ...]
    residual_sd_pct: float
    reynolds_range: tuple[float, float]


class Correction(Result):
    """`half_width_pct` is that of the fitted curve's 95 % confidence band."""

    mass_flow_kg_s: float
    correction_pct: float
    half_width_pct: float


class GeneralisedFeedback(Result):
    """To be added to a laboratory's errors: a cubic in log10(q_m/(kg/s)) through reference minus error.

    `harmonised_uncertainty_pct` is the largest of the laboratory's points.
    """

    lab: str
    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    residual_sd_pct: float
    dof: int
    mass_flow_range_kg_s: tuple[float, float]
    p_range_pa: tuple[float, float]
    harmonised_uncertainty_pct: float
    band: tuple[Correction, ...]


class LabStanding(Result):
    """Over the points that have a reference value. The two uncertainties are expanded, and are means."""

    lab: str
    count: int
    acceptable: int
    warning: int
    unacceptable: int
    times_excluded: int
    largest_en: float
    mean_deviation_pct: float
    expanded_uncertainty_pct: float
    harmonised_uncertainty_pct: float


class LeftOut(Result):
    lab: str
    meter: str
    p_pa: float
    reason: str


class CurveChanges(Result):
    """Since the previous comparison, in %. Each of `packages` names two meters in series."""

    packages: tuple[str, ...]
    youden: Youden


class CurveComparison(Result):
    u_stability_pct: float
    labs: tuple[LabStanding, ...]
    points: tuple[HarmonisedPoint, ...]
    fits: tuple[LabCurve, ...]
    reference_curves: tuple[ReferenceCurve, ...]
    feedback: tuple[GeneralisedFeedback, ...]
    changes: CurveChanges | None
    left_out: tuple[LeftOut, ...]
    warnings: tuple[str, ...]
