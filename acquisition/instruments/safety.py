"""The safe state: no flow, vented, off. It needs no store, and goes on after a step fails."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from acquisition.bench.primaries import Tank
from acquisition.bench.roles import VENT, played_by, safe_state_roles, safe_state_roles_for
from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import OPERATOR
from acquisition.instruments.station import Station
from acquisition.operator.operator import Operator
from analysis.results import Result
from analysis.units import BAR, STANDARD_ATMOSPHERE
from drivers import NoReading

_ASSUMED = "Nobody confirmed that it was done."
_VENTED_GAUGE = 0.3 * BAR
_ABOVE_ANY_AMBIENT = 1.1 * BAR
_POLL_S = 2.0
# How long the vent waits for a flow that only a person can stop.
_FLOW_PATIENCE_S = 60.0


class SafeStep(Result):
    """`outcome` is "read back" from an instrument, "operator" on a person's word, else "unconfirmed"."""

    action: str
    instrument: str
    outcome: Literal["read back", "operator", "unconfirmed"]
    cause: str = ""

    @property
    def unconfirmed(self) -> bool:
        return self.outcome == "unconfirmed"

    @property
    def failed(self) -> bool:
        """Unconfirmed by an instrument. That stops a run, where a person's silence does not."""
        return self.unconfirmed and self.instrument != OPERATOR


class _Command(NamedTuple):
    action: str
    role: str
    player: str
    method: str
    arguments: tuple[Any, ...] = ()


def _unconfirmed(action: str, instrument: str, cause: str) -> SafeStep:
    return SafeStep(action=action, instrument=instrument, outcome="unconfirmed", cause=cause)


def _by_instrument(station: Station, command: _Command) -> SafeStep:
    try:
        station.add(command.player).in_emergency(command.method, *command.arguments)
    except Exception as error:  # whatever went wrong here, the other steps must still be taken
        return _unconfirmed(command.action, command.player, str(error))
    return SafeStep(action=command.action, instrument=command.player, outcome="read back")


def _by_operator(station: Station, command: _Command) -> SafeStep:
    answers: list[Mapping[str, Any]] = []
    operator = Operator(station.operator.dialogue, making_safe=True)
    operator.record = lambda kind, data: answers.append(data) if kind == "confirmed" else None
    with suppress(Exception):
        getattr(played_by(operator, command.role), command.method)(*command.arguments)
    if answers and not answers[-1]["assumed"]:
        return SafeStep(action=command.action, instrument=OPERATOR, outcome="operator")
    return _unconfirmed(command.action, OPERATOR, _ASSUMED if answers else "Nobody answered.")


def _carry_out(station: Station, command: _Command) -> SafeStep:
    return (_by_operator if command.player == OPERATOR else _by_instrument)(station, command)


def _pressure(station: Station, sensor: CertifiedSensor) -> float | None:
    """None from a sensor that is typed or dead."""
    with suppress(Exception):
        (reading,) = station.add(sensor.address.instrument).read_in_emergency([sensor.address.channel])
        return None if isinstance(reading, NoReading) else sensor.value(reading)
    return None


def _is_vented(sensor: CertifiedSensor, pressure: float) -> bool:
    return pressure <= _VENTED_GAUGE + (0.0 if sensor.entry.gauge else STANDARD_ATMOSPHERE)


def _cross_checked(station: Station, step: SafeStep) -> SafeStep:
    """The reference gauge sits at the item, so it is trusted above the controller and the operator."""
    name = station.roles.get("reference_pressure")
    if step.action != VENT or name is None:
        return step
    sensor = station.bench.file.sensor(name)
    if (pressure := _pressure(station, sensor)) is None:
        return step
    if not _is_vented(sensor, pressure):
        cause = f"{name} still reads {sensor.describe(pressure)}. {step.cause}".strip()
        return _unconfirmed(step.action, name, cause)
    if step.instrument == OPERATOR:
        return SafeStep(action=step.action, instrument=name, outcome="read back")
    return step


def _valve(station: Station, action: str, valve: str, opened: bool) -> _Command:
    return _Command(action, "run_valves", station.roles["run_valves"], "set_valve", (valve, opened))


def _shut_offs(station: Station) -> Iterator[_Command]:
    """Diverters first, as a tank may be filling; then pistons, pumps, and the nozzles that let gas flow."""
    file = station.bench.file
    own = [each.valves.get(key) for key in ("diverter", "launch", "pump") for each in file.primaries.values()]
    nozzles = [each.valve for each in file.loop.positions.values() if each.back_pressure] if file.loop else []
    for valve in dict.fromkeys(filter(None, (*own, *nozzles))) if "run_valves" in station.roles else ():
        yield _valve(station, f"Close valve {valve}", valve, False)


def _drain(station: Station, name: str, tank: Tank) -> SafeStep:
    """The drain stays open, as the cold gas will warm.

    An evacuated tank stays shut, to keep air out of it.
    """
    action, sensor = f"Drain {name}", station.bench.file.sensor(tank.pressure)
    pressure, cause = None if name in station.suspect_tanks else _pressure(station, sensor), ""
    if pressure is None or pressure > _ABOVE_ANY_AMBIENT:
        if coupling := tank.valves.get("coupling"):
            _carry_out(station, _valve(station, action, coupling, True))
        cause = _carry_out(station, _valve(station, action, tank.drain, True)).cause
    deadline = station.clock.now() + (tank.emptying_timeout if cause in ("", _ASSUMED) else 0.0)
    while pressure is not None and not _is_vented(sensor, pressure) and station.clock.now() < deadline:
        station.clock.sleep(_POLL_S)
        pressure = _pressure(station, sensor)
    if pressure is not None and _is_vented(sensor, pressure):
        return SafeStep(action=action, instrument=sensor.name, outcome="read back")
    found = (
        "gives no reading to be trusted" if pressure is None else f"still reads {sensor.describe(pressure)}"
    )
    return _unconfirmed(action, sensor.name, f"{sensor.name} {found}. {cause}".strip())


def every_actuator(station: Station) -> list[tuple[str, str]]:
    """Pairs of role and player, with the instruments that could play a role but have none."""
    filled = safe_state_roles(station.roles)
    pairs = [(role, station.roles[role]) for role in filled]
    for name, instrument in station.bench.blueprints.items():
        covered = {role.protocol for key, role in filled.items() if station.roles[key] == name}
        for key, role in safe_state_roles_for(station.bench.file.instruments[name].driver).items():
            if role.protocol not in covered and role.suits(instrument):
                pairs.append((key, name))
                covered.add(role.protocol)
    return pairs


def _commands(station: Station, actuators: Iterable[tuple[str, str]]) -> list[_Command]:
    pairs = list(actuators)
    commands = [
        _Command(role.safe_state[0], key, name, role.safe_state[1])
        for key, role in safe_state_roles(dict(pairs)).items()
        for played, name in pairs
        if played == key and role.safe_state
    ]
    stopping = sum(command.role == "flow_controller" for command in commands)
    return [*commands[:stopping], *_shut_offs(station), *commands[stopping:]]


def make_safe(station: Station, actuators: Iterable[tuple[str, str]] | None = None) -> list[SafeStep]:
    """Take every step of the station's roles, and tell the operator what is not confirmed.

    Instruments go first, as a person may never answer. So the person hears what is theirs to do as soon as
    it is known whether the flow has stopped.
    """
    commands, tell = _commands(station, actuators or station.roles.items()), station.operator.dialogue.tell
    manual = [command for command in commands if command.player == OPERATOR]
    automatic = [command for command in commands if command.player != OPERATOR]
    done = [_by_instrument(station, command) for command in automatic if command.role == "flow_controller"]
    flowing = any(step.unconfirmed for step in done)
    if flowing and any(command.action == VENT for command in manual):
        tell("STOP THE FLOW BY HAND before you vent.")
    if manual and automatic:
        tell(f"Now, by hand: {'. '.join(command.action for command in manual)}.")
    flowing |= any(command.role == "flow_controller" for command in manual)
    for command in (each for each in automatic if each.role != "flow_controller"):
        if flowing and command.action == VENT:
            tell(f"STOP THE FLOW BY HAND. The loop is vented in {_FLOW_PATIENCE_S:.0f} s.")
            station.clock.sleep(_FLOW_PATIENCE_S)
            flowing = False
        done.append(_by_instrument(station, command))
    tanks = [each for each in station.bench.file.primaries.items() if "run_valves" in station.roles]
    done += [_by_operator(station, command) for command in manual]
    done += [_drain(station, name, tank) for name, tank in tanks if isinstance(tank, Tank)]
    done = [_cross_checked(station, step) for step in done]
    for step in done:
        if step.unconfirmed:
            tell(f"NOT CONFIRMED SAFE. {step.action} by hand. {step.cause}")
    return done
