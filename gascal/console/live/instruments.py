"""Each instrument of a bench with its values, identity and due dates."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime

from acquisition.bench.bench import Bench
from acquisition.bench.bench_file import BenchFile
from acquisition.instruments.scans import OPERATOR
from drivers import Identity
from drivers.pulses.counts import SIGNAL_ADVICE
from gascal.console.live.snapshot import ChannelState, Connection, DueDate, DueStatus, InstrumentState
from procedures.running.checking import DUE_SOON_DAYS


def due_status(due: date) -> DueStatus:
    days = (due - datetime.now(UTC).astimezone().date()).days
    return "overdue" if days < 0 else "due soon" if days <= DUE_SOON_DAYS else "valid"


def _due(name: str, serial: str, number: str, due: date) -> DueDate:
    return DueDate(name=name, serial=serial, certificate=number, due=due, standing=due_status(due))


def sensors_due(file: BenchFile, instrument: str | None = None) -> Iterator[DueDate]:
    for name, sensor in file.sensors.items():
        if instrument in (None, sensor.instrument):
            yield _due(name, sensor.serial, sensor.certificate.number, sensor.certificate.due)
            if sensor.readout:
                yield _due(f"{name} readout", "", sensor.readout.number, sensor.readout.due)


def references_due(file: BenchFile) -> Iterator[DueDate]:
    """Those with a certificate from outside. The others are in the register."""
    for table in file.references.values():
        for name, entry in table.items():
            if certificate := getattr(entry, "certificate", None):
                yield _due(name, entry.serial, certificate.number, certificate.due)


def _state(identified: bool, channels: Sequence[ChannelState], fault: str) -> Connection:
    if channels:
        # A counter that says its meter stands still has answered.
        answers = any(each.fault is None or SIGNAL_ADVICE in each.fault for each in channels)
        return "connected" if answers else "fault"
    return "connected" if identified else "fault" if fault else "not connected"


def instrument_states(
    bench: Bench,
    held: bool,
    identities: Mapping[str, Identity],
    faults: Mapping[str, str],
    channels: Sequence[ChannelState],
) -> Iterator[InstrumentState]:
    for name, entry in bench.file.instruments.items():
        own, found = [each for each in channels if each.instrument == name], identities.get(name)
        yield InstrumentState(
            name=name,
            driver=entry.driver,
            connection=entry.connection,
            state=_state(found is not None, own, faults.get(name, "")) if held else "not connected",
            problem=faults.get(name, "") if held else "",
            identity=", ".join(filter(None, (found.model, found.serial, found.firmware))) if found else "",
            channels=own if held else [],
            certificates=list(sensors_due(bench.file, name)),
        )
    if typed := list(sensors_due(bench.file, OPERATOR)):
        own = [each for each in channels if each.instrument == OPERATOR and held]
        yield InstrumentState(
            name=OPERATOR, driver="", connection="", state="by hand", channels=own, certificates=typed
        )
