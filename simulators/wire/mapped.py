"""A Modbus device whose registers are laid out by the map that its driver is given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import pydantic

from analysis.exceptions import InputError, located
from analysis.units import Kind, Unit, fields, find_unit
from analysis.units.parsing import split_quantity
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


_READ_INPUTS = 4
_FIRST_WIDE_ENRON_REGISTER = 5001
# A transmitter's output stops here, in mA, however far the quantity goes.
_SATURATION = (3.8, 20.5)


class MappedSettings(fields.Table):
    """`status_bits` are those that differ from their healthy state, by register number."""

    status_bits: dict[int, Annotated[int, pydantic.Field(ge=0, lt=2**32)]] = {}


@dataclass(frozen=True)
class Field:
    """Where and how one value is kept. `span` holds the SI values at 4 mA and at 20 mA."""

    start: int
    layout: Layout
    unit: Unit
    scale: float
    offset: float = 0.0
    span: tuple[float, float] | None = None
    fault_value: float | None = None
    is_enron: bool = False

    @property
    def addresses(self) -> range:
        return range(self.start, self.start + (1 if self.is_enron else self.layout.length))

    def content(self, value: float) -> float:
        """What the registers hold for an SI value. NaN stands for a dead sensor."""
        if math.isnan(value) and self.fault_value is not None:
            return self.fault_value
        if self.span is None:
            shown = self.unit.from_si(value)
        elif math.isnan(value):
            shown = 0.0
        else:
            share = (value - self.span[0]) / (self.span[1] - self.span[0])
            shown = min(max(4 + 16 * share, _SATURATION[0]), _SATURATION[1])
        return (shown - self.offset) / self.scale

    def value(self, content: float) -> float:
        shown = content * self.scale + self.offset
        if self.span is None:
            return self.unit.to_si(shown)
        return self.span[0] + (shown - 4) / 16 * (self.span[1] - self.span[0])


@dataclass(frozen=True, eq=False)
class _Entry:
    field: Field
    read: Callable[[], float]
    write: Callable[[float], None] | None
    rolls_over: bool


class MappedSimulator(ModbusSimulator):
    """Subclasses `_offer` each value as the bare content of its registers."""

    settings: MappedSettings
    write_functions: tuple[int, ...] = (6, 16)

    def _power_on(self) -> None:
        super()._power_on()
        register_map = self.wiring.get("map")
        if not isinstance(register_map, Mapping):
            raise InputError(f"{self.name}: there is no register map to serve. Give map as a table.")
        self._map: Mapping[str, Any] = register_map
        self._has_input_registers = register_map.get("function") == _READ_INPUTS
        self.read_functions = (3, _READ_INPUTS) if self._has_input_registers else (3,)
        self._is_enron = register_map.get("addressing") == "enron"
        # The two are numbered apart. What can be written is always a holding register.
        self._holding_at: dict[int, _Entry] = {}
        self._input_at: dict[int, _Entry] = {}
        self.status_bits = dict(self.settings.status_bits)
        self._offer_status()
        for given in register_map.get("test_values") or ():
            self._offer(self._field("test_values", given, Kind.NUMBER), partial(float, given["value"]))

    def _offer_status(self) -> None:
        healthy: dict[int, int] = {}
        for given in self._map.get("status") or ():
            number = given["register"]
            healthy[number] = healthy.get(number, 0) | (given.get("healthy") or 0)
            field = self._field("status", {"type": "uint16", **given}, Kind.NUMBER)
            self._offer(field, partial(lambda at: healthy[at] ^ self.status_bits.get(at, 0), number))
        if unknown := sorted(self.status_bits.keys() - healthy.keys()):
            raise InputError(
                f"{self.name}: status_bits.{unknown[0]}: the map has no such status register. "
                "Use the number of a [[status]] table."
            )

    def _field(self, key: str, given: Mapping[str, Any], kind: Kind) -> Field:
        # The device's word order does not apply to BCD.
        device_order = None if given.get("type") == "bcd" else self._map.get("byte_order")
        byte_order = given.get("byte_order") or device_order or "ABCD"
        with located(self.name, "map", key):
            for value, known in ((given.get("type"), TYPES), (byte_order, BYTE_ORDERS)):
                if value not in known:
                    raise InputError(f"'{value}' is not known. Use one of {', '.join(known)}.")
            span = None
            if given.get("span"):
                (low, unit), (high, high_unit) = (split_quantity(end, kind) for end in given["span"])
                span = unit.to_si(low), high_unit.to_si(high)
            else:
                unit = find_unit(given.get("unit") or kind.si, kind)
        layout = Layout(given["type"], byte_order, given.get("words") or 1)
        return Field(
            self._wire_address(given["register"]),
            layout,
            unit,
            given.get("scale") or 1.0,
            given.get("offset") or 0.0,
            span,
            next(iter(given.get("fault_values") or ()), None),
            self._is_enron,
        )

    def _wire_address(self, register: int) -> int:
        return register - int(self._map.get("first_register") or 0)

    def _offer(
        self, field: Field, read: Callable[[], float], write: Callable[[float], None] | None = None
    ) -> None:
        entry = _Entry(field, read, write, rolls_over=field.unit.kind is Kind.VOLUME)
        entry_at = self._input_at if self._has_input_registers and write is None else self._holding_at
        entry_at |= dict.fromkeys(field.addresses, entry)

    def _offer_quantity(
        self,
        field: Field,
        read: Callable[[], float],
        write: Callable[[float], None] | None = None,
        *,
        is_live: bool = True,
    ) -> None:
        """As `_offer`, for an SI value. A pressure is absolute."""
        zero = self.world.ambient_pressure if field.unit.gauge else 0.0

        def shown() -> float:
            # What can be written is a setting, and no reading.
            return self.readings.shown(field.start, read()) if is_live and write is None else read()

        store = None if write is None else lambda content: write(field.value(content) + zero)
        self._offer(field, lambda: field.content(shown() - zero), store)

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
        entry_at = self._input_at if self._request_function == _READ_INPUTS else self._holding_at
        if any(address not in entry_at for address in addresses):
            raise ModbusError(ILLEGAL_ADDRESS)
        return list(dict.fromkeys(entry_at[address] for address in addresses))

    def _read(self, start: int, count: int) -> bytes:
        addresses = range(start, start + count)
        content: dict[int, bytes] = {}
        for entry in self._entries(addresses):
            try:
                words = entry.field.layout.encode(entry.read(), rolls_over=entry.rolls_over)
            except (OverflowError, ValueError):
                # An integer register can hold neither NaN nor a value beyond its range.
                raise ModbusError(DEVICE_FAILURE) from None
            content.update(enumerate([b"".join(words)] if self._is_enron else words, entry.field.start))
        return b"".join(content[address] for address in addresses)

    def _register_size(self, address: int) -> int:
        return 4 if self._is_enron and address >= _FIRST_WIDE_ENRON_REGISTER else 2

    def _written_size(self, start: int) -> int:
        return 2 if self._map.get("enron_write_count") == "words" else self._register_size(start)

    def _write(self, start: int, data: bytes) -> None:
        size = self._register_size(start)
        if len(data) % size:
            raise ModbusError(ILLEGAL_VALUE)
        addresses = range(start, start + len(data) // size)
        writes = []
        for entry in self._entries(addresses):
            own = entry.field.addresses
            if entry.write is None or own[0] not in addresses or own[-1] not in addresses:
                raise ModbusError(ILLEGAL_ADDRESS)
            content = entry.field.layout.decode(data[size * (own.start - start) : size * (own.stop - start)])
            if not math.isfinite(content):
                raise ModbusError(ILLEGAL_VALUE)
            writes.append((entry.write, content))
        try:
            for write, content in writes:
                write(content)
        except InputError:
            raise ModbusError(ILLEGAL_VALUE) from None
