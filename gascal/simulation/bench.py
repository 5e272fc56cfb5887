"""The simulated side of a bench file: its world, and a server for each instrument."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Annotated, Literal, Self

from pydantic import Field, StrictFloat

from acquisition.bench import SIMULATED, Bench
from acquisition.clock import JumpingClock, RunningClock
from acquisition.files import validate
from analysis import InputError
from drivers import Clock
from gascal.simulation.wiring import instrument_table, world_table
from simulators import (
    SIMULATORS,
    Converter,
    ConverterSettings,
    GaugeSettings,
    Server,
    Simulator,
    World,
    WorldSettings,
)

_OVER_VISA = ("druck-pace", "keysight-33500", "keysight-34970a", "keysight-53200", "pendulum-cnt91")
_LOOPBACK = re.compile(r"(socket://|TCPIP\d*::)(127\.0\.0\.1|localhost):", re.IGNORECASE)


class SimulationSettings(WorldSettings):
    """`speed` paces the clock against real time; without it, simulated time jumps."""

    speed: Annotated[StrictFloat, Field(gt=0, le=10_000)] | None = None
    operator: Literal["simulated", "person"] = "person"
    displays: dict[str, GaugeSettings] = {}
    devices: dict[str, ConverterSettings] = {}


def simulation_of(bench: Bench) -> SimulationSettings | None:
    """None for a real bench. Real and simulated instruments never mix: they would not share one time."""
    file = bench.file
    problems = []
    served = all(entry.connection != SIMULATED for entry in file.instruments.values())
    for name, entry in file.instruments.items():
        key, simulated = f"instruments.{name}.connection", entry.connection == SIMULATED
        if file.simulation is None and simulated:
            problems.append(f"{key}: is simulated, but there is no [simulation] table. Give its connection.")
        elif file.simulation is not None and not (
            simulated or (served and _LOOPBACK.match(entry.connection))
        ):
            problems.append(
                f"{key}: '{entry.connection}' is real, but the bench has a [simulation] table. "
                "Give every instrument its connection, and delete that table."
            )
    try:
        if problems:
            raise InputError(*problems)
        return (
            None
            if file.simulation is None
            else validate(SimulationSettings, world_table(file), ("simulation",))
        )
    except InputError as error:
        raise error.at(str(bench.path)) from None


def is_served_elsewhere(bench: Bench) -> bool:
    return any(entry.connection != SIMULATED for entry in bench.file.instruments.values())


@contextmanager
def _on_one_core() -> Iterator[None]:
    """Drivers and simulators take turns, and waking another core for each turn doubles the time of a run."""
    if sys.platform != "linux":
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


class SimulatedBench:
    """Serves the instruments on loopback while it is entered. Ports count up from `first_port`, if given."""

    def __init__(self, bench: Bench, settings: SimulationSettings, first_port: int = 0) -> None:
        self.bench = bench
        self.settings = settings
        self.clock: Clock = RunningClock(settings.speed) if settings.speed else JumpingClock()
        self.world = World(settings, self.clock)
        self.simulators = self._build()
        self.typed_devices = {
            name: Converter(name, self.world, each) for name, each in settings.devices.items()
        }
        self.connections: dict[str, str] = {}
        self.servers: dict[str, Server] = {}
        self._first_port = first_port
        self._servers = ExitStack()

    def _build(self) -> Mapping[str, Simulator]:
        simulators, problems = {}, list[str]()
        ambient = self.bench.file.ambient_pressure
        for name, entry in self.bench.file.instruments.items():
            kind, wiring = SIMULATORS[entry.driver], self.bench.settings[name].model_dump(mode="json")
            try:
                settings = validate(
                    kind.Settings,
                    instrument_table(self.bench.file, name),
                    ("instruments", name, "simulation"),
                    ambient,
                )
                simulators[name] = kind(name, self.world, settings, wiring)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems).at(str(self.bench.path))
        return simulators

    def __enter__(self) -> Self:
        with ExitStack() as servers:
            if self.settings.speed is None:
                servers.enter_context(_on_one_core())
            for index, (name, simulator) in enumerate(self.simulators.items()):
                server = Server(simulator, self._first_port and self._first_port + index)
                self.servers[name] = servers.enter_context(server)
                port = server.port
                visa = self.bench.file.instruments[name].driver in _OVER_VISA
                self.connections[name] = (
                    f"TCPIP::127.0.0.1::{port}::SOCKET" if visa else f"socket://127.0.0.1:{port}"
                )
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._servers.close()

    def converter(self, instrument: str, serial: str) -> Converter:
        """The simulated device on a port, or the one with this serial number that a person reads."""
        found = getattr(self.simulators.get(instrument), "converter", None) or self.typed_devices.get(serial)
        if not isinstance(found, Converter):
            raise InputError(
                f"{self.bench.path}: no device {serial} is simulated. Add [simulation.devices.{serial}]."
            )
        return found
