"""LabJack T7 counters, polled over Modbus TCP (LabJack's Modbus map, ljm_constants.json)."""

import struct
from collections.abc import Sequence
from typing import Literal

from pydantic import field_validator

from analysis.exceptions import InputError
from analysis.units import fields
from drivers.modbus.client import ModbusClient, ModbusExceptionError
from drivers.pulses.counter_map import CounterMap
from drivers.pulses.polled_counter import PolledCounter, PolledSettings
from drivers.roles import Clock, Identity, InstrumentError
from drivers.transport.line import Line

Input = Literal["DIO0", "DIO1", "DIO2", "DIO3", "DIO6", "DIO7", "DIO16", "DIO17", "DIO18", "DIO19"]

_TEST, _TEST_PATTERN = 55100, bytes.fromhex("00112233")
_PRODUCT, _FIRMWARE, _SERIAL, _LAST_ERROR, _CORE_TIMER = 60000, 60004, 60028, 55000, 61520
# Line DIOn has these at the address plus 2n.
_COUNT, _ENABLE, _FEATURE = 3000, 44000, 44100
_HARDWARE_COUNTER, _INTERRUPT_COUNTER = 7, 8
_FIRST_HARDWARE_LINE = 16
_CLASHES = {2508: "a feature clock", 2509: "a feature clock", 2511: "streaming"}


class T7Settings(PolledSettings):
    inputs: tuple[Input, ...] = ("DIO18",)
    expected_skew: fields.Duration = 0.005

    @field_validator("inputs")
    @classmethod
    def _each_once(cls, inputs: tuple[Input, ...]) -> tuple[Input, ...]:
        if not inputs or len(set(inputs)) < len(inputs):
            raise InputError('must list each counter once, as in ["DIO18"].')
        return inputs


def _line(name: str) -> int:
    return int(name.removeprefix("DIO"))


def _feature(name: str) -> int:
    return _HARDWARE_COUNTER if _line(name) >= _FIRST_HARDWARE_LINE else _INTERRUPT_COUNTER


def _layout(inputs: Sequence[str]) -> CounterMap:
    counters = {
        name: {"count": {"register": _COUNT + 2 * _line(name), "type": "uint32"}, "max_frequency": "5 MHz"}
        for name in inputs
    }
    timer = {"register": _CORE_TIMER, "type": "uint32", "unit": "ns", "scale": 25}
    return CounterMap.model_validate(
        {"model": "T7", "first_register": 0, "timer": timer, "counters": counters}
    )


class LabjackT7(PolledCounter):
    Settings = T7Settings

    def __init__(self, line: Line, settings: T7Settings, clock: Clock) -> None:
        self._client = ModbusClient(line, settings, clock, device=0, framing="tcp", echo=False)
        super().__init__(line, settings, clock, self._client, _layout(settings.inputs))

    def open(self) -> Identity:
        pattern = self._client.read_registers(_TEST, 2)
        if pattern != _TEST_PATTERN:
            swapped = pattern == _TEST_PATTERN[2:] + _TEST_PATTERN[:2]
            cause = "Something on the way swaps the words" if swapped else "This is no LabJack"
            raise InstrumentError(
                f"The test register reads {pattern.hex().upper()}, not 00112233. {cause}. "
                "Check the connection and any gateway."
            )
        if (product := self._float(_PRODUCT)) != 7:
            raise InstrumentError(
                f"{self.line.connection} leads to LabJack product {product:g}, which is no T7. "
                "Check the connection."
            )
        identity = Identity("T7", str(self._integer(_SERIAL)), f"{self._float(_FIRMWARE):.4f}")
        for name in self.inputs:
            if not self._is_counting(name):
                self._enable(name)
        return identity

    def _check_ready(self, inputs: Sequence[str]) -> None:
        # Reading a disabled counter gives no error.
        for name in inputs:
            if not self._is_counting(name):
                raise InstrumentError(
                    f"{name} is not set up as a counter. Check whether the T7 restarted or another program "
                    "uses it, and open it again."
                )

    def _is_counting(self, name: str) -> bool:
        offset = 2 * _line(name)
        return self._integer(_ENABLE + offset) == 1 and self._integer(_FEATURE + offset) == _feature(name)

    def _enable(self, name: str) -> None:
        # The feature can only be changed while it is disabled.
        for base, value in ((_ENABLE, 0), (_FEATURE, _feature(name)), (_ENABLE, 1)):
            address = base + 2 * _line(name)
            try:
                self._client.write_registers(address, value.to_bytes(4, "big"))
            except ModbusExceptionError:
                code = int.from_bytes(self._client.read_registers(_LAST_ERROR, 1), "big")
                advice = (
                    f"It clashes with {_CLASHES[code]}. Switch that off, or use DIO18, which is always free."
                    if code in _CLASHES
                    else "Look the code up in LabJack's list of errors."
                )
                raise InstrumentError(
                    f"{name} cannot be a counter (LabJack error {code}). {advice}"
                ) from None
            if (found := self._integer(address)) != value:
                raise InstrumentError(
                    f"{name} cannot be a counter: address {address} reads {found} after {value} was written. "
                    "Check that no other program uses the T7."
                )

    def _integer(self, address: int) -> int:
        return int.from_bytes(self._client.read_registers(address, 2), "big")

    def _float(self, address: int) -> float:
        return float(struct.unpack(">f", self._client.read_registers(address, 2))[0])
