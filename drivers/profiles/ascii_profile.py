"""Any line-based device that a profile describes: a sensor, and perhaps a pressure controller or a bath."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.units import BAR, Kind, fields, find_unit
from drivers.driver import Driver, check_channels
from drivers.profiles.dialogue import Dialogue
from drivers.profiles.profile import PLACEHOLDER, Controller, Profile, SetPoint, Step, TextLine
from drivers.readings import is_number
from drivers.roles import (
    Bath,
    Clock,
    ControlLostError,
    Identity,
    InstrumentError,
    NoReading,
    PressureController,
    Reading,
    Sensor,
)
from drivers.transport.line import Line
from drivers.transport.settings import Timeout
from drivers.waiting import pressure_left, twice, wait_while

_PRESSURE, _BATH = "pressure_controller", "bath"
_KINDS = {_PRESSURE: Kind.PRESSURE, _BATH: Kind.TEMPERATURE}


class ProfileSettings(TextLine):
    map: Profile
    vent_timeout: Timeout = 300.0
    vented_within: Annotated[fields.PressureDifference, fields.Positive] = 0.05 * BAR
    ambient_pressure: fields.AmbientPressure | None = None

    @model_validator(mode="before")
    @classmethod
    def _line_from_the_profile(cls, table: Any) -> Any:
        profile = table.get("map") if isinstance(table, Mapping) else None
        line = profile.get("line") if isinstance(profile, Mapping) else None
        try:
            TextLine.model_validate(line)
        except ValueError:
            # A fault in it is reported once, under the profile's own key.
            return table
        return dict(line or {}) | dict(table)

    @model_validator(mode="after")
    def _can_write_the_pressure(self) -> Self:
        control = self.map.pressure_controller
        if (
            control
            and self.ambient_pressure is None
            and find_unit(control.set_point.unit, Kind.PRESSURE).gauge
        ):
            raise InputError(
                'the profile has a gauge set-point. Add, for example, ambient_pressure = "1.013 bar".'
            )
        return self


def _numbered(key: str, steps: Sequence[Step]) -> Iterator[tuple[Step, str]]:
    return ((step, f"{key}[{index}]") for index, step in enumerate(steps, 1))


def _number(set_point: SetPoint, reply: str) -> float:
    text, _ = set_point.pick(reply)
    if not is_number(text):
        raise ValueError(f"has '{text}', which is not a number with a decimal point")
    return float(text)


class AsciiProfile(Driver):
    Settings = ProfileSettings
    settings: ProfileSettings
    keep_alive_interval = 30.0

    def __init__(self, line: Line, settings: ProfileSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._profile = settings.map
        self._dialogue = Dialogue(line, settings, clock)
        self._controllers: dict[str, Controller] = {
            key: controller for key in _KINDS if (controller := getattr(self._profile, key))
        }
        # The set-points in force, as they were sent.
        self._sent: dict[str, str] = {}

    @property
    def lacks(self) -> Mapping[type, str]:
        """The roles that this profile cannot play, and why."""
        roles: dict[str, type] = {_PRESSURE: PressureController, _BATH: Bath}
        missing = {role: _no_table(key) for key, role in roles.items() if key not in self._controllers}
        return missing if self.channels else missing | {Sensor: _no_table("channels.NAME")}

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {name: channel.kind for name, channel in self._profile.channels.items()}

    @property
    def gauge_zero(self) -> float | None:
        """The ambient pressure that `set_pressure` subtracts. None for an absolute set-point."""
        control = self._profile.pressure_controller
        gauge = control and find_unit(control.set_point.unit, Kind.PRESSURE).gauge
        return self.settings.ambient_pressure if gauge else None

    def open(self) -> Identity:
        identity = self._identify()
        for step, key in _numbered("setup", self._profile.setup):
            self._dialogue.carry_out(step, key)
        if not (self._profile.identity or self._profile.setup):
            # Any answer of the right form shows that a device is there.
            self.read(list(self.channels)[:1])
            for controller in self._controllers.values():
                self._dialogue.ask(controller.set_point.query, partial(_number, controller.set_point))
        return identity

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        by_query: dict[str, list[str]] = {}
        for name in channels:
            by_query.setdefault(self._profile.channels[name].query, []).append(name)
        found: dict[str, Reading | NoReading] = {}
        for query, names in by_query.items():
            found |= self._dialogue.ask(query, partial(self._readings, names))
        # Afterwards, so that no value passes from a device that has lost its unit or its mode.
        self._recheck("setup", self._profile.setup)
        return [found[name] for name in channels]

    def set_pressure(self, pressure: float) -> None:
        self._control(_PRESSURE, pressure)

    def set_temperature(self, temperature: float) -> None:
        self._control(_BATH, temperature)

    def vent(self) -> None:
        control = self._profile.pressure_controller
        if control is None:
            raise _cannot_control(_PRESSURE)
        self._release(_PRESSURE, "vent", control.vent)
        pressure_left = twice(partial(self._pressure_left, control.channel))
        advice = "Vent the bench by hand, then check the vent, the profile's vent commands and vent_timeout."
        wait_while(pressure_left, self.clock, self.settings.vent_timeout, advice)

    def switch_off(self) -> None:
        if self._profile.bath is None:
            raise _cannot_control(_BATH)
        self._release(_BATH, "stop", self._profile.bath.stop)

    def keep_alive(self) -> None:
        for role, text in list(self._sent.items()):
            self._confirm(role, text, write=False)
            self._recheck(f"{role}.start", self._controllers[role].start)

    def _identify(self) -> Identity:
        identity, model = self._profile.identity, self._profile.model
        if identity is None:
            return Identity(model)
        reply = self._dialogue.ask(identity.query, str)
        match = re.fullmatch(identity.pattern, reply)
        if match is None:
            raise InstrumentError(
                f"{self.line.connection} leads to {reply!a}, which is no {model}. "
                "Check the connection, and identity.pattern in the profile."
            )
        found = {key: text.strip() or None for key, text in match.groupdict("").items()}
        return Identity(found.get("model") or model, found.get("serial"), found.get("firmware"))

    def _readings(self, names: Sequence[str], reply: str) -> dict[str, Reading | NoReading]:
        return {name: self._profile.channels[name].reading(name, reply) for name in names}

    def _recheck(self, key: str, steps: Sequence[Step]) -> None:
        for step, numbered in _numbered(key, steps):
            self._dialogue.recheck(step, numbered)

    def _control(self, role: str, value: float) -> None:
        controller = self._controllers.get(role)
        if controller is None:
            raise _cannot_control(role)
        unit = find_unit(controller.set_point.unit, _KINDS[role])
        if not 0 <= value < float("inf"):
            raise InstrumentError(f"{value:g} {unit.kind.si} is no set-point. Check the plan.")
        if unit.gauge and self.settings.ambient_pressure:
            value -= self.settings.ambient_pressure
        text = f"{unit.from_si(value):z.{controller.set_point.decimals}f}"
        # In another unit, the same number would read back as right.
        self._recheck("setup", self._profile.setup)
        self._sent.pop(role, None)
        self._confirm(role, text, write=True)
        for step, key in _numbered(f"{role}.start", controller.start):
            self._dialogue.carry_out(step, key)
        self._sent[role] = text

    def _confirm(self, role: str, text: str, *, write: bool) -> None:
        set_point = self._controllers[role].set_point
        command = set_point.command.replace(PLACEHOLDER, text) if write else None
        found = self._dialogue.ask(set_point.query, partial(_number, set_point), command, set_point.reply)
        if abs(found - float(text)) > set_point.allowed_miss(_KINDS[role]) * (1 + 1e-6):
            raise ControlLostError(
                f"The set-point reads {found:.10g} {set_point.unit} after {text} was written. Check the "
                f"device's limits and remote mode, and decimals and tolerance in {role}.set_point."
            )

    def _release(self, role: str, key: str, steps: Sequence[Step]) -> None:
        """Every step is tried, since a later one may open the vent. Then the first failure is raised."""
        self._sent.pop(role, None)
        failures = []
        for step, numbered in _numbered(f"{role}.{key}", steps):
            try:
                self._dialogue.carry_out(step, numbered)
            except InstrumentError as failure:
                failures.append(failure)
        if failures:
            raise failures[0]

    def _pressure_left(self, channel: str) -> str | None:
        (pressure,) = self.read([channel])
        return pressure_left(
            pressure, self.settings.ambient_pressure, self.settings.vented_within, stated=True
        )


def _no_table(key: str) -> str:
    return f"its profile has no [{key}] table"


def _cannot_control(key: str) -> InstrumentError:
    return InstrumentError(f"It cannot play this role: {_no_table(key)}. Check the profile and the roles.")
