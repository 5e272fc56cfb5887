"""A Huber bath that speaks PB commands. Source: Huber's Data Communication manual V2.3.0."""

import math
import re
from typing import Annotated

from pydantic import AfterValidator

from analysis.exceptions import InputError
from analysis.units import ZERO_CELSIUS, fields
from simulators.devices.sensing import Sensing
from simulators.physics.quantities import TemperatureSpread
from simulators.wire.simulator import Simulator

_REQUEST = re.compile(rb"\{M([0-9A-F]{2})([0-9A-F]{4}|[0-9A-F]{8}|\*{4}|\*{8})\r\n\Z")
_SET_POINT, _BATH, _ERROR, _WARNING, _EXTERNAL, _STATUS, _CONTROL, _WATCHDOG = (
    0x00, 0x01, 0x05, 0x06, 0x07, 0x0A, 0x14, 0x40,
)  # fmt: skip
_CONTROLLING_BIT, _ERROR_BIT = 1, 1 << 8
_NO_SENSOR_CELSIUS = -151.0
_HIGHEST_UNSIGNED = 0xC4F8
_LONGEST_WATCHDOG = 150


def _fits_the_wire(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] < ZERO_CELSIUS - 150 or ends[1] > ZERO_CELSIUS + 500:
        raise InputError("must lie within -150 °C to 500 °C, which is all that PB commands can carry.")
    return ends


class HuberSettings(fields.Table):
    serial: fields.Text = "400001"
    range: Annotated[fields.TemperatureRange, AfterValidator(_fits_the_wire)] = (
        ZERO_CELSIUS - 40,
        ZERO_CELSIUS + 100,
    )
    offset: fields.TemperatureDifference = 0.0
    noise: TemperatureSpread = 0.003
    external_probe: bool = False


def _decode(digits: bytes) -> int:
    value = int(digits, 16)
    if len(digits) == 4:
        return value - 2**16 if value > _HIGHEST_UNSIGNED else value
    return value - 2**32 if value >= 2**31 else value


class Huber(Simulator):
    Settings = HuberSettings
    settings: HuberSettings
    longest_gap = 0.1
    writes_decimals = False
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        self._sensor = Sensing(self._random, self.settings.offset, noise=self.settings.noise)
        self._set_point = self._limited(ZERO_CELSIUS + 20)
        self._watchdog = 0
        self._watchdog_expires = math.inf
        self._has_fault = False

    def _answer(self, request: bytes) -> bytes:
        match = _REQUEST.search(request)
        if match is None:
            return b""
        address, digits = int(match[1], 16), match[2]
        steps_per_kelvin = 100 if len(digits) == 4 else 1000
        self._has_fault |= self.world.elapsed >= self._watchdog_expires
        if b"*" not in digits:
            self._write(address, _decode(digits), steps_per_kelvin)
        value = self._read(address, steps_per_kelvin)
        codes = 16 ** len(digits)
        unsupported = codes // 2 - 1
        return b"{S%02X%0*X\r\n" % (address, len(digits), unsupported if value is None else value % codes)

    def _let_go(self) -> None:
        self.world.bath.switch_off(self.world.elapsed)

    def _celsius(self, address: int, true: float) -> float:
        shown = self.readings.shown(address, self._sensor.indicate(true))
        return _NO_SENSOR_CELSIUS if math.isnan(shown) else shown - ZERO_CELSIUS

    def _limited(self, temperature: float) -> float:
        lowest, highest = self.settings.range
        return min(max(temperature, lowest), highest)

    def _write(self, address: int, value: int, steps_per_kelvin: int) -> None:
        now = self.world.elapsed
        is_on = self.world.bath.is_on(now)
        if address == _SET_POINT:
            self._set_point = self._limited(ZERO_CELSIUS + value / steps_per_kelvin)
        elif address == _WATCHDOG:
            self._watchdog = min(max(value, 0), _LONGEST_WATCHDOG)
            self._watchdog_expires = now + self._watchdog if self._watchdog else math.inf
            self._has_fault = False
        elif address == _CONTROL:
            is_on = value != 0
        else:
            return
        if is_on and not self._has_fault:
            self.world.bath.control(now, self._sensor.true_value(self._set_point), self._watchdog_expires)
        else:
            self.world.bath.switch_off(now)

    def _read(self, address: int, steps_per_kelvin: int) -> int | None:
        if address == _SET_POINT:
            celsius = self._set_point - ZERO_CELSIUS
        elif address == _BATH:
            celsius = self._celsius(address, self.world.temperature)
        elif address == _EXTERNAL and self.settings.external_probe:
            celsius = self._celsius(address, self.world.reference_probe_temperature)
        elif address == _EXTERNAL:
            celsius = _NO_SENSOR_CELSIUS
        else:
            is_on = self.world.bath.is_on(self.world.elapsed)
            return {
                _CONTROL: int(is_on),
                _STATUS: _CONTROLLING_BIT * is_on | _ERROR_BIT * self._has_fault,
                _ERROR: -int(self._has_fault),
                _WARNING: 0,
                _WATCHDOG: self._watchdog,
            }.get(address)
        return round(celsius * steps_per_kelvin)
