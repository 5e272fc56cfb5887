"""A PLC's transmitters on the loop, served by whatever Modbus map its driver is given."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from analysis.units import ZERO_CELSIUS, InputError, Kind, fields, parse_quantity
from simulators.devices.sensing import RelativeError, Sensing
from simulators.physics.world import World
from simulators.wire.mapped import MappedSimulator

_KINDS = {
    "pressure": Kind.PRESSURE,
    "pressure difference": Kind.PRESSURE_DIFFERENCE,
    "temperature": Kind.TEMPERATURE,
    "humidity": Kind.RATIO,
    "flow": Kind.FLOW,
}


class ChannelSettings(fields.Table):
    """`offset` and `noise` stay text until the map has said what the channel measures."""

    position: str | None = None
    against: str | None = None
    offset: str | None = None
    gain: RelativeError = 0.0
    noise: str | None = None


class SensorsSettings(fields.Table):
    serial: fields.Text = "6000001"
    channels: dict[str, ChannelSettings] = {}


def _source(world: World, kind: Kind, channel: ChannelSettings) -> Callable[[], float]:
    position, against = channel.position, channel.against
    if (kind is Kind.PRESSURE_DIFFERENCE) != (against is not None):
        raise InputError("a pressure difference needs position and against, and nothing else takes against.")
    if position is None:
        room = {
            Kind.PRESSURE: world.ambient_pressure,
            Kind.TEMPERATURE: world.ambient_temperature,
            Kind.RATIO: world.ambient_humidity,
        }
        if kind not in room:
            raise InputError(f"the room has no {kind.label}. Give a position.")
        return lambda: room[kind]
    if kind is Kind.RATIO:
        raise InputError("only the room has a humidity. Remove position.")
    loop = world.require_loop(position, against)
    if against is not None:
        return lambda: loop.pressure(position) - loop.pressure(against)
    read = {Kind.PRESSURE: loop.pressure, Kind.TEMPERATURE: loop.temperature, Kind.FLOW: loop.flow}[kind]
    return lambda: read(position)


class ModbusSensors(MappedSimulator):
    Settings = SensorsSettings
    settings: SensorsSettings
    write_functions = ()
    can_freeze = has_fault_code = True

    def __init__(self, name: str, world: World, settings: SensorsSettings, wiring: Mapping[str, Any]) -> None:
        super().__init__(name, world, settings, wiring)
        registers = {key: given for key, given in (self._map.get("registers") or {}).items() if given}
        registers.pop("serial", None)
        if unknown := sorted(settings.channels.keys() - registers.keys()):
            raise InputError(
                f"{name}: channels.{unknown[0]}: the map has no such channel. Use {', '.join(registers)}."
            )
        self._offer_serial(settings.serial)
        for channel, given in registers.items():
            kind = _KINDS.get(given.get("quantity"))
            if kind is None:
                raise InputError(f"{name}: map: {channel}: needs a quantity. Use one of {', '.join(_KINDS)}.")
            field = self._field(channel, given, kind)
            try:
                self._offer_quantity(field, self._transmitter(channel, kind, is_gauge=field.unit.gauge))
            except InputError as error:
                raise error.at(f"{name}: channels.{channel}") from None

    def _transmitter(self, name: str, kind: Kind, *, is_gauge: bool) -> Callable[[], float]:
        channel = self.settings.channels.get(name)
        if channel is None:
            return lambda: math.nan
        true = _source(self.world, kind, channel)
        offset, noise = (
            0.0 if text is None else parse_quantity(text, kind.difference)
            for text in (channel.offset, channel.noise)
        )
        if noise < 0:
            raise InputError("noise must not be negative.")
        sensor = Sensing(self.world.random(f"{self.name}/{name}"), offset, channel.gain, noise)
        # The gain acts from the zero of the transmitter's own scale.
        zero = ZERO_CELSIUS if kind is Kind.TEMPERATURE else self.world.ambient_pressure if is_gauge else 0.0
        return lambda: zero + sensor.indicate(true() - zero)
