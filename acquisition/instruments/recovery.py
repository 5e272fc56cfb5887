"""Takes the steps of the safe state that an earlier process left open."""

from collections.abc import Mapping, Sequence

from acquisition.bench.roles import instrument_role
from acquisition.instruments.safety import (
    SafeStep,
    confirmed_by_hand,
    every_actuator,
    make_safe,
    planned_steps,
)
from acquisition.instruments.scans import OPERATOR
from acquisition.instruments.station import Station
from acquisition.state.records import OpenStep


def _player(station: Station, step: OpenStep) -> str | None:
    """Who takes that step by this bench file, which may be a copy with other names, or have new ports."""
    if (role := instrument_role(step.role)) is None:
        return None
    if step.instrument == OPERATOR:
        return OPERATOR
    able = [name for name, each in station.bench.blueprints.items() if role.suits(each)]
    at_its_place = [name for name in able if station.place_of(name) == (step.line, step.address)]
    return next(iter(at_its_place), step.instrument if step.instrument in able else None)


def _open_pairs(station: Station, steps: Sequence[OpenStep]) -> list[tuple[str, str]]:
    return [*dict.fromkeys((step.role, name) for step in steps if (name := _player(station, step)))]


def _wanted(station: Station, steps: Sequence[OpenStep]) -> list[tuple[str, str]]:
    """With every actuator, if a step concerns the whole bench."""
    pairs, roles = _open_pairs(station, steps), station.bench.file.roles
    if all(step.role for step in steps):
        return pairs
    valves = [(role, name) for role, name in roles.items() if role == "run_valves"]
    return [*dict.fromkeys([*every_actuator(station, roles), *valves, *pairs])]


def _roles(station: Station, pairs: Sequence[tuple[str, str]]) -> Mapping[str, str]:
    """The bench file's, for its reference gauge. No valve is moved unless one is among the pairs."""
    roles = {role: name for role, name in station.bench.file.roles.items() if role != "run_valves"}
    return roles | {role: name for role, name in pairs if role == "run_valves"}


def _out_of_reach(station: Station) -> list[OpenStep]:
    """Steps of an instrument, a valve or a tank that has left the bench file."""
    stored = [step for step in station.state.status().unconfirmed if step.role]
    pairs = _open_pairs(station, stored)
    planned = planned_steps(station, pairs, _roles(station, pairs))
    return [step for step in stored if not any(step.is_same(x, in_same_file=True) for x in planned)]


def make_all_safe(station: Station, unusable: Sequence[SafeStep] = ()) -> list[SafeStep]:
    """Every actuator of the bench file, and whatever else is open. `unusable` could not be tried."""
    stored = station.state.status().unconfirmed
    pairs = [*dict.fromkeys([*every_actuator(station), *_open_pairs(station, stored)])]
    roles = {**station.roles, **{role: name for role, name in pairs if role == "run_valves"}}
    steps = make_safe(station, pairs, roles=roles, whole=unusable)
    # An entry that is only faulty has not left the file, and a person is told to see to it already.
    return steps if unusable else [*steps, *confirmed_by_hand(station, _out_of_reach(station))]


def close_by_instruments(station: Station) -> list[SafeStep]:
    """The open steps that need nobody. Those of a person stay open for `close_by_hand`."""
    stored = station.state.status().unconfirmed
    pairs, whole = _wanted(station, stored), any(not step.role for step in stored)
    if not whole and all(name == OPERATOR for _, name in pairs):
        return []
    with station.borrowing():
        return make_safe(
            station, pairs, roles=_roles(station, pairs), whole=() if whole else None, asking=False
        )


def close_by_hand(station: Station) -> list[SafeStep]:
    pairs = [pair for pair in _open_pairs(station, station.state.status().unconfirmed) if pair[1] == OPERATOR]
    with station.borrowing(pairs):
        steps = make_safe(station, pairs, roles=_roles(station, pairs))
    return [*steps, *confirmed_by_hand(station, _out_of_reach(station), unplanned=True)]


def make_safe_with_others(station: Station) -> list[SafeStep]:
    """The station's own roles and every other open step, in one pass: any flow stops before a vent."""
    stored, own = station.state.status().unconfirmed, station.roles.items()
    whole = any(not step.role for step in stored)
    others = [pair for pair in _wanted(station, stored) if pair not in own]
    if not (others or whole):
        return make_safe(station)
    roles = {**_roles(station, others), **station.roles}
    with station.borrowing(others):
        return make_safe(station, [*own, *others], roles=roles, whole=() if whole else None)
