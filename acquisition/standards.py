"""A working standard: a meter's curves, their validity, and where they came from."""

import hashlib
import math
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any

from acquisition.loop import CurveCertificate, StandardEntry
from analysis import InputError
from analysis.fitting import Basis, Curve, CurveFit, fit_curve
from analysis.results import Result
from analysis.uncertainty import BudgetLine, Source, Uncertain, budget

# A curve for one pressure serves this far from it. Re, not pressure, is what shapes the curve.
_PRESSURE_REACH = 0.1


class Link(Result):
    """One calibration in a chain. Stage 0 is an outside certificate. U and the budget are mid-range.

    `reason` is why a curve was accepted that clearly misses its points.
    """

    id: str
    serial: str
    stage: int
    run_id: str | None = None
    certificate: str | None = None
    issued_by: str = ""
    due: date
    parents: tuple[str, ...] = ()
    reason: str = ""
    expanded_uncertainty_pct: float
    budget: tuple[BudgetLine, ...]


class StoredCurve(Result):
    """`p_pa` is None for a curve that holds at any pressure."""

    p_pa: float | None
    data: dict[str, Any]

    @cached_property
    def curve(self) -> Curve:
        return Curve.from_data(self.data)


class WorkingStandard(Link):
    """`ancestors` holds every earlier link, so that a run that stores this needs nothing else."""

    simulated: bool
    pulse_constant: float
    diameter: float
    temperature_coefficient: float
    curves: tuple[StoredCurve, ...]
    ancestors: tuple[Link, ...] = ()

    def curve_at(self, pressure: float) -> Curve | None:
        def distance(each: StoredCurve) -> float:
            return abs(pressure / each.p_pa - 1) if each.p_pa else 0.0

        nearest = min(self.curves, key=distance)
        return nearest.curve if distance(nearest) <= _PRESSURE_REACH else None


def misses_its_points(fit: CurveFit) -> bool:
    """Stricter than a report's 5 %, which one good curve in twenty would miss."""
    return fit.p_value is not None and fit.p_value < 0.001


def lineage(standards: Sequence[WorkingStandard]) -> tuple[Link, ...]:
    """These standards and all their ancestors, once each, from the top of the chain down."""
    links = {link.id: link for each in standards for link in (*each.ancestors, each)}
    plain = (Link(**{key: getattr(link, key) for key in Link.model_fields}) for link in links.values())
    return tuple(sorted(plain, key=lambda link: (link.stage, link.serial)))


def mid_range(curve: Curve) -> dict[str, Any]:
    """The fields of a `Link` that describe a curve's uncertainty."""
    error = curve.at(*(math.sqrt(low * high) for low, high in (curve.flow_range, curve.reynolds_range)))
    return {"expanded_uncertainty_pct": 100 * error.expanded, "budget": budget(error)}


def _certified_curve(entry: StandardEntry, paper: CurveCertificate) -> Curve:
    identity, label = f"{paper.number}/{entry.serial}", f"certificate {paper.number} of {entry.serial}"
    whole = paper.uncertainty or paper.common or 0.0
    common = Uncertain(0.0).plus(
        Source(f"{identity}/common", label), math.sqrt(whole**2 - paper.shared**2) / paper.k
    )
    common = common.plus(
        Source(f"traceability/{paper.traceable_to}", f"traceability to {paper.traceable_to}"),
        paper.shared / paper.k,
    )
    if paper.reynolds_range:
        first, *others = (Uncertain(a / 100) for a in paper.coefficients)
        basis = Basis("log_reynolds", len(others), entry.flow_range[1])
        return Curve(basis, (first + common, *others), entry.flow_range, paper.reynolds_range)
    errors = [
        (common + Uncertain(point.error)).plus(
            Source(f"{identity}/{n}", label), math.sqrt(point.uncertainty**2 - whole**2) / paper.k
        )
        for n, point in enumerate(paper.points)
    ]
    reynolds = [point.reynolds for point in paper.points]
    # The family depends on Re alone, so the flows only have to be in step with it.
    flows = [entry.flow_range[1] * each / max(reynolds) for each in reynolds]
    fit = fit_curve(
        flows, reynolds, errors, qmax=entry.flow_range[1], degree=paper.degree, id_prefix=identity
    )
    if misses_its_points(fit):
        worst = int(abs(fit.residuals).argmax())
        raise InputError(
            f"certificate.points[{worst + 1}] lies {100 * fit.residuals[worst]:+.3f} % off the curve, more "
            "than its uncertainty beyond `common` allows. Check it against the certificate, or the degree."
        )
    curve = fit.curve
    return Curve(curve.basis, curve.coefficients, entry.flow_range, curve.reynolds_range)


def from_certificate(entry: StandardEntry, *, simulated: bool) -> WorkingStandard:
    """The id follows from the content, so a corrected certificate is another standard."""
    paper = entry.certificate
    assert paper is not None
    content = entry.model_dump_json(exclude={"position", "model", "drift", "repeatability", "second_channel"})
    curve = _certified_curve(entry, paper)
    return WorkingStandard(
        id=f"{entry.serial}@{hashlib.sha256(f'{simulated}{content}'.encode()).hexdigest()[:8]}",
        serial=entry.serial,
        stage=0,
        certificate=paper.number,
        issued_by=paper.issued_by,
        due=paper.due,
        simulated=simulated,
        pulse_constant=entry.pulse_constant,
        diameter=entry.diameter,
        temperature_coefficient=entry.temperature_coefficient,
        curves=(StoredCurve(p_pa=None, data=curve.to_data()),),
        **mid_range(curve),
    )
