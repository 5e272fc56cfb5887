"""LabJack T7 counters, polled over Modbus TCP. Source: its register table and datasheet."""

import math
import struct
from collections.abc import Mapping
from typing import Any

from simulators.devices.counting import Inputs, WrappingCounterSettings
from simulators.physics.world import World
from simulators.wire.modbus import (
    DEVICE_FAILURE,
    ILLEGAL_ADDRESS,
    ModbusError,
    ModbusSimulator,
    serial_number,
    words,
)

_HARDWARE_COUNTER, _INTERRUPT_COUNTER = 7, 8
_COUNTERS = dict.fromkeys((0, 1, 2, 3, 6, 7), _INTERRUPT_COUNTER) | dict.fromkeys(
    range(16, 20), _HARDWARE_COUNTER
)
_LINES = range(23)
_COUNT, _COUNT_AND_RESET, _ENABLE, _FEATURE = 3000, 3100, 44000, 44100
_CLOCK_ENABLE, _LAST_ERROR = 44900, 55000
_TIMER_RATES = {61520: 40e6, 61522: 20.0}
_CLOCK_CLASHES = {16: 2508, 17: 2509}
_CHANGED_WHILE_ENABLED = 2566
_WRAP = 2**32


def _line_at(address: int, base: int) -> int | None:
    line, odd = divmod(address - base, 2)
    return line if line in _LINES and not odd else None


class LabJackT7(ModbusSimulator):
    Settings = WrappingCounterSettings
    settings: WrappingCounterSettings
    can_freeze = True
    read_functions = (3, 4)
    write_functions = (6, 16)

    def __init__(
        self, name: str, world: World, settings: WrappingCounterSettings, wiring: Mapping[str, Any]
    ) -> None:
        super().__init__(name, world, settings, {**wiring, "framing": "tcp"})
        self._inputs = Inputs(name, world, settings, [f"DIO{line}" for line in _COUNTERS])
        self._constants = {
            55100: bytes.fromhex("00112233"),
            60000: struct.pack(">f", 7),
            60004: struct.pack(">f", 1.03),
            60028: struct.pack(">I", serial_number(name, settings.serial, _WRAP)),
        }
        self._words = {_CLOCK_ENABLE: 0, _LAST_ERROR: 0}
        self._features = dict.fromkeys(_LINES, 0)
        # For each enabled line, the number of the edge at which its count is 0.
        self._zeros: dict[int, int] = {}

    def _is_addressed(self, address: int) -> bool:
        return True

    def _read(self, start: int, count: int) -> bytes:
        content = b""
        while len(content) < 2 * count:
            content += self._value_at(start + len(content) // 2)
        if len(content) > 2 * count:
            raise ModbusError(ILLEGAL_ADDRESS)
        return content

    def _value_at(self, address: int) -> bytes:
        if address in self._constants:
            return self._constants[address]
        if address in self._words:
            return struct.pack(">H", self._words[address])
        return struct.pack(">I", self._integer_at(address) % _WRAP)

    def _integer_at(self, address: int) -> int:
        if address in _TIMER_RATES:
            seconds = (
                self.readings.shown(address, self._request_time - self._powered_at) * self._inputs.rate
                - self.settings.timer_wraps_after
            )
            return math.floor(seconds * _TIMER_RATES[address])
        if (line := _line_at(address, _COUNT)) is not None:
            return int(self.readings.shown(address, self._count(line)))
        if (line := _line_at(address, _COUNT_AND_RESET)) is not None:
            count = self._count(line)
            if line in self._zeros:
                self._zeros[line] += count
            return count
        if (line := _line_at(address, _ENABLE)) is not None:
            return int(line in self._zeros)
        if (line := _line_at(address, _FEATURE)) is not None:
            return self._features[line]
        raise ModbusError(ILLEGAL_ADDRESS)

    def _edges(self, line: int) -> int:
        return self._inputs.count(f"DIO{line}", self._request_time)

    def _count(self, line: int) -> int:
        return self._edges(line) - self._zeros[line] if line in self._zeros else 0

    def _write(self, start: int, data: bytes) -> None:
        if start == _CLOCK_ENABLE and len(data) == 2:
            self._words[start] = int.from_bytes(data)
            return
        halves = words(data)
        if len(halves) % 2:
            raise ModbusError(ILLEGAL_ADDRESS)
        for index in range(0, len(halves), 2):
            value = int.from_bytes(halves[index] + halves[index + 1])
            if (line := _line_at(start + index, _ENABLE)) is not None:
                self._enable(line, on=bool(value))
            elif (line := _line_at(start + index, _FEATURE)) is None:
                raise ModbusError(ILLEGAL_ADDRESS)
            elif line in self._zeros:
                raise self._refusal(_CHANGED_WHILE_ENABLED)
            else:
                self._features[line] = value

    def _enable(self, line: int, *, on: bool) -> None:
        if not on:
            self._zeros.pop(line, None)
        elif self._features[line] != _COUNTERS.get(line):
            raise ModbusError(DEVICE_FAILURE)
        elif line in _CLOCK_CLASHES and self._words[_CLOCK_ENABLE]:
            raise self._refusal(_CLOCK_CLASHES[line])
        else:
            self._zeros.setdefault(line, self._edges(line) + self.settings.counts_wrap_after)

    def _refusal(self, vendor_code: int) -> ModbusError:
        self._words[_LAST_ERROR] = vendor_code
        return ModbusError(DEVICE_FAILURE)
