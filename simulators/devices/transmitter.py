"""One channel of a device that a map or a profile describes."""

from collections.abc import Callable
from typing import Literal

from analysis.exceptions import InputError, located
from analysis.units import ZERO_CELSIUS, Kind, Unit, fields, parse_quantity
from simulators.devices.sensing import PT100, RelativeError, Sensing
from simulators.physics.world import World

KINDS = {
    "pressure": Kind.PRESSURE,
    "pressure difference": Kind.PRESSURE_DIFFERENCE,
    "temperature": Kind.TEMPERATURE,
    "humidity": Kind.RATIO,
    "flow": Kind.FLOW,
    "resistance": Kind.RESISTANCE,
}


class ChannelSettings(fields.Table):
    """`offset` and `noise` stay text until the map has said what the channel measures."""

    place: Literal["room", "bench"] = "room"
    position: str | None = None
    against: str | None = None
    offset: str | None = None
    gain: RelativeError = 0.0
    noise: str | None = None


def _source(world: World, kind: Kind, channel: ChannelSettings) -> Callable[[], float]:
    position, against = channel.position, channel.against
    if kind is Kind.RESISTANCE:
        temperature = _source(world, Kind.TEMPERATURE, channel)
        return lambda: PT100.resistance(temperature() - ZERO_CELSIUS)
    if (kind is Kind.PRESSURE_DIFFERENCE) != (against is not None):
        raise InputError("a pressure difference needs position and against, and nothing else takes against.")
    if position is None and channel.place == "bench":
        if kind not in (Kind.PRESSURE, Kind.TEMPERATURE):
            raise InputError(f"the manifold and the bath have no {kind.label}. Remove place.")
        return lambda: world.pressure if kind is Kind.PRESSURE else world.reference_probe_temperature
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
    if kind is Kind.FLOW:
        loop.require_pipe(position)
    if kind not in (Kind.PRESSURE, Kind.TEMPERATURE, Kind.FLOW):
        raise InputError(f"the loop has no {kind.label}. Remove position.")
    read = {Kind.PRESSURE: loop.pressure, Kind.TEMPERATURE: loop.temperature, Kind.FLOW: loop.flow}[kind]
    return lambda: read(position)


def transmitter(
    device: str, name: str, world: World, unit: Unit, channel: ChannelSettings
) -> Callable[[], float]:
    """Gives the indication in SI. A pressure is absolute, also from a gauge transmitter."""
    kind = unit.kind
    with located(device, f"channels.{name}"):
        true = _source(world, kind, channel)
        offset, noise = (
            0.0 if text is None else parse_quantity(text, kind.difference)
            for text in (channel.offset, channel.noise)
        )
        if noise < 0:
            raise InputError("noise must not be negative.")
    sensor = Sensing(world.random(f"{device}/{name}"), offset, channel.gain, noise)
    # The gain acts from the zero of the transmitter's own scale.
    zero = ZERO_CELSIUS if kind is Kind.TEMPERATURE else world.ambient_pressure if unit.gauge else 0.0
    return lambda: zero + sensor.indicate(true() - zero)
