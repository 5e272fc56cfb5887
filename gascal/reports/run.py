"""The sections that the report of every run has."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from acquisition.instruments.safety import SafeStep
from acquisition.instruments.scans import OPERATOR
from analysis.units import Kind, format_quantity
from gascal.documents import formatting
from gascal.documents.document import Block, Facts, Grid, Paragraph, Section, paragraphs
from procedures import RunResult
from procedures.results.item_state import stated_state
from procedures.results.items import ItemView, LapView
from procedures.results.run_result import Ambient

_OUTCOMES = {
    "read back": "confirmed by reading back",
    "operator": "confirmed",
    "unconfirmed": "NOT CONFIRMED",
}


def _states(result: RunResult) -> str:
    """Only what somebody has said."""
    states = {item.serial: stated_state(result, item.serial) for item in result.items()}
    if set(states.values()) <= {result.order.state}:
        return result.order.state or ""
    return "; ".join(f"{serial} {state}" for serial, state in states.items() if state)


def summary_row(item: ItemView, figure_pct: float | None, reasons: Sequence[str]) -> list[str]:
    """Serial, model, the figure that sums it up, the verdict, and what did not pass."""
    figure = formatting.number(figure_pct, 3, signed=True)
    return [item.serial, item.model, figure, formatting.verdict(item.verdict), ". ".join(reasons)]


def opening(result: RunResult, summary: Sequence[Block]) -> list[Section]:
    """Who, what and when; then the procedure's summary; then anything that was not as it should be."""
    order, laboratory = result.order, result.laboratory
    facts = [
        ("Run", result.run_id),
        ("Status", ": ".join(filter(None, (result.status, result.stop_reason)))),
        ("Started", formatting.when(result.started)),
        ("Ended", formatting.when(result.ended)),
        ("Laboratory", ", ".join(filter(None, (laboratory.name, laboratory.address)))),
        ("Bench", result.bench),
        ("Order", order.number),
        ("Customer", order.customer),
        ("Place", order.place),
        ("Operator", order.operator),
        ("State", _states(result)),
        ("Revision", str(result.revision) if (result.revision or 0) > 1 else ""),
    ]
    departures = [f"Overridden: {each.finding} Reason given: {each.reason}" for each in result.overrides]
    for pause in result.interruptions:
        since, until = formatting.when(pause.since), formatting.when(pause.resumed)
        departures.append(f"{pause.status.capitalize()} from {since} to {until}. {pause.reason}")
    departures += [
        f"{each.user or 'Someone'} asked to {each.kind} {each.step}: {each.reason}"
        + (" (still to be done)" if each.pending else "")
        + (f" (rejected: {each.replaces})" if each.replaces else "")
        for each in result.interventions
    ]
    departures += [
        f"{each.kind.capitalize()} at {formatting.when(each.time)}: {each.text}" for each in result.incidents
    ]
    departures += [
        f"Not confirmed safe: {step.action}. {step.cause}" for step in result.safe_state if step.unconfirmed
    ]
    origin = [Paragraph(result.log.statement, strong=True)] if result.log else []
    sections = [Section("", [Facts(facts), *origin]), Section("Verdict", summary)]
    if departures or result.warnings:
        blocks = [*(Paragraph(text, strong=True) for text in departures), *paragraphs(*result.warnings)]
        sections.append(Section("Departures and warnings", blocks))
    return sections + _revisions(result) + invalid_lap_sections(result)


def _which(chosen: Sequence[LapView], laps: Sequence[LapView]) -> str:
    """As in "point 1, point 3 (lap 2, 4)". A point alone means all its laps."""
    parts = []
    for point, same in groupby(chosen, lambda lap: lap.point):
        numbers = [str(lap.number) for lap in same]
        whole = len(numbers) == sum(lap.point == point for lap in laps)
        parts.append(f"point {point}" + ("" if whole else f" (lap {', '.join(numbers)})"))
    return ", ".join(parts)


def invalid_lap_sections(result: RunResult) -> list[Section]:
    """Why laps do not count. Each cause is given once for each item."""
    lines = [
        f"{item.serial}, {_which([lap for lap in item.laps if lap.invalid == why], item.laps)}: {why}"
        for item in result.items()
        for why in dict.fromkeys(lap.invalid for lap in item.laps if lap.invalid)
    ]
    return [Section("Invalid laps", paragraphs(*lines))] if lines else []


def _revisions(result: RunResult) -> list[Section]:
    """How reprocessing has led to this result."""
    blocks: list[Block] = []
    for before, each in pairwise(result.revisions):
        if each.changes:
            flip = f" The verdict was {formatting.verdict(before.verdict)}." * (
                before.verdict != each.verdict
            )
            who = f"Revision {each.number}, by {each.user} on {formatting.when(each.time)}"
            blocks += [Paragraph(f"{who}: {each.reason.removesuffix('.')}.{flip}", strong=True)]
            blocks += paragraphs("\n".join(each.changes))
    return [Section("Revisions", blocks)] if blocks else []


def safe_state_facts(steps: Sequence[SafeStep]) -> list[tuple[str, str]]:
    return [(step.action, f"{step.instrument}: {_OUTCOMES[step.outcome]}") for step in steps]


def equipment(result: RunResult) -> list[Section]:
    listed = [
        (s.name, s.quantity, s.model, s.serial, s.certificate, s.issued_by, str(s.due))
        for s in result.standards
    ]
    titles = "Name", "Quantity", "Model", "Serial", "Certificate", "Issued by", "Due"
    standards = Grid(titles, listed, "llwllwl")
    blocks: list[Block] = []
    if result.instruments:
        rows = [
            (i.name, i.driver, i.model, i.serial or "not reported", i.firmware or "")
            for i in result.instruments
        ]
        blocks.append(Grid(("Name", "Driver", "Reported model", "Serial", "Firmware"), rows, "llwlw"))
    by_hand = [role.replace("_", " ") for role, name in result.roles.items() if name == OPERATOR]
    facts = [("Done by the operator", ", ".join(by_hand))]
    facts += safe_state_facts(result.safe_state)
    facts.append(("Wire faults", ", ".join(f"{name} {count}" for name, count in result.mishaps.items())))
    versions = result.revisions[-1].software if result.revisions else result.software
    facts.append(("Software", ", ".join(f"{name} {version}" for name, version in versions.items())))
    facts.append(("Digest (SHA-256)", result.digest or ""))
    return [
        Section("Reference standards", [standards], detail=True),
        Section("Instruments and final state", [*blocks, Facts(facts)], detail=True),
    ]


def quantity_span(values: Sequence[float | None], kind: Kind, significant: int = 6) -> str:
    known = [value for value in values if value is not None]
    ends = (format_quantity(end, kind, significant) for end in (min(known), max(known))) if known else ()
    return " to ".join(dict.fromkeys(ends))


def room_facts(room: Sequence[Ambient]) -> list[tuple[str, str]]:
    humidity = [each.humidity_pct and each.humidity_pct / 100 for each in room]
    return [
        ("Ambient temperature", quantity_span([each.t_k for each in room], Kind.TEMPERATURE, 3)),
        ("Relative humidity", quantity_span(humidity, Kind.RATIO, 3)),
        ("Ambient pressure", quantity_span([each.p_pa for each in room], Kind.PRESSURE, 4)),
    ]
