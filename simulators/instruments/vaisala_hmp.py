"""A Vaisala HMP series probe in the room. Source: User Guide M212022EN-F, Modbus reference."""

import math
import struct
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from analysis.units import ZERO_CELSIUS, fields
from simulators.devices.sensing import Sensing
from simulators.physics.quantities import Share, TemperatureSpread
from simulators.physics.world import World
from simulators.wire.modbus import ILLEGAL_ADDRESS, ModbusError, ModbusSimulator, words

_HUMIDITY, _TEMPERATURE, _DEW_POINT, _ERRORS, _TEST_INTEGER, _TEST_FLOAT = 0, 2, 6, 0x0203, 0x1F00, 0x1F01


class HmpSettings(fields.Table):
    serial: fields.Text = "H5000001"
    temperature_offset: fields.TemperatureDifference = 0.0
    humidity_offset: fields.Ratio = 0.0
    temperature_noise: TemperatureSpread = 0.01
    humidity_noise: Share = 0.0005
    error_bits: Annotated[int, Field(ge=0, lt=2**32)] = 0


def _dew_point(celsius: float, humidity: float) -> float:
    """By the Magnus formula over water."""
    if not humidity > 0:
        return math.nan
    gamma = math.log(humidity) + 17.62 * celsius / (243.12 + celsius)
    return 243.12 * gamma / (17.62 - gamma)


class VaisalaHmp(ModbusSimulator):
    Settings = HmpSettings
    settings: HmpSettings
    can_freeze = has_fault_code = True

    def __init__(self, name: str, world: World, settings: HmpSettings, wiring: Mapping[str, Any]) -> None:
        super().__init__(name, world, settings, {"address": 240, **wiring})
        self._hygrometer = Sensing(self._random, settings.humidity_offset, noise=settings.humidity_noise)
        self._thermometer = Sensing(
            self._random, settings.temperature_offset, noise=settings.temperature_noise
        )

    def _read(self, start: int, count: int) -> bytes:
        values = {
            _ERRORS: struct.pack(">I", self.settings.error_bits),
            _TEST_INTEGER: struct.pack(">h", -12345),
            _TEST_FLOAT: struct.pack(">f", -123.45),
        }
        if start < _ERRORS:
            humidity = self.readings.shown(_HUMIDITY, self._hygrometer.indicate(self.world.ambient_humidity))
            kelvin = self._thermometer.indicate(self.world.ambient_temperature)
            celsius = self.readings.shown(_TEMPERATURE, kelvin) - ZERO_CELSIUS
            dew_point = _dew_point(celsius, humidity)
            shown = {_HUMIDITY: 100 * humidity, _TEMPERATURE: celsius, _DEW_POINT: dew_point}
            values = {address: struct.pack(">f", value) for address, value in shown.items()}
        # The low word comes first.
        content = {
            address: word
            for first, data in values.items()
            for address, word in enumerate(words(data)[::-1], first)
        }
        try:
            return b"".join(content[address] for address in range(start, start + count))
        except KeyError:
            raise ModbusError(ILLEGAL_ADDRESS) from None
