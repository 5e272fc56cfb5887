"""The result of a comparison by sonic nozzles."""

from typing import Literal

from analysis.comparison.consensus import Grade
from analysis.nozzle.calibration import CdBandPoint
from analysis.results import Result


class CdEquivalence(Result):
    """Percentages are relative. The grade is that of `en`, unless the curve would follow a bias."""

    lab: str
    reynolds: float
    cd: float
    u_pct: float
    reference_cd: float
    deviation_pct: float
    u_deviation_pct: float
    en: float
    en_without_covariance: float
    grade: Grade | Literal["inconclusive"]


class LabOffset(Result):
    """The constant by which all of a laboratory's points lie above the curve, fitted along with it."""

    lab: str
    offset_pct: float
    u_offset_pct: float
    en: float


class NozzleReference(Result):
    """`results` are in the order given. `missing` lists the laboratories without a result for this nozzle."""

    nozzle: str
    a: float
    b_lam: float
    u_b_lam: float
    b_lam_without_covariance: float
    transition_reynolds: float
    chi2: float
    dof: int
    p_value: float
    consistent: bool
    missing: tuple[str, ...]
    results: tuple[CdEquivalence, ...]
    offsets: tuple[LabOffset, ...]
    band: tuple[CdBandPoint, ...]


class CdGrades(Result):
    """`lab` is None for all laboratories together."""

    lab: str | None
    count: int
    acceptable: int
    warning: int
    unacceptable: int
    inconclusive: int
    acceptable_pct: float
    largest_en: float
    largest_deviation_pct: float


class NozzleComparison(Result):
    a_from: Literal["theory", "fitted", "given"]
    kappa: float | None
    u_installation_pct: float
    u_base_pct: float
    nozzles: tuple[NozzleReference, ...]
    labs: tuple[CdGrades, ...]
    summary: CdGrades
    largest_covariance_effect: float
    warnings: tuple[str, ...] = ()
