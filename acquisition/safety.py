"""The safe state: vented and off. It needs no store, and goes on after a step fails."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Literal

from acquisition.scans import OPERATOR
from acquisition.station import Station
from analysis.results import Result
from analysis.units import BAR, STANDARD_ATMOSPHERE

_VENT = "Vent the pressure"
_VENTED_GAUGE = 0.3 * BAR
# Venting a loop that still flows would overspeed its meters. After that, pressure holds the most energy.
_STEPS: tuple[tuple[str, str, Callable[[Any], None]], ...] = (
    ("flow_controller", "Stop the flow", lambda controller: controller.stop_flow()),
    ("pressure_controller", _VENT, lambda controller: controller.vent()),
    ("pulse_generator", "Switch the pulses off", lambda generator: generator.switch_off()),
    ("bath", "Switch the bath off", lambda bath: bath.switch_off()),
    ("gas_temperature", "Switch the gas heating off", lambda heating: heating.switch_off()),
)
_ATTEMPTS = 2


class SafeStep(Result):
    """`outcome` is "read back" from the instrument, "operator" on a person's word, else "unconfirmed"."""

    action: str
    instrument: str
    outcome: Literal["read back", "operator", "unconfirmed"]
    cause: str = ""


def _by_instrument(station: Station, role: str, action: str, act: Callable[[Any], None]) -> SafeStep:
    name, instrument = station.roles[role], station.actuator(role)
    cause = ""
    for attempt in range(_ATTEMPTS):
        try:
            if attempt:  # these commands are harmless to repeat, and the link may have dropped
                instrument.close()
                instrument.open()
            act(instrument)
            return SafeStep(action=action, instrument=name, outcome="read back")
        except Exception as error:  # whatever went wrong here, the other steps must still be taken
            cause = cause or str(error)
    return SafeStep(action=action, instrument=name, outcome="unconfirmed", cause=cause)


def _by_operator(station: Station, role: str, action: str, act: Callable[[Any], None]) -> SafeStep:
    answers: list[Mapping[str, Any]] = []
    station.operator.record = lambda kind, data: answers.append(data)
    with suppress(Exception):
        act(station.actuator(role))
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
        instrument: Any = station.instruments[sensor.address.instrument]
        pressure = sensor.value(instrument.read([sensor.address.channel])[0])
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


def make_safe(station: Station) -> list[SafeStep]:
    """Take every step that the station's roles allow. Instruments go first: they cannot keep us waiting."""
    steps = [step for step in _STEPS if step[0] in station.roles]
    manual = [step for step in steps if station.roles[step[0]] == OPERATOR]
    done = [_by_instrument(station, *step) for step in steps if step not in manual]
    done += [_by_operator(station, *step) for step in manual]
    return [_second_opinion(station, step) for step in done]
