"""Loading a bench: its file, its drivers' settings, and every check that needs no connection."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import drivers
from acquisition.bench.bench_file import BenchFile, InstrumentEntry
from acquisition.bench.loop_wiring import loop_problems
from acquisition.bench.roles import role_problems
from acquisition.clock import JumpingClock
from acquisition.files.toml import (
    read_shipped_or_own,
    read_toml,
    stated_ambient_pressure,
    suggestion,
    validate,
)
from acquisition.instruments.scans import OPERATOR, Address
from acquisition.plugins import find_class
from analysis.exceptions import InputError, Problem, located
from analysis.units import Kind
from drivers import DRIVERS, MAPS_FOLDER, Clock, Instrument, Sensor

if TYPE_CHECKING:
    from drivers import Driver, Line, LineSettings

SIMULATED = "simulated"
_HOW_TO_REACH = ("connection", "address", "echo", "lock_code")


def is_simulated(connection: str) -> bool:
    """Instruments on "simulated:NAME" share one simulated line."""
    return connection.partition(":")[0] == SIMULATED


def driver_named(name: str) -> "type[Driver]":
    return find_class("driver", name, DRIVERS, drivers.Driver)


@dataclass(frozen=True)
class Bench:
    """A bench file that has passed every check that needs no wire."""

    path: Path
    file: BenchFile
    settings: Mapping[str, "LineSettings"]

    @cached_property
    def blueprints(self) -> Mapping[str, Instrument]:
        """The instruments' drivers without connections, to ask what they can do."""
        return {
            name: self.driver(name, drivers.Line("COM1"), JumpingClock()) for name in self.file.instruments
        }

    def driver(self, name: str, line: "Line", clock: Clock) -> "Driver":
        return driver_named(self.file.instruments[name].driver)(line, self.settings[name], clock)

    def channels(self, name: str) -> Mapping[str, Kind]:
        instrument = self.blueprints[name]
        return instrument.channels if isinstance(instrument, Sensor) else {}

    def role_problems(self, roles: Mapping[str, str]) -> list[Problem]:
        return list(role_problems(roles, self.blueprints, self.file.sensors))

    def snapshot(self, today: date) -> dict[str, Any]:
        """The file with every default and register map filled in, and lock codes masked."""
        data = self.file.model_dump(mode="json")
        data["campaign"] = self.file.campaign or f"{today:%Y-%m}"
        for name, settings in self.settings.items():
            data["instruments"][name] |= settings.model_dump(mode="json")
            data["instruments"][name]["simulation"].pop("lock_code", None)
        return data


def _driver_settings(
    name: str, table: Mapping[str, Any], folder: Path, ambient: float | None
) -> "LineSettings":
    driver, key = str(table["driver"]), f"instruments.{name}"
    with located(f"{key}.driver"):
        model = driver_named(driver).Settings
    own = {key: value for key, value in table.items() if key not in InstrumentEntry.model_fields}
    if isinstance(own.get("map"), str):
        with located(f"{key}.map"):
            own["map"] = read_shipped_or_own(own["map"], MAPS_FOLDER, folder)
    return validate(model, own, ("instruments", name), ambient, also_known=InstrumentEntry.model_fields)


def channel_clashes(file: BenchFile) -> Iterator[str]:
    taken: dict[Address, str] = {}
    for name in file.sensors:
        if (other := taken.setdefault(file.sensor(name).address, name)) != name:
            yield f"sensors.{name}.channel: sensor {other} is on this channel already. Give each its own."


def _wiring_problems(bench: Bench) -> Iterator[str]:
    file = bench.file
    for name, entry in file.instruments.items():
        if name == OPERATOR:
            yield f"instruments.{name}: this name stands for the person at the bench. Choose another."
        try:
            if not is_simulated(entry.connection):
                drivers.Line(entry.connection)
        except InputError as error:
            yield from error.at(f"instruments.{name}.connection").problems
    for name, sensor in file.sensors.items():
        key, channel = f"sensors.{name}", sensor.channel or ""
        if sensor.instrument == OPERATOR:
            continue
        if sensor.instrument not in file.instruments:
            fix = suggestion(sensor.instrument, [*file.instruments, OPERATOR])
            yield f"{key}.instrument: there is no instrument '{sensor.instrument}'. {fix}"
            continue
        channels = bench.channels(sensor.instrument)
        if channel not in channels:
            fix = suggestion(channel, list(channels))
            yield f"{key}.channel: {sensor.instrument} has no '{channel}'. {fix}"
        elif channels[channel] is Kind.RESISTANCE and not sensor.pt100:
            yield f"{key}: the channel reads ohms. Add [{key}.pt100] with the probe's coefficients."
        elif channels[channel] is not (Kind.RESISTANCE if sensor.pt100 else sensor.kind):
            yield f"{key}: channel '{channel}' reads {channels[channel].label}. Correct quantity or pt100."
    yield from channel_clashes(file)
    yield from bench.role_problems(file.roles)
    yield from loop_problems(file, bench.blueprints)


def load_bench(path: Path | str) -> Bench:
    """Read and check a bench file. One InputError holds all the problems found."""
    return bench_from(read_toml(Path(path)), Path(path))


def restore_bench(snapshot: Mapping[str, Any], path: Path, today: Mapping[str, Any]) -> Bench:
    """A run's stored bench, reached as `today`'s bench file says. Certificates and maps stay as stored."""
    data = deepcopy(dict(snapshot))
    for name, table in data["instruments"].items():
        now = today.get("instruments", {}).get(name, {})
        table.pop("lock_code", None)
        table |= {key: now[key] for key in (*_HOW_TO_REACH, *drivers.LineSettings.model_fields) if key in now}
        # A run from before corrections were checked holds none, and could not be resumed without them.
        if "corrections" in now:
            table.setdefault("corrections", now["corrections"])
        if now:
            table["simulation"] = now.get("simulation", {})
    if data["simulation"] is not None and "simulation" in today:
        data["simulation"] = today["simulation"]
    return bench_from(data, path)


def bench_from(data: Mapping[str, Any], path: Path) -> Bench:
    ambient = stated_ambient_pressure(data)
    problems: list[str] = []
    settings = {}
    tables = data.get("instruments")
    for name, table in tables.items() if isinstance(tables, dict) else ():
        if isinstance(table, dict):
            lacking = (key for key in ("driver", "connection") if key not in table)
            problems += [f"instruments.{name}.{key}: is missing. Add it." for key in lacking]
        try:
            if isinstance(table, dict) and "driver" in table:
                settings[name] = _driver_settings(name, table, path.parent, ambient)
        except InputError as error:
            problems += error.problems
    try:
        bench = Bench(path, validate(BenchFile, data, ambient=ambient), settings)
        problems = problems or list(_wiring_problems(bench))
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems).at(str(path))
    return bench
