"""A line-based device that answers from templates. Of the profile it takes only quantities and units."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, Literal

from analysis.exceptions import InputError, located
from analysis.units import Kind, Unit, fields, find_unit
from simulators.devices.transmitter import KINDS, ChannelSettings, transmitter
from simulators.wire.simulator import Simulator

_PLACEHOLDER = re.compile(r"\{([\w-]+)(?::(\+?[0-9]{0,2}\.[0-9]{1,2}[feEg]))?\}")
_PRESSURE, _TEMPERATURE = "pressure_set_point", "temperature_set_point"
_SET_POINTS = {_PRESSURE: ("pressure_controller", Kind.PRESSURE), _TEMPERATURE: ("bath", Kind.TEMPERATURE)}
_NEEDS = {"control pressure": _PRESSURE, "control temperature": _TEMPERATURE}
_NOT_A_NUMBER = "9.91E37"

Action = Literal["control pressure", "shut in", "vent", "control temperature", "bath off"]


class ProfileChannel(ChannelSettings):
    unit: str | None = None


class Command(fields.Table):
    sets: dict[str, fields.Text] = {}
    does: Action | None = None
    reply: str | None = None


class ProfileSettings(fields.Table):
    serial: fields.Text = "8000001"
    channels: dict[str, ProfileChannel] = {}
    state: dict[str, fields.Text] = {}
    replies: dict[str, str] = {}
    commands: dict[str, Command] = {}


class AsciiProfile(Simulator):
    """Silent for a line that it does not know."""

    Settings = ProfileSettings
    settings: ProfileSettings
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        settings = self.settings
        profile = self.wiring.get("map") or {}
        self._terminator: str = self.wiring.get("terminator") or "\n"
        self._request_end = re.escape(self._terminator.encode("ascii"))
        self._set_point_units = {
            key: find_unit(profile[role]["set_point"]["unit"], kind)
            for key, (role, kind) in _SET_POINTS.items()
            if profile.get(role)
        }
        set_points = dict.fromkeys(self._set_point_units, "0")
        self._state = {"serial": settings.serial, **set_points, **settings.state}
        self._controlled: set[str] = set()
        self._channels: dict[str, tuple[Unit, Callable[[], float], Mapping[str, Any]]] = {}
        for channel, own in settings.channels.items():
            given = (profile.get("channels") or {}).get(channel)
            with located(self.name, f"channels.{channel}"):
                if given is None:
                    raise InputError("the profile has no such channel. Use one of its [channels.NAME].")
                spelling = own.unit or given.get("unit") or next(iter(given["units"].values()))
                unit = find_unit(spelling, KINDS[given["quantity"]])
            self._channels[channel] = unit, transmitter(self.name, channel, self.world, unit, own), given
        self._check_templates()

    def _check_templates(self) -> None:
        commands, replies = self.settings.commands, self.settings.replies
        if not (replies or commands):
            raise InputError(
                f'{self.name}: it would answer nothing. Add replies = {{ "QUERY" = "TEMPLATE" }}.'
            )
        known = [*self._channels, *self._state]
        for text in (*replies.values(), *commands, *(each.reply or "" for each in commands.values())):
            for key, _ in _PLACEHOLDER.findall(text):
                if key not in known:
                    raise InputError(f"{self.name}: '{text}' names {key}. Add it under channels or state.")
        for text, command in commands.items():
            if (needed := _NEEDS.get(command.does or "")) and needed not in self._set_point_units:
                raise InputError(f"{self.name}: '{text}' needs [{_SET_POINTS[needed][0]}] in the profile.")
        for key in self._set_point_units:
            if not _is_finite(self._state[key]):
                raise InputError(f'{self.name}: state.{key} must be a number in quotes, as in "20.0".')

    def _answer(self, request: bytes) -> bytes:
        line = request.decode("latin-1").removesuffix(self._terminator).strip()
        template = self.settings.replies[line] if line in self.settings.replies else self._obey(line)
        if template is None:
            return b""
        end = self.wiring.get("reply_terminator") or "\r\n"
        return (_PLACEHOLDER.sub(self._fill, template) + end).encode("latin-1", "replace")

    def _obey(self, line: str) -> str | None:
        for template, command in self.settings.commands.items():
            parts = _PLACEHOLDER.split(template)
            match = re.fullmatch(r"(\S+)".join(map(re.escape, parts[::3])), line)
            if match is None:
                continue
            changes = dict(zip(parts[1::3], match.groups(), strict=True)) | command.sets
            if not all(_is_finite(changes[key]) for key in changes.keys() & self._set_point_units):
                return None
            self._state |= changes
            self._act(command.does)
            for key in self._controlled & changes.keys():
                self._steer(key)
            return command.reply
        return None

    def _act(self, action: Action | None) -> None:
        if action in _NEEDS:
            self._controlled.add(_NEEDS[action])
            self._steer(_NEEDS[action])
        elif action == "bath off":
            self._controlled.discard(_TEMPERATURE)
            self.world.bath_off()
        elif action is not None:
            self._controlled.discard(_PRESSURE)
            manifold = self.world.manifold
            (manifold.vent if action == "vent" else manifold.shut_in)(self.world.elapsed)

    def _steer(self, key: str) -> None:
        unit = self._set_point_units[key]
        target = unit.to_si(float(self._state[key])) + self._zero(unit)
        if key == _PRESSURE:
            self.world.manifold.control(self.world.elapsed, target)
        else:
            self.world.set_bath(target)

    def _let_go(self) -> None:
        for key in list(self._controlled):
            self._act("shut in" if key == _PRESSURE else "bath off")

    def _zero(self, unit: Unit) -> float:
        return self.world.ambient_pressure if unit.gauge else 0.0

    def _fill(self, placeholder: re.Match[str]) -> str:
        key, digits = placeholder.groups()
        if key not in self._channels:
            text = self._state[key]
            return format(float(text), digits) if digits and _is_finite(text) else text
        unit, read, given = self._channels[key]
        value = self.readings.shown(key, read())
        if math.isnan(value):
            return str(next(iter(given.get("fault_values") or ()), _NOT_A_NUMBER))
        shown = unit.from_si(value - self._zero(unit)) - (given.get("offset") or 0.0)
        return format(shown / (given.get("scale") or 1.0), digits or ".6f")


def _is_finite(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
