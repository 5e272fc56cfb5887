"""Keller Series 30 pressure transmitter over Modbus. Source: its communication protocol, version 3.5."""

import math
import re
import struct
from typing import Annotated

from pydantic import AfterValidator

from analysis.exceptions import InputError
from analysis.units import BAR, ZERO_CELSIUS, Kind, fields, parse_quantity
from simulators.devices.sensing import Place, RelativeError, Sensing
from simulators.physics.quantities import PressureSpread
from simulators.wire.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusError,
    ModbusSimulator,
    serial_number,
    words,
)

_GAUGE, _SEALED, _ABSOLUTE = range(3)
_PAIRED_READS_SINCE = (5, 20, 10, 40)
_VERSION_REGISTERS_SINCE = (5, 20, 12, 28)
_LONG_READS_SINCE = (5, 21, 0, 0)


def _known_form(firmware: str) -> str:
    if not re.fullmatch(r"5\.2[01]-[0-9]{1,2}\.[0-9]{1,2}", firmware):
        raise InputError('must be class.group-year.week, as in "5.20-12.28", with group 20 or 21.')
    return firmware


class KellerSettings(fields.Table):
    serial: fields.Text = "2000001"
    firmware: Annotated[str, AfterValidator(_known_form)] = "5.20-12.28"
    range: fields.PressureRange = (0.0, 100 * BAR)
    offset: fields.PressureDifference = 0.0
    gain: RelativeError = 0.0
    noise: PressureSpread = 10.0
    resolution: PressureSpread = 5.0
    position: str | None = None
    user_offset: fields.PressureDifference = 0.0
    user_gain: float = 1.0


class Keller30(ModbusSimulator):
    Settings = KellerSettings
    settings: KellerSettings
    catch_all_address = 250
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        super()._power_on()
        settings = self.settings
        self._sensor = Sensing(
            self._random, settings.offset, settings.gain, settings.noise, settings.resolution
        )
        self._place = Place(self.name, self.world, settings.position)
        self._version = tuple(int(part) for part in re.split("[.-]", settings.firmware))
        match self.wiring.get("zero") or "vacuum":
            case "vacuum":
                self._zero, sensor_type = 0.0, _ABSOLUTE
            case "ambient":
                self._zero, sensor_type = self.world.ambient_pressure, _GAUGE
            case zero:
                self._zero, sensor_type = parse_quantity(str(zero), Kind.PRESSURE), _SEALED
        serial_high, serial_low = divmod(serial_number(self.name, settings.serial, 2**32), 2**16)
        integers = {0x0202: serial_high, 0x0203: serial_low, 0x0209: 0, 0x020C: 0}
        self._integers = {address: struct.pack(">H", value) for address, value in integers.items()}
        if self._version >= _VERSION_REGISTERS_SINCE:
            self._integers[0x0209] = struct.pack(">H", sensor_type)
            self._integers[0x020E], self._integers[0x020F] = words(bytes(self._version))

    @property
    def _longest_read(self) -> int:
        if self._version >= _LONG_READS_SINCE:
            return 80
        return 4 if self._version >= _PAIRED_READS_SINCE else 2

    def _read(self, start: int, count: int) -> bytes:
        if count > self._longest_read:
            raise ModbusError(ILLEGAL_VALUE)
        addresses = range(start, start + count)
        if all(address in self._integers for address in addresses):
            return b"".join(self._integers[address] for address in addresses)
        return b"".join(struct.pack(">f", self._float_at(address)) for address in addresses[::2])[: 2 * count]

    def _float_at(self, address: int) -> float:
        if address in (0x0100, 0x0102) and self._version < _PAIRED_READS_SINCE:
            raise ModbusError(ILLEGAL_ADDRESS)
        match address:
            case 0x0002 | 0x0100:
                return self._pressure_in_bar()
            case 0x0008 | 0x0102:
                return self.world.ambient_temperature - ZERO_CELSIUS
            case 0x0004 | 0x0006:
                return self._no_value(math.nan)
            case 0x0380:
                return self.settings.user_offset / BAR
            case 0x0382:
                return self.settings.user_gain
            case 0x03A0:
                return self.settings.range[0] / BAR
            case 0x03A2:
                return self.settings.range[1] / BAR
        raise ModbusError(ILLEGAL_ADDRESS)

    def _pressure_in_bar(self) -> float:
        pressure = self.readings.shown("pressure", self._sensor.indicate(self._place.pressure() - self._zero))
        if math.isnan(pressure):
            return self._no_value(math.nan)
        lowest, highest = self.settings.range
        margin = 0.1 * (highest - lowest)
        if lowest - margin <= pressure <= highest + margin:
            return (self.settings.user_gain * pressure + self.settings.user_offset) / BAR
        return self._no_value(math.copysign(math.inf, pressure - lowest))

    def _no_value(self, code: float) -> float:
        """Early firmware answers with an exception where later firmware sends NaN or infinity."""
        if self._version < _PAIRED_READS_SINCE:
            raise ModbusError(ILLEGAL_ADDRESS if math.isnan(code) else ILLEGAL_VALUE)
        return code
