"""The checks before a run, which `gascal check` makes on their own."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from acquisition import RunSummary, Store
from acquisition.bench.references import Reference
from acquisition.bench.roles import ACTUATOR_ROLES, INSTRUMENT_ROLES
from acquisition.bench.sensors import CertifiedSensor
from acquisition.findings import Finding, Reminder, errors, warnings
from acquisition.instruments.scans import OPERATOR, MissingReadingError, Scan
from acquisition.instruments.station import Station, same_serial
from analysis import InputError, StoppedError
from analysis.notices import as_notice, notice
from analysis.units import Kind, format_quantity
from analysis.units.allowance import Allowance
from drivers import InstrumentError, Ranged
from procedures.procedure import Procedure
from procedures.results.item_state import plan_reminders

DUE_SOON_DAYS = 30
Span = tuple[float, float]


def due_findings(name: str, number: str, due: date, today: date, place: str) -> Iterator[Finding]:
    if due < today:
        overdue = notice("run.overdue", at=[place], name=name, number=number, due=due)
        yield Finding(severity="overridable", message=overdue)
    elif (due - today).days <= DUE_SOON_DAYS:
        yield from warnings(notice("run.due_soon", name=name, number=number, due=due))


def _serial(sensor: CertifiedSensor, reported: str | None, place: str) -> Iterator[Finding]:
    entry = sensor.entry
    is_separate = entry.pt100 or entry.external
    if entry.serial and reported and not is_separate and not same_serial(entry.serial, reported):
        found = {"instrument": entry.instrument, "serial": entry.serial, "reported": reported}
        other = notice("run.other_sensor", at=[place], sensor=sensor.name, **found)
        yield Finding(severity="overridable", message=other)


def _first_reading(sensor: CertifiedSensor, station: Station) -> Iterator[Finding]:
    name, channel = sensor.address
    instrument, place = station.instruments[name], f"{station.bench.path}: sensors.{sensor.name}"
    try:
        reading = Scan(0.0, {sensor.address: instrument.read([channel])[0]})[sensor.address]
        has_span = isinstance(instrument.driver, Ranged) and not sensor.entry.pt100
        span = instrument.span(channel) if has_span else None
    except (InstrumentError, MissingReadingError) as error:
        yield Finding(severity="fault", message=f"{sensor.name}: {error}")
        return
    try:
        sensor.value(reading)
    except MissingReadingError as error:
        yield from errors(f"{station.bench.path}: sensors.{error}")
    if span and sensor.entry.numbers.high > span[1] + 0.02 * (span[1] - span[0]):
        yield from errors(
            f"{place}.range: the instrument reports a range that ends at {sensor.describe(span[1])}. "
            "Correct the range, or connect the right instrument."
        )


def _role_findings(procedure: Procedure[Any]) -> list[Finding]:
    bench = procedure.bench
    found = errors(*(each.at(str(procedure.plan_path)) for each in bench.role_problems(procedure.plan.roles)))
    for role in procedure.wanted_roles():
        if role not in procedure.offered_roles:
            who = 'an instrument or "operator"' if role in ACTUATOR_ROLES else "a sensor"
            who = "an instrument" if role in INSTRUMENT_ROLES and role not in ACTUATOR_ROLES else who
            found += errors(f"{bench.path}: roles.{role}: this plan needs that role. Name {who} for it.")
    return found


def reach_findings(
    station: Station, role: str, kind: Kind, low: float, high: float, place: str
) -> Iterator[Finding]:
    """Whether the instrument in an actuator role reaches the set-points, by its entry and its own word."""
    name = station.roles[role]
    if name == OPERATOR:
        return
    key = f"{kind.label}_range"
    stated: Span | None = getattr(station.bench.file.instruments[name], key)
    if stated is None:
        yield from errors(f"{station.bench.path}: instruments.{name}.{key}: is missing. Add its range.")
        return
    spans = [stated]
    if name in station.identities and isinstance((instrument := station.instruments[name]).driver, Ranged):
        try:
            spans.append(instrument.span(kind.label) or stated)
        except InstrumentError as error:
            yield Finding(severity="fault", message=str(error))
    reach = max(span[0] for span in spans), min(span[1] for span in spans)
    yield from range_findings(place, kind, (low, high), reach, f"the range of {name}")


def range_findings(place: str, kind: Kind, wanted: Span, allowed: Span, whose: str) -> Iterator[Finding]:
    slack = 1e-9 * max(map(abs, wanted))
    for end in wanted:
        if not allowed[0] - slack <= end <= allowed[1] + slack:
            value, low, high = (format_quantity(x, kind) for x in (end, *allowed))
            yield from errors(f"{place}: {value} is beyond {whose} ({low} to {high}). Narrow the set-points.")


def safety_findings(
    place: str, kind: Kind, span: Span, safe: Span, tolerance: Allowance
) -> Iterator[Finding]:
    # A set-point on the limit itself would trip it with the first flicker.
    inside = safe[0] + tolerance.at(safe[0]), safe[1] - tolerance.at(span[1])
    return range_findings(place, kind, span, inside, "the safety limits less the settling tolerance")


def certified_findings(place: str, span: Span, reference: Reference, ambient: float) -> Iterator[Finding]:
    sensor = reference.sensor
    certified = sensor.entry.numbers.low, sensor.entry.numbers.high
    if sensor.entry.gauge:  # the day's ambient pressure is not known yet, so the margin counts too
        certified = sensor.usable_range[0] + ambient, sensor.usable_range[1] + ambient
    return range_findings(place, reference.kind, span, certified, f"the certified range of {sensor.name}")


def _reminders(procedure: Procedure[Any], station: Station, store: Store | None) -> list[Finding]:
    plan, now = procedure.plan, station.clock.now()
    coming = RunSummary("", plan.procedure, procedure.subject, station.simulated, now, None, "running", None)
    return [Reminder(message=text) for text in plan_reminders(store, plan.model_dump(mode="json"), coming)]


def check(procedure: Procedure[Any], station: Station, store: Store | None) -> list[Finding]:
    """Every problem that can be found without moving anything. Leaves the instruments open."""
    try:
        return _check(procedure, station, store)
    except (InputError, StoppedError):
        raise
    except Exception as error:
        if problem := procedure.locate_error(error):
            raise InputError(problem) from None
        raise


def _about(item: str | None, findings: list[Finding]) -> list[Finding]:
    if item is None:
        return findings
    return [
        each.model_copy(update={"message": as_notice(each.message).with_data(item=item)}) for each in findings
    ]


def _check(procedure: Procedure[Any], station: Station, store: Store | None) -> list[Finding]:
    findings = _role_findings(procedure)
    complete = not findings
    for name in procedure.instruments():
        findings += _about(procedure.item_instruments().get(name), station.open([name]))
    if complete:
        findings += procedure.consult(store, station)
        findings += procedure.review()
    for sensor in procedure.sensors():
        place = f"{procedure.bench.path}: sensors.{sensor.name}"
        for certificate in sensor.entry.certificates:
            findings += due_findings(sensor.name, certificate.number, certificate.due, station.today, place)
        if identity := station.identities.get(sensor.entry.instrument):
            findings += _serial(sensor, identity.serial, place)
            findings += _first_reading(sensor, station)
    if complete:
        findings += procedure.examine(station)
    if procedure.earlier is None:
        findings += _reminders(procedure, station, store)
    if not any(finding.severity == "error" for finding in findings):
        procedure.outline()  # a bug in it must show before anything moves
    return list(dict.fromkeys(findings))
