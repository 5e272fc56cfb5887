"""The safe state: no flow, vented, off. It needs no store, and goes on after a step fails."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple

from acquisition.bench.primaries import Tank
from acquisition.bench.roles import VENT, played_by, safe_state_roles, safe_state_roles_for
from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import OPERATOR
from acquisition.instruments.station import Station
from acquisition.operator.operator import Operator
from acquisition.state.records import OpenStep
from acquisition.state.status import steps_in_words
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


def _asked(station: Station, action: str, ask: Callable[[Operator], object], unplanned: bool) -> SafeStep:
    answers: list[Mapping[str, Any]] = []
    operator = Operator(station.operator.dialogue, making_safe=True, unplanned=unplanned)
    operator.record = lambda kind, data: answers.append(data) if kind == "confirmed" else None
    with suppress(Exception):
        ask(operator)
    if answers and not answers[-1]["assumed"]:
        return SafeStep(action=action, instrument=OPERATOR, outcome="operator")
    return _unconfirmed(action, OPERATOR, _ASSUMED if answers else "Nobody answered.")


def _by_operator(station: Station, command: _Command) -> SafeStep:
    def ask(operator: Operator) -> None:
        getattr(played_by(operator, command.role), command.method)(*command.arguments)

    return _asked(station, command.action, ask, (command.role, OPERATOR) in station.left_open)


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


def _cross_checked(station: Station, roles: Mapping[str, str], step: SafeStep) -> SafeStep:
    """The reference gauge sits at the item, so it is trusted above the controller and the operator."""
    name = roles.get("reference_pressure")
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


def _valve(player: str, action: str, valve: str, opened: bool) -> _Command:
    return _Command(action, "run_valves", player, "set_valve", (valve, opened))


def _shut_offs(station: Station, player: str) -> Iterator[_Command]:
    """Diverters first, as a tank may be filling; then pistons, pumps, and the nozzles that let gas flow."""
    file = station.bench.file
    own = [each.valves.get(key) for key in ("diverter", "launch", "pump") for each in file.primaries.values()]
    nozzles = [each.valve for each in file.loop.positions.values() if each.back_pressure] if file.loop else []
    for valve in dict.fromkeys(filter(None, (*own, *nozzles))):
        yield _valve(player, f"Close valve {valve}", valve, False)


def _drain(station: Station, player: str, name: str, tank: Tank) -> SafeStep:
    """The drain stays open, as the cold gas will warm.

    An evacuated tank stays shut, to keep air out of it.
    """
    action, sensor = f"Drain {name}", station.bench.file.sensor(tank.pressure)
    pressure, cause = None if name in station.suspect_tanks else _pressure(station, sensor), ""
    if pressure is None or pressure > _ABOVE_ANY_AMBIENT:
        if coupling := tank.valves.get("coupling"):
            _carry_out(station, _valve(player, action, coupling, True))
        cause = _carry_out(station, _valve(player, action, tank.drain, True)).cause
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


def every_actuator(station: Station, roles: Mapping[str, str] | None = None) -> list[tuple[str, str]]:
    """Pairs of role and player, with the instruments that could play a role but have none."""
    roles = station.roles if roles is None else roles
    filled = safe_state_roles(roles)
    pairs = [(role, roles[role]) for role in filled]
    for name, instrument in station.bench.blueprints.items():
        covered = {role.protocol for key, role in filled.items() if roles[key] == name}
        for key, role in safe_state_roles_for(station.bench.file.instruments[name].driver).items():
            if role.protocol not in covered and role.suits(instrument):
                pairs.append((key, name))
                covered.add(role.protocol)
    return pairs


def _commands(
    station: Station, actuators: Iterable[tuple[str, str]], roles: Mapping[str, str]
) -> list[_Command]:
    pairs = list(actuators)
    commands = [
        _Command(role.safe_state[0], key, name, role.safe_state[1])
        for key, role in safe_state_roles(dict(pairs)).items()
        for played, name in pairs
        if played == key and role.safe_state
    ]
    stopping = sum(command.role == "flow_controller" for command in commands)
    valves = _shut_offs(station, roles["run_valves"]) if "run_valves" in roles else ()
    return [*commands[:stopping], *valves, *commands[stopping:]]


def _tanks(station: Station, roles: Mapping[str, str]) -> list[tuple[_Command, Tank]]:
    return [
        (_Command(f"Drain {name}", "run_valves", roles["run_valves"], "drain", (name,)), tank)
        for name, tank in station.bench.file.primaries.items()
        if isinstance(tank, Tank) and "run_valves" in roles
    ]


def _open_step(station: Station, command: _Command, cause: str = "") -> OpenStep:
    line, address = station.place_of(command.player)
    return OpenStep(
        action=command.action,
        instrument=command.player,
        cause=cause,
        role=command.role,
        command=" ".join(map(str, (command.method, *command.arguments))),
        line=line,
        address=address,
    )


def planned_steps(
    station: Station, actuators: Iterable[tuple[str, str]], roles: Mapping[str, str], cause: str = ""
) -> list[OpenStep]:
    commands = [*_commands(station, actuators, roles), *(command for command, _ in _tanks(station, roles))]
    return [_open_step(station, command, cause) for command in commands]


def mark_unconfirmed(station: Station, cause: str) -> None:
    """Store the steps of the station's roles as open. Call this before anything moves."""
    if station.simulated:
        station.state.reached_simulator()
    station.state.open_steps(planned_steps(station, station.roles.items(), station.roles, cause))


def _take_steps(
    station: Station, commands: Sequence[_Command], roles: Mapping[str, str], asking: bool
) -> Iterator[tuple[_Command, SafeStep]]:
    """Instruments go first, as a person may never answer.

    So the person hears what is theirs to do as soon as it is known whether the flow has stopped.
    """
    tell = station.operator.dialogue.tell
    manual = [command for command in commands if command.player == OPERATOR]
    automatic = [command for command in commands if command.player != OPERATOR]
    flowing = False
    for command in (each for each in automatic if each.role == "flow_controller"):
        step = _by_instrument(station, command)
        flowing |= step.unconfirmed
        yield command, step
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
        yield command, _by_instrument(station, command)
    for command in manual:
        yield command, _by_operator(station, command) if asking else _not_asked(command)
    for command, tank in _tanks(station, roles):
        may = asking or command.player != OPERATOR
        yield (
            command,
            _drain(station, command.player, command.arguments[0], tank) if may else _not_asked(command),
        )


def _not_asked(command: _Command) -> SafeStep:
    return _unconfirmed(command.action, OPERATOR, "Nobody has confirmed it yet.")


def _store(station: Station, taken: Sequence[tuple[OpenStep, SafeStep]], *, whole: bool) -> None:
    if station.simulated:
        station.state.reached_simulator()
    confirmed = [stored for stored, step in taken if not step.unconfirmed]
    left = [stored.model_copy(update={"cause": step.cause}) for stored, step in taken if step.unconfirmed]
    shown = [step.model_dump() for _, step in taken if not step.unconfirmed]
    station.state.note_safe_state(confirmed, left, shown, whole=whole)


def make_safe(
    station: Station,
    actuators: Iterable[tuple[str, str]] | None = None,
    *,
    roles: Mapping[str, str] | None = None,
    whole: Sequence[SafeStep] | None = None,
    asking: bool = True,
) -> list[SafeStep]:
    """Take every step of the station's roles, store how it went, and tell what is not confirmed.

    `roles` name another reference gauge and other valves. `whole` is given where the actuators are all that
    the bench has, and holds what could not be tried. Without `asking`, a person's steps stay open.
    """
    roles = station.roles if roles is None else roles
    commands = _commands(station, station.roles.items() if actuators is None else actuators, roles)
    done = list(_take_steps(station, commands, roles, asking))
    taken = [(_open_step(station, command), _cross_checked(station, roles, step)) for command, step in done]
    taken += [(OpenStep(action=step.action), step) for step in whole or ()]
    _store(station, taken, whole=whole is not None)
    for _, step in taken:
        if step.unconfirmed and (asking or step.failed):
            station.operator.dialogue.tell(f"NOT CONFIRMED SAFE. {step.action} by hand. {step.cause}")
    return [step for _, step in taken]


def confirmed_by_hand(
    station: Station, steps: Sequence[OpenStep], *, unplanned: bool = False
) -> list[SafeStep]:
    """Ask a person for open steps that this bench file has no means to take."""
    taken = []
    for step in steps:
        text = f"{step.action} by hand ({step.instrument}). The bench file no longer has the means for it."
        taken.append((step, _asked(station, step.action, partial(Operator.confirm, text=text), unplanned)))
    _store(station, taken, whole=False)
    return [step for _, step in taken]


def tell_what_else_is_open(station: Station, steps: Sequence[SafeStep]) -> None:
    """A plan's safe state says nothing of the actuators that the plan does not use."""
    told = {step.action for step in steps if step.unconfirmed}
    if others := [step for step in station.state.status().unconfirmed if step.action not in told]:
        station.operator.dialogue.tell(f"NOT CONFIRMED SAFE: {steps_in_words(others)} Run `gascal safe`.")
