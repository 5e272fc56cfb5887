"""What is usable of a faulty bench file: enough to make the bench safe, never to measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from acquisition.bench.bench import Bench, bench_from, driver_named
from acquisition.bench.bench_file import BenchFile
from acquisition.bench.roles import SENSOR_ROLES, instrument_role, safe_state_roles_for
from acquisition.files.toml import read_toml, stated_ambient_pressure, validate
from acquisition.instruments.scans import OPERATOR
from analysis import InputError

# Nothing is set on the way to the safe state, so these limit nothing.
_STAND_INS = {"name": "", "limits": {"max_pressure": "1 bar", "temperature_range": ["0 degC", "40 degC"]}}
# A tank is drained also without its gauge, and this one never gives a reading.
_NO_GAUGE = {
    "quantity": "pressure",
    "instrument": OPERATOR,
    "unit": "bar",
    "range": ["0 bar", "1 bar"],
    "certificate": {"number": "none", "due": date.min, "uncertainty": "1 bar"},
}
# In this order, each depends only on those before it.
_WIRED = ("instruments", "sensors", "roles")
_WITH_VALVES = ("loop", "provers", "pvtt_tanks", "weighed_tanks")


@dataclass
class PartialBench:
    """`left_out` holds the problems of what was dropped. `possible_actuators` are keys among that."""

    bench: Bench
    left_out: list[str] = field(default_factory=list)
    possible_actuators: list[str] = field(default_factory=list)


def _may_act(table: str, name: str, entry: Any) -> bool:
    if table == "roles":
        role = instrument_role(name)
        return bool(role.safe_state or name == "run_valves") if role else name not in SENSOR_ROLES
    if table != "instruments":
        return False
    try:
        driver = driver_named(str(entry["driver"]))
    except (InputError, KeyError, TypeError):
        return True
    methods = [
        role.safe_state[1] for role in safe_state_roles_for(entry["driver"]).values() if role.safe_state
    ]
    return any(hasattr(driver, method) for method in (*methods, "set_valve"))


def _load_entries(data: Mapping[str, Any], path: Path) -> PartialBench:
    ambient = stated_ambient_pressure(data)
    kept: dict[str, Any] = _STAND_INS | {table: {} for table in _WIRED}
    found = PartialBench(bench_from(kept, path))
    rest: dict[str, Any] = {}
    for key, value in data.items():
        if key in _WIRED and isinstance(value, dict):
            continue
        try:
            validate(BenchFile, _STAND_INS | {key: value}, ambient=ambient)
            rest[key] = value
        except InputError as error:
            found.left_out += error.at(str(path)).problems
            misspelt = key not in BenchFile.model_fields and isinstance(value, dict)
            if misspelt or key in ("instruments", "roles", *_WITH_VALVES):
                found.possible_actuators.append(key)
    kept |= {key: rest[key] for key in ("ambient_pressure",) if key in rest}
    for table in _WIRED:
        entries = data.get(table)
        for name, entry in entries.items() if isinstance(entries, dict) else ():
            trial = kept | {table: kept[table] | {name: entry}}
            try:
                found.bench, kept = bench_from(trial, path), trial
            except InputError as error:
                found.left_out += error.problems
                found.possible_actuators += [f"{table}.{name}"] if _may_act(table, name, entry) else []
    tanks = [*rest.get("pvtt_tanks", {}).values(), *rest.get("weighed_tanks", {}).values()]
    kept["sensors"] = {str(tank["pressure"]): _NO_GAUGE for tank in tanks} | kept["sensors"]
    # The loop's wiring is not checked: a valve must close although the sensor beside it was dropped.
    found.bench = Bench(path, validate(BenchFile, kept | rest, ambient=ambient), found.bench.settings)
    return found


def load_partial_bench(path: Path) -> PartialBench:
    """Raises InputError only for a file that cannot be read as TOML."""
    data = read_toml(path)
    try:
        return PartialBench(bench_from(data, path))
    except InputError as error:
        found = _load_entries(data, path)
        found.left_out = list(dict.fromkeys([*error.problems, *found.left_out]))
        return found
