"""Reads and writes the values of a map, so that drivers deal with no address or byte order."""

import math
from collections.abc import Iterable, Iterator, Mapping

from analysis.units import Unit
from drivers.modbus.client import ModbusClient, ModbusExceptionError
from drivers.modbus.register_map import DeviceMap, Register, blocks
from drivers.modbus.values import decode, encode
from drivers.readings import si_reading
from drivers.roles import InstrumentError, NoReading, Reading

_MAP_ADVICE = "Check the device, and the register, type and byte order in the map."


class MappedDevice:
    """Of the registers in `neighbours`, those that adjoin are read in one request. Others are read alone."""

    def __init__(self, client: ModbusClient, layout: DeviceMap, neighbours: Iterable[Register] = ()) -> None:
        self._client = client
        self._map = layout
        neighbours = list(neighbours)
        self._block_of = {
            register.number: block.start
            for block in blocks(neighbours)
            for register in neighbours
            if register.number in block and register.end <= block.stop
        }

    def integers(self, registers: Iterable[Register]) -> dict[int, int]:
        """The unscaled contents, by register number."""
        contents = {}
        for group in self._groups(registers):
            for register, data in self._fetch(group):
                try:
                    contents[register.number] = int(self._decode(data, register)[0])
                except ValueError as fault:
                    raise InstrumentError(
                        f"Register {register.number} ({data.hex().upper()}) {fault}. {_MAP_ADVICE}"
                    ) from None
        return contents

    def integer(self, register: Register) -> int:
        return self.integers([register])[register.number]

    def readings(self, channels: Mapping[str, tuple[Register, Unit]]) -> dict[str, Reading | NoReading]:
        fetched: dict[Register, bytes | ModbusExceptionError] = {}
        for group in self._groups(register for register, _ in channels.values()):
            try:
                fetched.update(self._fetch(group))
            except ModbusExceptionError as refusal:
                if not refusal.concerns_register:
                    raise
                fetched.update(dict.fromkeys(group, refusal))
        return {
            channel: self._reading(channel, register, unit, fetched[register])
            for channel, (register, unit) in channels.items()
        }

    def trigger(self, register: Register) -> None:
        """Write 1 to a register that may clear itself. The caller must check the effect."""
        self._client.write_register(self._map.wire_address(register), 1)

    def switch(self, register: Register, on: bool, what: str) -> None:
        """Write 1 or 0, and read it back."""
        address = self._map.wire_address(register)
        self._client.write_register(address, int(on))
        # What is written is a holding register, whichever function the map reads with.
        found = int.from_bytes(self._client.read_registers(address, 1), "big")
        if found != on:
            raise InstrumentError(
                f"Register {register.number} ({what}) reads {found} after {int(on)} was written. "
                "Check the PLC's interlocks and remote mode, and the register in the map."
            )

    def write(self, register: Register, unit: Unit, value: float, what: str) -> None:
        """Write an SI value, and read it back."""
        shown = unit.from_si(value)
        try:
            data = encode(shown / register.scale, register.type, self._map.byte_order_of(register))
            wanted, _ = self._decode(data, register)
        except ValueError as fault:
            raise InstrumentError(
                f"The {what} {shown:g} {unit.symbol} {fault}. Check the plan, and the map's type and scale."
            ) from None
        address = self._map.wire_address(register)
        self._client.write_registers(address, data)
        try:
            found, _ = self._decode(self._client.read_registers(address, register.word_count), register)
        except ValueError:
            found = math.nan
        # A PLC may keep a float in another unit or width, which changes its last bits.
        if not math.isclose(found, wanted, rel_tol=1e-6 if register.type.startswith("float") else 0):
            raise InstrumentError(
                f"The {what} reads {found * register.scale:g} {unit.symbol} after {shown:g} was written "
                f"to register {register.number}. Check the PLC's limits and remote mode, and the map."
            )

    def _groups(self, registers: Iterable[Register]) -> Iterable[list[Register]]:
        groups: dict[int, list[Register]] = {}
        for register in registers:
            groups.setdefault(self._block_of.get(register.number, register.number), []).append(register)
        return groups.values()

    def _fetch(self, group: list[Register]) -> Iterator[tuple[Register, bytes]]:
        first = min(group, key=lambda register: register.number)
        count = max(register.end for register in group) - first.number
        data = self._client.read_registers(self._map.wire_address(first), count, self._map.function)
        for register in group:
            yield register, data[2 * (register.number - first.number) : 2 * (register.end - first.number)]

    def _decode(self, data: bytes, register: Register) -> tuple[float, float]:
        return decode(data, register.type, self._map.byte_order_of(register))

    def _reading(
        self, channel: str, register: Register, unit: Unit, data: bytes | ModbusExceptionError
    ) -> Reading | NoReading:
        if isinstance(data, ModbusExceptionError):
            return NoReading(channel, str(data))
        raw = data.hex().upper()
        try:
            value, step = self._decode(data, register)
        except ValueError as fault:
            return NoReading(channel, f"Register {register.number} {fault}. {_MAP_ADVICE}", raw)
        return si_reading(channel, value * register.scale, step * abs(register.scale), unit, raw)
