"""A Modbus device whose registers are laid out by the map that its driver is given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.units import InputError, Kind, Unit, fields, find_unit
from simulators.physics.world import World
from simulators.wire.modbus import (
    DEVICE_FAILURE,
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusError,
    ModbusSimulator,
    serial_number,
)
from simulators.wire.registers import BYTE_ORDERS, TYPES, Layout

_WORD = Layout("uint16", "ABCD", 1)


@dataclass(frozen=True)
class Field:
    """Where and how one value is kept."""

    start: int
    layout: Layout
    unit: Unit
    scale: float

    @property
    def addresses(self) -> range:
        return range(self.start, self.start + self.layout.length)


@dataclass(frozen=True, eq=False)
class _Entry:
    field: Field
    read: Callable[[], float]
    write: Callable[[float], None] | None


class MappedSimulator(ModbusSimulator):
    """Subclasses `_offer` each value as the bare content of its registers."""

    write_functions: tuple[int, ...] = (6, 16)

    def __init__(self, name: str, world: World, settings: fields.Table, wiring: Mapping[str, Any]) -> None:
        super().__init__(name, world, settings, wiring)
        register_map = wiring.get("map")
        if not isinstance(register_map, Mapping):
            raise InputError(f"{name}: there is no register map to serve. Give map as a table.")
        self._map: Mapping[str, Any] = register_map
        # What can be written is a holding register, which function 3 reads back.
        self.read_functions = (3, register_map.get("function") or 3)
        self._entry_at: dict[int, _Entry] = {}

    def _field(self, key: str, given: Mapping[str, Any], kind: Kind) -> Field:
        # The device's word order does not apply to BCD.
        device_order = None if given.get("type") == "bcd" else self._map.get("byte_order")
        byte_order = given.get("byte_order") or device_order or "ABCD"
        try:
            for value, known in ((given.get("type"), TYPES), (byte_order, BYTE_ORDERS)):
                if value not in known:
                    raise InputError(f"'{value}' is not known. Use one of {', '.join(known)}.")
            unit = find_unit(given.get("unit") or kind.si, kind)
        except InputError as error:
            raise error.at(f"{self.name}: map: {key}") from None
        layout = Layout(given["type"], byte_order, given.get("words") or 1)
        return Field(self._wire_address(given["register"]), layout, unit, given.get("scale") or 1.0)

    def _wire_address(self, register: int) -> int:
        return register - int(self._map.get("first_register") or 0)

    def _offer(
        self, field: Field, read: Callable[[], float], write: Callable[[float], None] | None = None
    ) -> None:
        self._entry_at |= dict.fromkeys(field.addresses, _Entry(field, read, write))

    def _offer_quantity(
        self, field: Field, read: Callable[[], float], write: Callable[[float], None] | None = None
    ) -> None:
        """As `_offer`, for an SI value. A pressure is absolute."""
        zero = self.world.ambient_pressure if field.unit.gauge else 0.0

        def shown() -> float:
            # What can be written is a setting, and no reading.
            return self.readings.shown(field.start, read()) if write is None else read()

        self._offer(
            field,
            lambda: field.unit.from_si(shown() - zero) / field.scale,
            None if write is None else lambda content: write(field.unit.to_si(content * field.scale) + zero),
        )

    def _offer_switch(
        self, register: int, read: Callable[[], bool], write: Callable[[bool], None] | None = None
    ) -> None:
        def switch(content: float) -> None:
            if write is None or content not in (0, 1):
                raise ModbusError(ILLEGAL_VALUE)
            write(bool(content))

        field = Field(self._wire_address(register), _WORD, find_unit("1", Kind.NUMBER), 1.0)
        self._offer(field, read, None if write is None else switch)

    def _offer_serial(self, serial: str) -> None:
        if given := self._map.get("serial") or (self._map.get("registers") or {}).get("serial"):
            field = self._field("serial", given, Kind.NUMBER)
            number = serial_number(self.name, serial, field.layout.whole_numbers.stop)
            self._offer(field, lambda: number)

    def _entries(self, addresses: range) -> list[_Entry]:
        if any(address not in self._entry_at for address in addresses):
            raise ModbusError(ILLEGAL_ADDRESS)
        return list(dict.fromkeys(self._entry_at[address] for address in addresses))

    def _read(self, start: int, count: int) -> bytes:
        addresses = range(start, start + count)
        content: dict[int, bytes] = {}
        for entry in self._entries(addresses):
            try:
                content.update(enumerate(entry.field.layout.encode(entry.read()), entry.field.start))
            except (OverflowError, ValueError):
                # An integer register can hold neither NaN nor a value beyond its range.
                raise ModbusError(DEVICE_FAILURE) from None
        return b"".join(content[address] for address in addresses)

    def _write(self, start: int, data: bytes) -> None:
        addresses = range(start, start + len(data) // 2)
        writes = []
        for entry in self._entries(addresses):
            own = entry.field.addresses
            if entry.write is None or own[0] not in addresses or own[-1] not in addresses:
                raise ModbusError(ILLEGAL_ADDRESS)
            content = entry.field.layout.decode(data[2 * (own.start - start) : 2 * (own.stop - start)])
            if not math.isfinite(content):
                raise ModbusError(ILLEGAL_VALUE)
            writes.append((entry.write, content))
        try:
            for write, content in writes:
                write(content)
        except InputError:
            raise ModbusError(ILLEGAL_VALUE) from None
