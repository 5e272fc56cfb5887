"""Laboratories against a sonic nozzle's reference curve, after Li et al. (eq. 4 to 9, and Annex 1)."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from analysis.comparison.consensus import Grade, grade
from analysis.exceptions import InputError, located, refuse
from analysis.fitting.curve import RANGE_MARGIN
from analysis.grouping import grouped
from analysis.nozzle import CdFit, CdFitSettings, fit_cd, transition_reynolds
from analysis.nozzle.calibration import CdBandPoint
from analysis.results import Result
from analysis.uncertainty import Source, Uncertain, covariance_matrix
from analysis.uncertainty.propagation import Array

U_INSTALLATION = 2.5e-4
U_BASE = 2e-4
_BAND_POINTS = 81
# Of a variance: with less than this share left, the fit has taken up all of it.
_NOTHING_LEFT = 1e-10
# An offset whose u is this many times that of a result leaves its laboratory as good as untested.
_UNTESTED = 2.0


@dataclass(frozen=True)
class ReportedCd:
    """`u` is the laboratory's relative standard uncertainty, as a fraction. It includes the base term."""

    lab: str
    nozzle: str
    reynolds: float
    cd: float
    u: float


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


@dataclass(frozen=True)
class _Residuals:
    fit: CdFit
    weights: Array
    covariance: Array

    @property
    def u(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @property
    def en(self) -> Array:
        return np.asarray(np.abs(self.fit.residuals) / (2 * self.u))


def _residuals(
    rows: Sequence[ReportedCd], u_shared: float, u_added: float, settings: CdFitSettings
) -> _Residuals:
    """Each point has the variance u² + u_added², of which u_shared² is common to its laboratory."""
    cds = [
        Uncertain(row.cd)
        .plus(Source(f"lab {row.lab}"), u_shared * row.cd)
        .plus(Source(f"point {n}"), math.sqrt(row.u**2 + u_added**2 - u_shared**2) * row.cd)
        for n, row in enumerate(rows)
    ]
    fit = fit_cd([row.reynolds for row in rows], cds, [str(n) for n in range(len(rows))], settings)
    measured, design = covariance_matrix(cds), fit.jacobian
    weights = np.asarray(np.linalg.inv(measured), dtype=float)
    rest = np.eye(len(rows)) - design @ np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    covariance = rest @ measured @ rest.T
    if (np.diag(covariance) < _NOTHING_LEFT * np.diag(measured)).any():
        raise InputError("One point fixes a parameter by itself, so it has no En. Add points, or give a.")
    return _Residuals(fit, weights, covariance)


def _offsets(rows: Sequence[ReportedCd], found: _Residuals) -> Iterator[LabOffset]:
    """One more parameter in the linearised fit, for one laboratory at a time."""
    for lab in dict.fromkeys(row.lab for row in rows):
        shift = np.array([row.cd * (row.lab == lab) for row in rows])
        weighted = found.weights @ shift
        information = float(weighted @ found.covariance @ weighted)
        if information > _NOTHING_LEFT * (shift @ weighted):
            offset, u = float(weighted @ found.fit.residuals) / information, information**-0.5
            yield LabOffset(lab=lab, offset_pct=100 * offset, u_offset_pct=100 * u, en=abs(offset) / (2 * u))


def _band(fit: CdFit) -> Iterator[CdBandPoint]:
    for reynolds in np.geomspace(*fit.curve.reynolds_range, _BAND_POINTS).tolist():
        cd = fit.curve.at(reynolds)
        yield CdBandPoint(reynolds=reynolds, cd=cd.value, expanded_uncertainty_pct=200 * cd.u / cd.value)


def _overlapping(rows: Sequence[ReportedCd]) -> list[list[str]]:
    """The laboratories in groups, by rising Re. No range of Re reaches from one group to the next."""
    by_lab = grouped(sorted(rows, key=lambda row: row.reynolds), lambda row: row.lab)
    spans = sorted((own[0].reynolds, own[-1].reynolds, lab) for lab, own in by_lab.items())
    groups: list[list[str]] = []
    reach = 0.0
    for low, high, lab in spans:
        if low > reach * (1 + RANGE_MARGIN):
            groups.append([])
        groups[-1].append(lab)
        reach = max(reach, high)
    return groups


def _untested(rows: Sequence[ReportedCd], found: _Residuals, u_installation: float) -> list[str]:
    """Those that are alone in their range of Re, where the fit would take up a bias and leave d small."""
    u_offsets = {each.lab: each.u_offset_pct / 100 for each in _offsets(rows, found)}
    largest = {row.lab: math.hypot(row.u, u_installation) for row in sorted(rows, key=lambda row: row.u)}
    alone = [lab for lab, *others in _overlapping(rows) if not others]
    return [lab for lab in alone if u_offsets.get(lab, math.inf) > _UNTESTED * largest[lab]]


def _reference(
    rows: Sequence[ReportedCd],
    labs: Sequence[str],
    found: _Residuals,
    plain: _Residuals,
    untested: Sequence[str],
) -> NozzleReference:
    fit = found.fit
    per_row = zip(rows, fit.residuals, found.u, found.en, plain.en, strict=True)
    results = [
        CdEquivalence(
            lab=row.lab,
            reynolds=row.reynolds,
            cd=row.cd,
            u_pct=100 * row.u,
            reference_cd=row.cd - residual,
            deviation_pct=100 * residual / (row.cd - residual),
            u_deviation_pct=100 * u / (row.cd - residual),
            en=en,
            en_without_covariance=plain_en,
            grade="inconclusive" if row.lab in untested and grade(en) == "acceptable" else grade(en),
        )
        for row, residual, u, en, plain_en in per_row
    ]
    assert fit.chi2 is not None and fit.p_value is not None
    return NozzleReference(
        nozzle=rows[0].nozzle,
        a=fit.curve.a.value,
        b_lam=fit.curve.b_lam.value,
        u_b_lam=fit.curve.b_lam.u,
        b_lam_without_covariance=plain.fit.curve.b_lam.value,
        transition_reynolds=float(transition_reynolds(fit.curve.b_lam.value)),
        chi2=fit.chi2,
        dof=fit.dof,
        p_value=fit.p_value,
        consistent=bool(fit.consistent),
        missing=tuple(lab for lab in labs if all(row.lab != lab for row in rows)),
        results=tuple(results),
        offsets=tuple(_offsets(rows, found)),
        band=tuple(_band(fit)),
    )


def _grades(lab: str | None, results: Sequence[CdEquivalence]) -> CdGrades:
    own = [each for each in results if lab in (None, each.lab)]
    counts = Counter(each.grade for each in own)
    return CdGrades(
        lab=lab,
        count=len(own),
        acceptable=counts["acceptable"],
        warning=counts["warning"],
        unacceptable=counts["unacceptable"],
        inconclusive=counts["inconclusive"],
        acceptable_pct=100 * counts["acceptable"] / len(own),
        largest_en=max(each.en for each in own),
        largest_deviation_pct=max((each.deviation_pct for each in own), key=abs),
    )


def _doubts(rows: Sequence[ReportedCd], untested: Sequence[str]) -> Iterator[str]:
    for below, above in pairwise(_overlapping(rows)):
        yield (
            f"There is no overlap in Re between {', '.join(below)} and {', '.join(above)}, so only the model "
            "links them."
        )
    for lab in untested:
        yield (
            f"The curve would follow a bias of {lab}, so a small d or En proves no agreement. Go by its "
            "offset and that offset's U, or add results in its range of Re."
        )
    repeats = Counter((row.lab, row.reynolds) for row in rows)
    for lab in dict.fromkeys(row.lab for row in rows):
        if repeated := [f"{re:.6g}" for (own, re), count in repeats.items() if own == lab and count > 1]:
            yield f"{lab} has several results at Re = {', '.join(repeated)}. They count as repeats."


def _problems(results: Sequence[ReportedCd], u_installation: float, u_base: float) -> Iterator[str]:
    if not (0 <= u_installation < math.inf and 0 <= u_base < math.inf):
        yield "u_installation and u_base must be finite, and zero or more. Correct them."
    if not results:
        yield "There are no results to compare. Give those of two laboratories or more."
    for number, row in enumerate(results, 1):
        if not u_base < row.u < math.inf:
            yield f"Result {number}: u must be finite and above u_base, which is part of it. Correct one."
    for nozzle, rows in grouped(results, lambda row: row.nozzle).items():
        if len({row.lab for row in rows}) < 2:
            yield f"Nozzle {nozzle}: a comparison needs two laboratories or more. Add one."


def compare_nozzles(
    results: Sequence[ReportedCd],
    *,
    a: Literal["theory", "fitted"] | float = "theory",
    kappa: float = 1.4,
    u_installation: float = U_INSTALLATION,
    u_base: float = U_BASE,
) -> NozzleComparison:
    """The installation adds to each u, and the base term is part of it. A laboratory's points share both."""
    refuse(_problems(results, u_installation, u_base))
    settings = CdFitSettings(a=a, kappa=kappa, method="generalised")
    labs = list(dict.fromkeys(row.lab for row in results))
    nozzles, warnings = [], []
    for nozzle, rows in grouped(results, lambda row: row.nozzle).items():
        with located(f"Nozzle {nozzle}"):
            found = _residuals(rows, math.hypot(u_installation, u_base), u_installation, settings)
            plain = _residuals(rows, 0.0, u_installation, settings)
        untested = _untested(rows, found, u_installation)
        nozzles.append(_reference(rows, labs, found, plain, untested))
        warnings += [f"Nozzle {nozzle}: {text}" for text in (*found.fit.warnings, *_doubts(rows, untested))]
    every = [each for nozzle in nozzles for each in nozzle.results]
    return NozzleComparison(
        a_from=a if isinstance(a, str) else "given",
        kappa=kappa if a == "theory" else None,
        u_installation_pct=100 * u_installation,
        u_base_pct=100 * u_base,
        nozzles=tuple(nozzles),
        labs=tuple(_grades(lab, every) for lab in labs),
        summary=_grades(None, every),
        largest_covariance_effect=max((each.en_without_covariance - each.en for each in every), key=abs),
        warnings=tuple(warnings),
    )
