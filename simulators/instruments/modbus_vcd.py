"""A volume converter that serves whatever Modbus map its driver is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analysis.units import InputError, Kind, Unit, find_unit
from simulators.devices.converter import CHANNELS, LIVE_CHANNELS, Converter
from simulators.devices.converter_settings import ConverterSettings
from simulators.physics.world import World
from simulators.wire.modbus import (
    DEVICE_FAILURE,
    ILLEGAL_ADDRESS,
    ModbusError,
    ModbusSimulator,
    serial_number,
)
from simulators.wire.registers import BYTE_ORDERS, TYPES, Layout

_KINDS = {**CHANNELS, "serial": Kind.NUMBER}


@dataclass(frozen=True)
class _Entry:
    channel: str
    start: int
    layout: Layout
    unit: Unit
    scale: float


def _entry(channel: str, given: Mapping[str, Any], register_map: Mapping[str, Any]) -> _Entry:
    # The device's word order does not apply to BCD.
    device_order = None if given.get("type") == "bcd" else register_map.get("byte_order")
    byte_order = given.get("byte_order") or device_order or "ABCD"
    for value, known in ((channel, _KINDS), (given.get("type"), TYPES), (byte_order, BYTE_ORDERS)):
        if value not in known:
            raise InputError(f"'{value}' is not known. Use one of {', '.join(known)}.")
    kind = _KINDS[channel]
    return _Entry(
        channel,
        start=given["register"] - (register_map.get("first_register") or 0),
        layout=Layout(given["type"], byte_order, given.get("words") or 1),
        unit=find_unit(given.get("unit") or kind.si, kind),
        scale=given.get("scale") or 1.0,
    )


class ModbusVcd(ModbusSimulator):
    Settings = ConverterSettings
    settings: ConverterSettings
    can_freeze = has_fault_code = True

    def __init__(
        self, name: str, world: World, settings: ConverterSettings, wiring: Mapping[str, Any]
    ) -> None:
        super().__init__(name, world, settings, wiring)
        register_map = wiring.get("map")
        if not isinstance(register_map, Mapping) or not register_map.get("registers"):
            raise InputError(
                f"{name}: there is no register map to serve. Give map as a table with registers."
            )
        self.converter = Converter(name, world, settings)
        self.read_functions = (register_map.get("function") or 3,)
        self._entry_at: dict[int, _Entry] = {}
        for channel, given in register_map["registers"].items():
            if given is None:
                continue
            try:
                entry = _entry(channel, given, register_map)
            except InputError as error:
                raise error.at(f"{name}: map: {channel}") from None
            if channel == "serial":
                self._serial = serial_number(name, settings.serial, entry.layout.whole_numbers.stop)
            self._entry_at |= dict.fromkeys(range(entry.start, entry.start + entry.layout.length), entry)

    def _read(self, start: int, count: int) -> bytes:
        addresses = range(start, start + count)
        if any(address not in self._entry_at for address in addresses):
            raise ModbusError(ILLEGAL_ADDRESS)
        content: dict[int, bytes] = {}
        try:
            for entry in dict.fromkeys(self._entry_at[address] for address in addresses):
                content.update(enumerate(self._encode(entry), entry.start))
        except (OverflowError, ValueError):
            raise ModbusError(DEVICE_FAILURE) from None
        return b"".join(content[address] for address in addresses)

    def _encode(self, entry: _Entry) -> list[bytes]:
        if entry.channel == "serial":
            return entry.layout.encode(self._serial)
        value = self.converter.show(entry.channel) - (
            self.world.ambient_pressure if entry.unit.gauge else 0.0
        )
        if entry.channel in LIVE_CHANNELS:
            value = self.readings.shown(entry.channel, value)
        content = entry.unit.from_si(value) / entry.scale
        return entry.layout.encode(content, rolls_over=entry.unit.kind is Kind.VOLUME)
