"""Reads and writes the values of a map, so that drivers deal with no address or byte order."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

from analysis.units import Unit
from drivers.modbus.client import ModbusClient, ModbusExceptionError, ReadFunction
from drivers.modbus.register_map import DeviceMap, Place, Register, blocks
from drivers.modbus.values import decode, encode, stored
from drivers.readings import if_possible
from drivers.roles import Identity, InstrumentError, NoReading, Reading

_MAP_ADVICE = "Check the device, and the register, type and byte order in the map."


class MappedDevice:
    """Of the registers in `neighbours`, those that adjoin are read in one request. Others are read alone.

    With `holding`, the values are ones that are written, and so are holding registers whichever function
    the map reads with. Its status bits and test values stay where they are.
    """

    def __init__(
        self,
        client: ModbusClient,
        layout: DeviceMap,
        neighbours: Iterable[Register] = (),
        *,
        holding: bool = False,
    ) -> None:
        self._value_function: ReadFunction = 3 if holding else layout.function
        self._client = client
        self._map = layout
        self._is_tested = False
        neighbours = list(neighbours)
        self._block_of = {
            register.number: block.start
            for block in blocks(neighbours)
            for register in neighbours
            if register.number in block and register.end <= block.stop
        }

    def identify(self) -> Identity:
        """Check the map's test values afresh, and read the serial number if the map has one."""
        self._test()
        serial = self._map.serial_register
        return Identity(self._map.model, str(self.integer(serial)) if serial else None)

    def faults(self, channels: Collection[str]) -> dict[str, str]:
        """For each of these channels that the status bits mark as invalid, the map's texts."""
        contents: dict[tuple[int, str], bytes] = {}
        texts: dict[str, list[str]] = {}
        for status in self._map.status:
            concerned = [name for name in channels if name in (status.channels or channels)]
            if not concerned:
                continue
            key = status.number, status.type
            if key not in contents:
                contents[key] = self._read(status, status.end - status.number, self._map.function)
            bits = int(self._decode(contents[key], status)[0])
            if bits & status.mask != status.healthy:
                text = f"{status.text.rstrip('.')} (status register {status.number} is 0x{bits:04X})."
                for name in concerned:
                    texts.setdefault(name, []).append(text)
        return {name: " ".join(found) for name, found in texts.items()}

    def integers(self, registers: Iterable[Register]) -> dict[int, int]:
        """The unscaled contents, by register number."""
        return self._integers(registers, is_measurement=True)

    def integer(self, register: Register) -> int:
        """A state, such as a valve's position."""
        return self._integers([register], is_measurement=False)[register.number]

    def _integers(self, registers: Iterable[Register], *, is_measurement: bool) -> dict[int, int]:
        contents = {}
        for group in self._groups(registers):
            for register, data in self._fetch(group, is_measurement=is_measurement):
                try:
                    contents[register.number] = int(self._decode(data, register)[0])
                except ValueError as fault:
                    raise InstrumentError(
                        f"Register {register.number} ({data.hex().upper()}) {fault}. {_MAP_ADVICE}"
                    ) from None
        return contents

    def readings(self, channels: Mapping[str, tuple[Register, Unit]]) -> dict[str, Reading | NoReading]:
        # Before and after: a fault may begin or end between the requests.
        faults = self.faults(channels)
        fetched: dict[Register, bytes | ModbusExceptionError] = {}
        for group in self._groups(register for register, _ in channels.values()):
            try:
                fetched.update(self._fetch(group, is_measurement=True))
            except ModbusExceptionError as refusal:
                if not refusal.concerns_register:
                    raise
                fetched.update(dict.fromkeys(group, refusal))
        faults |= self.faults(channels)
        return {
            channel: self._reading(channel, register, unit, fetched[register], faults.get(channel))
            for channel, (register, unit) in channels.items()
        }

    def trigger(self, register: Register) -> None:
        """Write 1 to a register that may clear itself. The caller must check the effect."""
        with self._right_device():
            self._client.write_register(self._map.wire_address(register), 1)

    def switch(self, register: Register, on: bool, what: str) -> None:
        """Write 1 or 0, and read it back."""
        with self._right_device():
            self._client.write_register(self._map.wire_address(register), int(on))
        if (found := self.switch_state(register)) != on:
            raise InstrumentError(
                f"Register {register.number} ({what}) reads {found} after {int(on)} was written. "
                "Check the PLC's interlocks and remote mode, and the register in the map."
            )

    def switch_state(self, register: Register) -> int:
        return int.from_bytes(self._read(register, 1, 3), "big")

    def write(self, register: Register, unit: Unit, value: float, what: str) -> None:
        """Write an SI value, and read it back."""
        shown = unit.from_si(value)
        try:
            if outside := register.current_fault(shown):
                raise ValueError(outside)
            content = (shown - register.offset) / register.scale
            data = encode(content, register.type, self._map.byte_order_of(register))
            wanted, _ = self._decode(data, register)
        except ValueError as fault:
            raise InstrumentError(
                f"The {what} {shown:g} {unit.symbol} {fault}. Check the plan, and the map's type and scale."
            ) from None
        count = register.end - register.number
        with self._right_device():
            stated = count if self._map.enron_write_count == "values" else register.word_count
            self._client.write_registers(self._map.wire_address(register), data, stated)
        try:
            found, _ = self._decode(self._read(register, count, 3), register)
        except ValueError:
            found = math.nan
        # A PLC may keep a float in another unit or width, which changes its last bits.
        if not math.isclose(found, wanted, rel_tol=1e-6 if register.type.startswith("float") else 0):
            found = found * register.scale + register.offset
            raise InstrumentError(
                f"The {what} reads {found:g} {unit.symbol} after {shown:g} was written "
                f"to register {register.number}. Check the PLC's limits and remote mode, and the map."
            )

    def _test(self) -> None:
        self._is_tested = False
        for test in self._map.test_values:
            data = self._request(test, test.end - test.number, self._map.function)
            try:
                passed = self._decode(data, test)[0] == stored(test.value, test.type)
            except ValueError:
                passed = False
            if not passed:
                raise InstrumentError(
                    f"Test register {test.number} holds {data.hex().upper()}, which is not {test.value:.10g} "
                    f"as a {test.type} in the order {self._map.byte_order_of(test)}. Check that this is a "
                    f"{self._map.model}, its address, and the byte order of the device and of any gateway."
                )
        self._is_tested = True

    @contextmanager
    def _right_device(self) -> Iterator[None]:
        """Tests before the first request and after a failed one, as the line may then lead elsewhere."""
        if not self._is_tested:
            self._test()
        self._is_tested = False
        yield
        self._is_tested = True

    def _request(
        self, first: Place, count: int, function: ReadFunction, is_measurement: bool = False
    ) -> bytes:
        read = self._client.read_enron if self._map.addressing == "enron" else self._client.read_registers
        return read(self._map.wire_address(first), count, function, is_measurement=is_measurement)

    def _read(self, first: Place, count: int, function: ReadFunction, is_measurement: bool = False) -> bytes:
        with self._right_device():
            return self._request(first, count, function, is_measurement)

    def _groups(self, registers: Iterable[Register]) -> Iterable[list[Register]]:
        groups: dict[int, list[Register]] = {}
        for register in registers:
            groups.setdefault(self._block_of.get(register.number, register.number), []).append(register)
        return groups.values()

    def _fetch(self, group: list[Register], *, is_measurement: bool) -> Iterator[tuple[Register, bytes]]:
        first = min(group, key=lambda register: register.number)
        count = max(register.end for register in group) - first.number
        data, size = self._read(first, count, self._value_function, is_measurement), first.register_size
        for register in group:
            start = size * (register.number - first.number)
            yield register, data[start : start + 2 * register.word_count]

    def _decode(self, data: bytes, register: Place) -> tuple[float, float]:
        return decode(data, register.type, self._map.byte_order_of(register))

    def _reading(
        self,
        channel: str,
        register: Register,
        unit: Unit,
        data: bytes | ModbusExceptionError,
        status: str | None,
    ) -> Reading | NoReading:
        if isinstance(data, ModbusExceptionError):
            return NoReading(channel, status or str(data))
        raw = data.hex().upper()
        if status:
            return NoReading(channel, status, raw)
        try:
            content, step = self._decode(data, register)
        except ValueError as fault:
            return NoReading(channel, f"Register {register.number} {fault}. {_MAP_ADVICE}", raw)
        if any(content == stored(code, register.type) for code in register.fault_values):
            cause = f"Register {register.number} holds the fault value {content:.10g}. Check the sensor."
            return NoReading(channel, cause, raw)
        shown = content * register.scale + register.offset
        if outside := register.current_fault(shown):
            cause = f"The loop current of {shown:.5g} mA in register {register.number} {outside}."
            return NoReading(channel, f"{cause} Check the transmitter, its range and its wiring.", raw)
        resolution = step * abs(register.scale * unit.factor)
        return if_possible(Reading(channel, unit.to_si(shown), unit.si, raw, resolution), unit)
