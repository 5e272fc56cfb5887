"""Standards that are based on an outside certificate: the top of a chain."""

import hashlib
import math
from dataclasses import replace
from functools import partial
from typing import Any

from acquisition.bench.bench_file import BenchFile
from acquisition.bench.loop import CurveCertificate, ReferenceCertificate, StandardEntry
from acquisition.bench.nozzles import NozzleCertificate, NozzleEntry
from acquisition.bench.primaries import Primary, VolumeCertificate, WeighedTank
from acquisition.bench.sensors import Certificate
from acquisition.standards.standard import (
    StoredCurve,
    WorkingStandard,
    mid_range,
    misses_its_points,
    summary_of,
)
from analysis import InputError
from analysis.fitting import Basis, Curve, fit_curve
from analysis.fitting.interpolation import interpolate
from analysis.nozzle.curve import CdCurve
from analysis.nozzle.interpolation import InterpolatedCd, interpolate_cd
from analysis.uncertainty import Source, Uncertain

# The first release stored such a standard without its misfit, and one id must not name two curves.
WITH_MISFIT = "/misfit"
_OF_THE_MOUNTING = {"position", "model", "drift", "repeatability", "second_channel"}


def _common(paper: CurveCertificate | NozzleCertificate, serial: str, whole: float) -> Uncertain:
    own = Source(f"{paper.number}/{serial}/common", f"certificate {paper.number} of {serial}")
    shared = Source(f"traceability/{paper.traceable_to}", f"traceability to {paper.traceable_to}")
    own_part = Uncertain(0.0).plus(own, math.sqrt(whole**2 - paper.shared**2) / paper.k)
    return own_part.plus(shared, paper.shared / paper.k)


def _certified_curve(entry: StandardEntry, paper: CurveCertificate) -> tuple[Curve, bool]:
    """With whether its points depart from a curve by more than they state for themselves."""
    identity, label = f"{paper.number}/{entry.serial}", f"certificate {paper.number} of {entry.serial}"
    whole = paper.uncertainty or paper.common or 0.0
    common = _common(paper, entry.serial, whole)
    if paper.reynolds_range:
        first, *others = (Uncertain(a / 100) for a in paper.coefficients)
        basis = Basis("log_reynolds", len(others), entry.flow_range[1])
        return Curve(basis, (first + common, *others), entry.flow_range, paper.reynolds_range), False
    errors = [
        (common + Uncertain(point.error)).plus(
            Source(f"{identity}/{n}", label), math.sqrt(point.uncertainty**2 - whole**2) / paper.k
        )
        for n, point in enumerate(paper.points)
    ]
    reynolds = [point.reynolds for point in paper.points]
    # The family depends on Re alone, so the flows only have to be in step with it.
    flows = [entry.flow_range[1] * each / max(reynolds) for each in reynolds]
    qmax = entry.flow_range[1]
    fit_by = partial(fit_curve, flows, reynolds, errors, degree=paper.degree, qmax=qmax, id_prefix=identity)
    # What the points share is one constant, which cannot move a curve. So for consistent points this is the
    # default fit too, and the standard stays the same as in the databases that hold it already.
    fit = fit_by(method="generalised")
    if misses_its_points(fit):
        worst = int(abs(fit.residuals).argmax())
        raise InputError(
            f"certificate.points[{worst + 1}] lies {100 * fit.residuals[worst]:+.3f} % off the curve, more "
            "than its uncertainty beyond `common` allows. Check it against the certificate, or the degree."
        )
    curve, departs = fit.curve, not fit.consistent
    if departs:
        fit = fit_by(method="random_effects")
        curve = fit.curve
        if not fit.follows_points:
            curve = interpolate(flows, reynolds, errors, qmax=qmax, family="log_reynolds", id_prefix=identity)
    return replace(curve.misfit_in_coefficients(), flow_range=entry.flow_range), departs


def _top_link(
    entry: StandardEntry | NozzleEntry | Primary, paper: ReferenceCertificate | Certificate, simulated: bool
) -> dict[str, Any]:
    """The id follows from the content, so a corrected certificate is another standard."""
    content = f"{simulated}{entry.model_dump_json(exclude=_OF_THE_MOUNTING)}{paper.model_dump_json()}"
    return {
        "id": f"{entry.serial}@{hashlib.sha256(content.encode()).hexdigest()[:8]}",
        "serial": entry.serial,
        "stage": 0,
        "certificate": paper.number,
        "issued_by": paper.issued_by,
        "due": paper.due,
        "simulated": simulated,
    }


def from_certificate(entry: StandardEntry, *, simulated: bool) -> WorkingStandard:
    assert entry.certificate is not None
    curve, departs = _certified_curve(entry, entry.certificate)
    link = _top_link(entry, entry.certificate, simulated)
    link["id"] += WITH_MISFIT * departs
    return WorkingStandard(
        **link,
        pulse_constant=entry.pulse_constant,
        diameter=entry.diameter,
        temperature_coefficient=entry.temperature_coefficient,
        curves=(StoredCurve(p_pa=None, data=curve.to_data()),),
        **mid_range(curve),
    )


def from_nozzle_certificate(entry: NozzleEntry, *, simulated: bool) -> WorkingStandard:
    paper = entry.certificate
    assert paper is not None
    level = Uncertain(1.0) + _common(paper, entry.serial, paper.uncertainty)
    curve: CdCurve | InterpolatedCd
    if paper.a and paper.b_lam and paper.reynolds_range:
        curve = CdCurve(level * paper.a, Uncertain(paper.b_lam), paper.reynolds_range)
    else:
        reynolds, cds = [point.reynolds for point in paper.points], [level * p.cd for p in paper.points]
        curve = interpolate_cd(reynolds, cds, f"{paper.number}/{entry.serial}")
    return WorkingStandard(
        **_top_link(entry, paper, simulated),
        kind="nozzle",
        diameter=entry.throat_diameter,
        temperature_coefficient=entry.thermal_expansion,
        curves=(StoredCurve(p_pa=None, data=curve.to_data()),),
        **mid_range(curve),
    )


def from_primary(bench: BenchFile, name: str, *, simulated: bool) -> WorkingStandard:
    """Its stated U is that of its volume or its balance alone. A lap's budget has the rest."""
    entry = bench.primaries[name]
    paper: Certificate | VolumeCertificate
    if isinstance(entry, WeighedTank):
        balance = bench.sensor(entry.balance)
        paper, load = balance.entry.certificate, balance.entry.numbers.high
        relative = balance.with_uncertainty(load) * (1 / load)
    else:
        paper = entry.certificate
        relative = Uncertain(1.0).plus(Source("volume", f"{name}: volume"), paper.uncertainty / paper.k)
    return WorkingStandard(**_top_link(entry, paper, simulated), kind="primary", **summary_of(relative))
