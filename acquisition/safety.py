"""The safe state: no flow, vented, off. It needs no store, and goes on after a step fails."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal

from acquisition.roles import ACTUATOR_ROLES, can_play
from acquisition.scans import OPERATOR
from acquisition.station import Station
from analysis.results import Result
from analysis.units import BAR, STANDARD_ATMOSPHERE
from drivers import NoReading

_VENT = "Vent the pressure"
_VENTED_GAUGE = 0.3 * BAR
# Venting a loop that still flows would overspeed its meters. After that, pressure holds the most energy.
_STEPS = {
    "flow_controller": ("Stop the flow", "stop_flow"),
    "pressure_controller": (_VENT, "vent"),
    "pulse_generator": ("Switch the pulses off", "switch_off"),
    "bath": ("Switch the bath off", "switch_off"),
    "gas_temperature": ("Switch the gas heating off", "switch_off"),
}


class SafeStep(Result):
    """`outcome` is "read back" from an instrument, "operator" on a person's word, else "unconfirmed"."""

    action: str
    instrument: str
    outcome: Literal["read back", "operator", "unconfirmed"]
    cause: str = ""


def _by_instrument(station: Station, role: str, name: str) -> SafeStep:
    action, method = _STEPS[role]
    try:
        station.add(name).in_emergency(method)
    except Exception as error:  # whatever went wrong here, the other steps must still be taken
        return SafeStep(action=action, instrument=name, outcome="unconfirmed", cause=str(error))
    return SafeStep(action=action, instrument=name, outcome="read back")


def _by_operator(station: Station, role: str) -> SafeStep:
    action, method = _STEPS[role]
    answers: list[Mapping[str, Any]] = []
    record, station.operator.record = station.operator.record, lambda kind, data: answers.append(data)
    with suppress(Exception):
        getattr(station.actuator(role), method)()
    station.operator.record = record
    if answers and not answers[-1]["assumed"]:
        return SafeStep(action=action, instrument=OPERATOR, outcome="operator")
    return SafeStep(
        action=action, instrument=OPERATOR, outcome="unconfirmed", cause="Nobody confirmed that it was done."
    )


def _second_opinion(station: Station, step: SafeStep) -> SafeStep:
    """The reference gauge sits at the item, so it outranks the controller's word and the operator's."""
    name = station.roles.get("reference_pressure")
    if step.action != _VENT or name is None:
        return step
    sensor = station.bench.file.sensor(name)
    try:
        (reading,) = station.add(sensor.address.instrument).read([sensor.address.channel])
        if isinstance(reading, NoReading):
            return step
        pressure = sensor.value(reading)
    except Exception:  # typed, or dead: then the step stands as it is
        return step
    if pressure > _VENTED_GAUGE + (0.0 if sensor.entry.gauge else STANDARD_ATMOSPHERE):
        cause = f"{name} still reads {sensor.describe(pressure)}. {step.cause}".strip()
        return SafeStep(action=step.action, instrument=name, outcome="unconfirmed", cause=cause)
    return (
        SafeStep(action=step.action, instrument=name, outcome="read back")
        if step.instrument == OPERATOR
        else step
    )


def every_actuator(station: Station) -> list[tuple[str, str]]:
    """Pairs of role and player, with the instruments that could play a role but have none."""
    pairs = [(role, name) for role, name in station.roles.items() if role in _STEPS]
    for role in _STEPS:
        playing = [name for other, name in pairs if ACTUATOR_ROLES[other] is ACTUATOR_ROLES[role]]
        blueprints = station.bench.blueprints.items()
        pairs += [(role, name) for name, each in blueprints if name not in playing and can_play(each, role)]
    return pairs


def make_safe(station: Station, actuators: Iterable[tuple[str, str]] | None = None) -> list[SafeStep]:
    """Take every step of the station's roles, and tell the operator what is not confirmed.

    Instruments go first, as a person may never answer; so the person hears at once what is theirs to do.
    """
    pairs = [pair for pair in actuators or station.roles.items() if pair[0] in _STEPS]
    pairs.sort(key=lambda pair: list(_STEPS).index(pair[0]))
    manual = [role for role, name in pairs if name == OPERATOR]
    if 0 < len(manual) < len(pairs):
        station.operator.dialogue.tell(f"Now, by hand: {'. '.join(_STEPS[role][0] for role in manual)}.")
    done = [_by_instrument(station, role, name) for role, name in pairs if name != OPERATOR]
    done += [_by_operator(station, role) for role in manual]
    done = [_second_opinion(station, step) for step in done]
    for step in done:
        if step.outcome == "unconfirmed":
            station.operator.dialogue.tell(f"NOT CONFIRMED SAFE. {step.action} by hand. {step.cause}")
    return done
