"""The items of a run, whatever its procedure."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from acquisition.files.toml import suggestion
from acquisition.findings import without_advice
from acquisition.operator.dialogue import ASSUMED
from analysis import InputError
from analysis.exceptions import refuse
from gascal.certificates import quantities
from gascal.certificates.content import CertificateContent, Table
from gascal.certificates.quantities import Fact, Unit, single
from gascal.documents import formatting
from gascal.kinds.meter.certificate import meter_findings
from gascal.kinds.nozzle.certificate import nozzle_findings
from gascal.kinds.vcd.certificate import vcd_findings
from procedures import RunResult
from procedures.custom import CustomResult, Figure
from procedures.meter.result import MeterRunResult
from procedures.nozzle.result import NozzleRunResult
from procedures.vcd.result import VcdResult

# A script's unit is free text. Only these spellings leave no doubt; any other stays text in the DCC.
_SCRIPT_UNITS = {
    unit.symbol: unit
    for unit in (
        quantities.PERCENT,
        Unit("Pa", r"\pascal"),
        Unit("mbar", r"\pascal", to_dsi=100.0),
        Unit("bar", r"\pascal", to_dsi=1e5),
        Unit("K", r"\kelvin"),
        Unit("°C", r"\degreecelsius"),
        Unit("s", r"\second"),
        Unit("kg", r"\kilogram"),
    )
}


def _figure(figure: Figure) -> Table:
    numbers = {
        "Value": ("basic_measuredValue", figure.value),
        "Expanded uncertainty": ("gascal_expandedUncertainty", figure.expanded_uncertainty),
        "Limit": ("gascal_mpe", figure.limit),
    }
    unit = _SCRIPT_UNITS.get(figure.unit)
    facts = [
        single(key, label, value, unit) if unit else Fact(label, f"{value!r} {figure.unit}")
        for label, (key, value) in numbers.items()
        if value is not None
    ]
    return Table("gascal_figure", figure.name, (), [*facts, Fact("Verdict", (figure.verdict or "").upper())])


def _script_findings(run: CustomResult) -> CertificateContent:
    tables = [_figure(figure) for figure in run.points]
    tables = tables or [Table("gascal_figure", run.title, (), [Fact("Results", "none")])]
    method = [f"The laboratory's own procedure {run.procedure}."]
    return CertificateContent(run, run.title, "", "", (), method, (), tables, measured=bool(run.points))


def _concerns(text: str, serials: Sequence[str]) -> bool:
    """Whether one of these items is the subject of a warning, or of a rejected result."""
    names = "|".join(map(re.escape, serials))
    pattern = rf"^(In a discarded attempt at [^:]+: )?({names}):? | is invalid for ({names})\. "
    return bool(serials and re.search(pattern, text))


def _run_departures(run: RunResult, others: Sequence[str]) -> Iterator[str]:
    if run.status != "finished":
        yield f"The run is not finished: it is {run.status}."
    if run.log:
        yield run.log.statement
    for override in run.overrides:
        yield f"A check was overridden: {override.finding} Reason: {override.reason}"
    for each in run.interventions:
        done = {"skip": "skipped", "repeat": "repeated"}[each.kind]
        results = "; ".join(part for part in each.replaces.split("; ") if not _concerns(part, others))
        rejected = f" Rejected: {results}" * bool(results)
        yield f"{each.step.capitalize()} was {done}: {each.reason.removesuffix('.')}.{rejected}"
    for stop in run.interruptions:
        period = f"from {formatting.when(stop.since)} to {formatting.when(stop.resumed)}"
        yield f"The run was {stop.status} {period}. {without_advice(stop.reason)}".strip()
    for incident in run.incidents:
        if incident.kind == "failed attempt":
            yield f"An attempt was given up at {without_advice(incident.text)}"
    for warning in map(without_advice, run.warnings):
        if not _concerns(warning, others):
            yield warning.replace(f" by {ASSUMED},", ",")  # a flag means nothing to a customer
    for revision in run.revisions[1:]:
        if revision.changes:
            day = revision.time[:10]
            yield f"The run was evaluated again on {day} (revision {revision.number}): {revision.reason}"


def items_of(run: RunResult) -> list[CertificateContent]:
    """No item's findings hold another's warnings or results, as it may be another customer's."""
    if isinstance(run, VcdResult):
        items = [vcd_findings(run, device) for device in run.devices]
    elif isinstance(run, MeterRunResult):
        items = [meter_findings(run, meter) for meter in run.meters]
    elif isinstance(run, NozzleRunResult):
        items = [nozzle_findings(run, run.nozzle)]
    else:
        assert isinstance(run, CustomResult)
        items = [_script_findings(run)]

    def departures(item: CertificateContent) -> list[str]:
        others = [other.serial for other in items if other is not item]
        return list(dict.fromkeys([*_run_departures(run, others), *map(without_advice, item.departures)]))

    return [replace(item, departures=departures(item)) for item in items]


def chosen_items(run: RunResult, serials: Sequence[str] = ()) -> list[CertificateContent]:
    """By default all."""
    items = {item.serial: item for item in items_of(run)}
    refuse(
        f"Run {run.run_id} has no item '{serial}'. {suggestion(serial, [*filter(None, items)])}"
        for serial in serials
        if serial not in items
    )
    return [items[serial] for serial in dict.fromkeys(serials or items)]


def item_of(run: RunResult, serial: str | None) -> CertificateContent:
    """`serial` may be left out where there is only one."""
    first, *others = items = chosen_items(run, () if serial is None else [serial])
    if others:
        serials = ", ".join(item.serial for item in items)
        raise InputError(f"Run {run.run_id} has several items: {serials}. Choose one with --item.")
    return first
