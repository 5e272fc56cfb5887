"""The simulated side of a bench file: its world, and a server for each instrument."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated, Literal, Self

from pydantic import Field, StrictFloat

from acquisition.bench.bench import Bench, is_simulated
from acquisition.clock import JumpingClock, RunningClock
from acquisition.files.toml import validate
from acquisition.plugins import find_class, offered
from acquisition.state.folder import forget_simulated
from analysis.exceptions import InputError, located
from analysis.units import fields
from drivers import Clock
from gascal.simulation.wiring import instrument_table, world_table
from simulators import SIMULATORS, Fault, FaultInjector, Server, Simulator, World, WorldSettings
from simulators.devices.converter import Converter
from simulators.devices.converter_settings import ConverterSettings
from simulators.devices.gauge import GaugeSettings

_OVER_VISA = ("druck-pace", "keysight-33500", "keysight-34970a", "keysight-53200", "pendulum-cnt91")
_LOOPBACK = re.compile(r"(socket://|TCPIP\d*::)(127\.0\.0\.1|localhost):", re.IGNORECASE)


class SimulationSettings(WorldSettings):
    """`speed` paces the clock against real time; without it, simulated time jumps."""

    speed: Annotated[StrictFloat, Field(gt=0, le=10_000)] | None = None
    operator: Literal["simulated", "person"] = "person"
    displays: dict[str, GaugeSettings] = {}
    devices: dict[str, ConverterSettings] = {}


class _Faults(fields.Table):
    faults: tuple[Fault, ...] = ()


def simulation_of(bench: Bench) -> SimulationSettings | None:
    """None for a real bench. Real and simulated instruments never mix: they would not share one time."""
    file = bench.file
    problems = []
    served = not any(is_simulated(entry.connection) for entry in file.instruments.values())
    for name, entry in file.instruments.items():
        key, simulated = f"instruments.{name}.connection", is_simulated(entry.connection)
        real = not (simulated or (served and _LOOPBACK.match(entry.connection)))
        if file.simulation is None and simulated:
            problems.append(f"{key}: is simulated, but there is no [simulation] table. Give its connection.")
        elif file.simulation is not None and real:
            problems.append(
                f"{key}: '{entry.connection}' is real, but the bench has a [simulation] table. "
                "Give every instrument its connection, and delete that table."
            )
    with located(bench.path):
        if problems:
            raise InputError(*problems)
        if file.simulation is None:
            return None
        return validate(SimulationSettings, world_table(file), ("simulation",))


def is_served_elsewhere(bench: Bench) -> bool:
    return not all(is_simulated(entry.connection) for entry in bench.file.instruments.values())


def _lines_of(bench: Bench) -> list[tuple[str, ...]]:
    """The instruments on each line. Those on "simulated:NAME" share one."""
    lines: dict[tuple[str, str], list[str]] = {}
    for name, entry in bench.file.instruments.items():
        shared = entry.connection.partition(":")[2]
        if shared and entry.driver in _OVER_VISA:
            raise InputError(
                f"{bench.path}: instruments.{name}.connection: a {entry.driver} cannot share a line. "
                'Use "simulated".'
            )
        lines.setdefault((shared, "" if shared else name), []).append(name)
    return [tuple(names) for names in lines.values()]


@contextmanager
def _on_one_core() -> Iterator[None]:
    """Drivers and simulators never work at the same time, so the threads started in here share a core.

    Waking another core for each turn doubles the time of a run. A thread that is woken must also wait until
    its waker sleeps, or it would only find the interpreter's lock taken.
    """
    with ExitStack() as undo:
        if sys.platform == "linux":
            with suppress(OSError):  # a sandbox may forbid either
                cores = sorted(os.sched_getaffinity(0))
                os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
                undo.callback(os.sched_setaffinity, 0, cores)
                if os.sched_getscheduler(0) == os.SCHED_OTHER:
                    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                    undo.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


class SimulatedBench:
    """Serves the instruments on loopback while it is entered. Ports count up from `first_port`, if given."""

    def __init__(
        self, bench: Bench, settings: SimulationSettings, first_port: int = 0, clock: Clock | None = None
    ) -> None:
        self.bench = bench
        self.settings = settings
        self.clock: Clock = clock or (RunningClock(settings.speed) if settings.speed else JumpingClock())
        with located(bench.path, "simulation"):
            self.world = World(settings, self.clock)
        self._faults: dict[str, tuple[Fault, ...]] = {}
        self.simulators = self._build()
        self._lines = {names: self._injector(names) for names in _lines_of(bench)}
        self.typed_devices = {
            name: Converter(name, self.world, each) for name, each in settings.devices.items()
        }
        self.connections: dict[str, str] = {}
        self.servers: dict[str, Server] = {}
        self._first_port = first_port
        self._servers = ExitStack()

    def _build(self) -> Mapping[str, Simulator]:
        simulators, problems = {}, list[str]()
        for name in self.bench.file.instruments:
            try:
                simulators[name] = self._simulator(name)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems).at(str(self.bench.path))
        return simulators

    def _simulator(self, name: str) -> Simulator:
        file, key = self.bench.file, ("instruments", name, "simulation")
        driver = file.instruments[name].driver
        if driver not in SIMULATORS and driver not in offered("simulator"):
            raise InputError(
                f"instruments.{name}: the driver '{driver}' has no simulator. Use it on a real bench, "
                "or let the operator play its role here."
            )
        with located(f"instruments.{name}"):
            kind = find_class("simulator", driver, SIMULATORS, Simulator)
        table = dict(instrument_table(file, name, kind))
        self._faults[name] = validate(_Faults, {"faults": table.pop("faults", ())}, key).faults
        settings = validate(kind.Settings, table, key, file.ambient_pressure, also_known=["faults"])
        try:
            return kind(name, self.world, settings, self.bench.settings[name].model_dump(mode="json"))
        except Exception as error:  # a plug-in's is someone else's code
            if driver in SIMULATORS or isinstance(error, InputError):
                raise
            cause = (
                f"the simulator of '{driver}' does not start ({error!r}). Repair or reinstall its plug-in."
            )
            raise InputError(cause).at(f"instruments.{name}") from None

    def _injector(self, names: tuple[str, ...]) -> FaultInjector:
        injector = FaultInjector(seed=f"{self.settings.seed}/{names[0]}")
        injector.attach([self.simulators[name] for name in names])
        for name in names:
            for fault in self._faults[name]:
                with located(self.bench.path, f"instruments.{name}.simulation.faults"):
                    injector.add(fault, name)
        return injector

    def __enter__(self) -> Self:
        with ExitStack() as servers:
            if self.settings.speed is None:
                servers.enter_context(_on_one_core())
            for index, (names, faults) in enumerate(self._lines.items()):
                on_line = [self.simulators[name] for name in names]
                port = self._first_port and self._first_port + index
                server = servers.enter_context(Server(on_line, port, faults))
                for name in names:
                    visa = self.bench.file.instruments[name].driver in _OVER_VISA
                    self.servers[name] = server
                    resource = f"TCPIP::127.0.0.1::{server.port}::SOCKET"
                    self.connections[name] = resource if visa else f"socket://127.0.0.1:{server.port}"
            forget_simulated(self.connections.values())
            servers.callback(forget_simulated, self.connections.values())
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._servers.close()

    def converter(self, instrument: str, serial: str) -> Converter:
        """The simulated device on a port, or the one with this serial number that a person reads."""
        found = getattr(self.simulators.get(instrument), "converter", None) or self.typed_devices.get(serial)
        if found is None and len(self.typed_devices) == 1:  # whatever name plate the operator has typed
            (found,) = self.typed_devices.values()
        if not isinstance(found, Converter):
            raise InputError(
                f"{self.bench.path}: no device {serial} is simulated. Add [simulation.devices.{serial}]."
            )
        return found
