"""A bench with its instruments open."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, Self

from acquisition.bench import Bench
from acquisition.findings import Finding
from acquisition.manual import MANUAL_ROLES
from acquisition.operator import Operator
from acquisition.scans import OPERATOR
from drivers import DRIVERS, Clock, Identity, Instrument, InstrumentError, Line

SIMULATOR_MARK = "SIMULATED"


def same_serial(first: str, second: str) -> bool:
    """Devices pad their serial numbers with zeros, and name plates do not."""
    return first.strip().lstrip("0").casefold() == second.strip().lstrip("0").casefold()


@dataclass(frozen=True)
class _Named:
    """An instrument whose errors say which instrument it is."""

    instrument: Instrument
    name: str

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                return getattr(self.instrument, method)(*arguments)
            except InstrumentError as error:
                raise InstrumentError(f"{self.name}: {error}") from error

        return call


class Station:
    """`connections` replaces the bench file's, for simulators whose ports are known only once they run."""

    def __init__(
        self,
        bench: Bench,
        roles: Mapping[str, str],
        clock: Clock,
        operator: Operator,
        connections: Mapping[str, str] | None = None,
    ) -> None:
        self.bench = bench
        self.roles = roles
        self.clock = clock
        self.operator = operator
        self.connections = {name: entry.connection for name, entry in bench.file.instruments.items()}
        self.connections |= connections or {}
        self.instruments: dict[str, Instrument] = {}
        self.identities: dict[str, Identity] = {}
        self._lines: dict[str, Line] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for instrument in self.instruments.values():
            instrument.close()
        for line in self._lines.values():
            line.close()

    @property
    def simulated(self) -> bool:
        """True as well where a bench file for hardware has reached one of our simulators."""
        marked = any(SIMULATOR_MARK in (each.firmware or "") for each in self.identities.values())
        return marked or self.bench.file.simulation is not None

    @property
    def today(self) -> date:
        return datetime.fromtimestamp(self.clock.now(), UTC).astimezone().date()

    def describe(self, name: str) -> str:
        return f"{name} ({self.bench.file.instruments[name].driver} on {self.connections[name]})"

    def open(self, names: Iterable[str]) -> list[Finding]:
        """Connect to each instrument and check who it is. Goes on past failures, and moves nothing."""
        findings = []
        for name in names:
            entry, connection = self.bench.file.instruments[name], self.connections[name]
            if connection not in self._lines:
                self._lines[connection] = Line(connection)
            driver = DRIVERS[entry.driver]
            self.instruments[name] = driver(self._lines[connection], self.bench.settings[name], self.clock)
            try:
                identity = self.identities[name] = self.instruments[name].open()
            except InstrumentError as error:
                findings.append(Finding(severity="fault", message=f"{self.describe(name)}: {error}"))
                continue
            if entry.serial and identity.serial and not same_serial(entry.serial, identity.serial):
                message = (
                    f"{self.bench.path}: instruments.{name}.serial is {entry.serial}, but the instrument "
                    f"reports {identity.serial}. Connect the right one or correct the file."
                )
                findings.append(Finding(severity="overridable", message=message))
        return findings

    def actuator(self, role: str) -> Any:
        """Whoever plays an actuator role: a driver or the operator."""
        name = self.roles[role]
        if name == OPERATOR:
            return MANUAL_ROLES[role](self.operator)
        return self.named(name)

    def named(self, name: str) -> Any:
        return _Named(self.instruments[name], self.describe(name))
