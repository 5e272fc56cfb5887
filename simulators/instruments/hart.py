"""A HART transmitter behind a modem. Sources: public libraries and gateway manuals."""

import math
import re
import struct
from functools import reduce
from operator import xor
from typing import Literal

from pydantic import Field

from analysis.units import BAR, ZERO_CELSIUS, Kind, fields, find_unit
from simulators.devices.sensing import Place, RelativeError, Sensing
from simulators.physics.quantities import PressureSpread, TemperatureSpread
from simulators.wire.modbus import serial_number
from simulators.wire.simulator import Simulator, take

_START = re.compile(rb"\xff\xff[\x02\x82]")
_MANUFACTURER, _DEVICE_TYPE, _REVISION = 0x26, 0x06, 5
_UNIT_CODES = {"psi": 6, "bar": 7, "mbar": 8, "Pa": 11, "kPa": 12, "MPa": 237, "°C": 32, "°F": 33, "K": 35}
_BAD_CHECKSUM, _NOT_IMPLEMENTED = 0x88, 64
_MALFUNCTION, _COLD_START, _CURRENT_FIXED, _SATURATED = 0x80, 0x20, 0x08, 0x04
_OTHER_OUT_OF_LIMITS, _PRIMARY_OUT_OF_LIMITS = 0x02, 0x01
_NOT_A_NUMBER = bytes.fromhex("7FA00000")
_UNUSED = bytes([250]) + _NOT_A_NUMBER


class HartSettings(fields.Table):
    serial: fields.Text = "8000001"
    preambles: int = Field(default=5, ge=2, le=20)
    modem_echo: bool = False
    pressure_unit: Literal["psi", "bar", "mbar", "Pa", "kPa", "MPa"] = "bar"
    temperature_unit: Literal["°C", "°F", "K"] = "°C"
    range: fields.PressureRange = (0.0, 100 * BAR)
    temperature_range: fields.TemperatureRange = (ZERO_CELSIUS - 50, ZERO_CELSIUS + 150)
    offset: fields.PressureDifference = 0.0
    gain: RelativeError = 0.0
    noise: PressureSpread = 20.0
    temperature_offset: fields.TemperatureDifference = 0.0
    temperature_noise: TemperatureSpread = 0.003
    position: str | None = None


def _parity(data: bytes) -> int:
    return reduce(xor, data, 0)


def _split(request: bytes) -> tuple[bytes, int]:
    """The address and the command."""
    frame = request.lstrip(b"\xff")
    end = 6 if frame[0] == 0x82 else 2
    return frame[1:end], frame[end]


class Hart(Simulator):
    Settings = HartSettings
    settings: HartSettings
    # Far more than one character, because a socket does not keep the spacing of bytes.
    longest_gap = 0.1
    writes_decimals = False
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        settings = self.settings
        self.line_echoes = settings.modem_echo
        self._place = Place(self.name, self.world, settings.position)
        self._cell = Sensing(self._random, settings.offset, settings.gain, settings.noise)
        self._probe = Sensing(self._random, settings.temperature_offset, noise=settings.temperature_noise)
        self._device_id = serial_number(self.name, settings.serial, 2**24).to_bytes(3, "big")
        self._is_cold = True

    def take_request(self, received: bytearray) -> bytes | None:
        start = _START.search(bytes(received))
        if start is None:
            return None
        count_at = start.end() + (6 if start[0][-1] == 0x82 else 2)
        if len(received) <= count_at:
            return None
        lead = len(received[: start.start()].rstrip(b"\xff"))
        request = take(received, count_at + received[count_at] + 2)
        return request and request[lead:]

    def is_meant(self, request: bytes) -> bool:
        address, command = _split(request)
        if len(address) == 1:
            return command == 0 and address[0] & 0x3F == (self.wiring.get("address") or 0)
        return (address[0] & 0x3F, address[1], address[2:]) == (_MANUFACTURER, _DEVICE_TYPE, self._device_id)

    def _answer(self, request: bytes) -> bytes:
        frame = request.lstrip(b"\xff")
        address, command = _split(request)
        # Every device hears a poll with five preambles, whatever it asks for afterwards.
        needed = self.settings.preambles if command else min(self.settings.preambles, 5)
        if not self.is_meant(request) or len(request) - len(frame) < needed:
            return b""
        content = bytes([_BAD_CHECKSUM, 0]) if _parity(frame) else self._obey(command)
        reply = bytes([frame[0] | 0x04]) + address + bytes([command, len(content)]) + content
        return b"\xff" * 5 + reply + bytes([_parity(reply)])

    def _obey(self, command: int) -> bytes:
        status = _COLD_START * self._is_cold | _CURRENT_FIXED * bool(self.wiring.get("address"))
        self._is_cold = False
        if command == 0:
            facts = [254, _MANUFACTURER, _DEVICE_TYPE, self.settings.preambles, _REVISION, 1, 1, 8, 0]
            return bytes([0, status, *facts]) + self._device_id
        if command not in (1, 3):
            return bytes([_NOT_IMPLEMENTED, status])
        variables, current = self._variables(), 4.0
        encoded = [_UNUSED] * max(variables)
        for number, kind in variables.items():
            encoded[number - 1], share = self._measure(kind)
            if math.isnan(share):
                status |= _MALFUNCTION
            elif not -0.1 <= share <= 1.1:
                status |= _PRIMARY_OUT_OF_LIMITS if number == 1 else _OTHER_OUT_OF_LIMITS
            if number == 1 and not status & (_CURRENT_FIXED | _MALFUNCTION):
                current = min(max(4 + 16 * share, 3.8), 20.5)
                status |= _SATURATED * (current in (3.8, 20.5))
        data = encoded[0] if command == 1 else struct.pack(">f", current) + b"".join(encoded)
        return bytes([0, status]) + data

    def _variables(self) -> dict[int, Kind]:
        main = Kind.TEMPERATURE if self.wiring.get("measures") == "temperature" else Kind.PRESSURE
        second = self.wiring.get("temperature_variable")
        return {self.wiring.get("variable", 1): main} | ({second: Kind.TEMPERATURE} if second else {})

    def _measure(self, kind: Kind) -> tuple[bytes, float]:
        """The unit and the value as they are sent, and the value as a share of the range."""
        unit: str
        if kind is Kind.PRESSURE:
            is_gauge = self.wiring.get("measures") == "gauge pressure"
            value = self._cell.indicate(self._place.pressure(gauge=is_gauge))
            unit, (lowest, highest) = self.settings.pressure_unit, self.settings.range
        else:
            value = self._probe.indicate(self._place.temperature())
            unit, (lowest, highest) = self.settings.temperature_unit, self.settings.temperature_range
        value = self.readings.shown(kind, value)
        number = (
            _NOT_A_NUMBER if math.isnan(value) else struct.pack(">f", find_unit(unit, kind).from_si(value))
        )
        return bytes([_UNIT_CODES[unit]]) + number, (value - lowest) / (highest - lowest)
