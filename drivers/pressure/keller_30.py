"""Keller Series 30 pressure transmitters over Modbus RTU (communication protocol, version 3.5)."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, PlainValidator, StrictFloat

from analysis.exceptions import InputError
from analysis.units import BAR, Kind, Unit, fields, find_unit, parse_quantity
from drivers.corrections import CorrectionChecks, FirstValues, not_as_stated, not_stated
from drivers.driver import Driver, check_channels, not_open
from drivers.modbus.client import ModbusClient, ModbusExceptionError
from drivers.modbus.values import decode
from drivers.readings import si_reading
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings, Timeout

Zero = Literal["vacuum", "ambient"] | float

# Early firmware serves at most two registers per request, so no request asks for more.
_VALUE_ADDRESSES = {"pressure": 0x0002, "temperature": 0x0008}
_SERIAL_NUMBER = 0x0202
_SENSOR_TYPE = 0x0209
_STATUS = 0x020C
_FIRMWARE = 0x020E
# By key: the register, its neutral value, and its form in a bench file.
_CORRECTIONS = {"offset": (0x0380, 0.0, '"{:.7g} bar"'), "gain": (0x0382, 1.0, "{:#.7g}")}
# Covers the rounding to a float32, and to the seven digits of a message.
_SAME_WITHIN = 1e-6
_RANGE_ENDS = (0x03A0, 0x03A2)
_FAULT_BITS = {"pressure": 1 << 1, "temperature": 1 << 4}
_POWER_UP_BIT = 1 << 7
_GAUGE, _SEALED, _ABSOLUTE = 0, 1, 2


def _read_zero(value: object) -> Zero:
    if value == "vacuum":
        return "vacuum"
    if value == "ambient":
        return "ambient"
    try:
        return parse_quantity(str(value), Kind.PRESSURE)
    except InputError:
        raise InputError(
            f"'{value}' does not say where the transmitter reads zero. Write \"vacuum\" (absolute), "
            '"ambient" (gauge), or the absolute pressure of a sealed reference, such as "1 bar".'
        ) from None


def _write_zero(zero: Zero) -> str:
    return zero if isinstance(zero, str) else f"{zero!r} Pa"


def _pressure_unit(zero: Zero) -> Unit:
    if zero == "ambient":
        return find_unit("barg", Kind.PRESSURE)
    return replace(find_unit("bar", Kind.PRESSURE), offset=0.0 if isinstance(zero, str) else zero)


class KellerCorrections(fields.Table):
    offset: fields.PressureDifference | None = None
    gain: Annotated[StrictFloat, fields.Positive] | None = None


class KellerSettings(LineSettings):
    timeout: Timeout = 0.5
    zero: Annotated[Zero, PlainValidator(_read_zero), PlainSerializer(_write_zero)]
    address: int = Field(default=1, ge=1, le=250, strict=True)
    echo: bool = False
    corrections: KellerCorrections = KellerCorrections()


class Keller30(Driver):
    Settings = KellerSettings
    settings: KellerSettings

    def __init__(self, line: Line, settings: KellerSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._first = FirstValues()
        self._client = ModbusClient(
            line, settings, clock, device=settings.address, framing="rtu", echo=settings.echo
        )
        self._units = {
            "pressure": _pressure_unit(settings.zero),
            "temperature": find_unit("°C", Kind.TEMPERATURE),
        }
        self._span: tuple[float, float] | None = None
        self._zero_checked = False
        self._in_step = True

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {channel: unit.kind for channel, unit in self._units.items()}

    @property
    def correction_checks(self) -> CorrectionChecks:
        stated = self.settings.corrections
        offset = None if stated.offset is None else stated.offset / BAR
        return {
            "offset": partial(self._check_correction, "offset", offset),
            "gain": partial(self._check_correction, "gain", stated.gain),
        }

    def open(self) -> Identity:
        self._zero_checked = False
        serial = self._read_if_present(_SERIAL_NUMBER, 2)
        firmware = self._read_if_present(_FIRMWARE, 2)
        self._check_zero(recent_firmware=firmware is not None)
        self._span = self._read_span()
        self._zero_checked = True
        return Identity(
            "Keller Series 30",
            str(int.from_bytes(serial, "big")) if serial else None,
            "{}.{}-{}.{:02}".format(*firmware) if firmware else None,
        )

    def span(self, channel: str) -> tuple[float, float] | None:
        return self._span if channel == "pressure" else None

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        if not self._zero_checked:
            raise not_open()
        results = [self._read_channel(channel) for channel in channels]
        status = int.from_bytes(self._read_if_present(_STATUS, 1) or b"", "big")
        return [_unless_flagged(result, status) for result in results]

    def _read_if_present(self, address: int, count: int) -> bytes | None:
        in_step, self._in_step = self._in_step, False
        if not in_step:
            # A reply does not name its register, but no late value has the size of the status.
            self._ask(_STATUS, 1)
        data = self._ask(address, count)
        self._in_step = True
        return data

    def _ask(self, address: int, count: int) -> bytes | None:
        try:
            is_measurement = address in _VALUE_ADDRESSES.values()
            return self._client.read_registers(address, count, is_measurement=is_measurement)
        except ModbusExceptionError as refusal:
            if not refusal.concerns_register:
                raise
            return None

    def _read_channel(self, channel: str) -> Reading | NoReading:
        advice = f"Check the transmitter, and the {channel} against its range."
        data = self._read_if_present(_VALUE_ADDRESSES[channel], 2)
        if data is None:
            # Firmware 5.20-5.50 answers with an exception where later ones send NaN or infinity.
            return NoReading(channel, f"The channel is faulty, inactive or out of range. {advice}")
        raw = data.hex().upper()
        try:
            value, step = decode(data, "float32", "ABCD")
        except ValueError as fault:
            return NoReading(channel, f"The value {fault}. {advice}", raw)
        return si_reading(channel, value, step, self._units[channel], raw)

    def _read_span(self) -> tuple[float, float] | None:
        ends = [self._read_if_present(address, 2) for address in _RANGE_ENDS]
        try:
            low, high = (decode(end, "float32", "ABCD")[0] for end in ends if end is not None)
        except ValueError:
            return None
        unit = self._units["pressure"]
        return (unit.to_si(low), unit.to_si(high)) if low < high else None

    def _check_correction(self, key: str, stated: float | None) -> str | None:
        address, neutral, form = _CORRECTIONS[key]
        setting = f"{key} (register 0x{address:04X})"
        if stated is None:
            shown = self._first.unchanged(setting, lambda: form.format(self._correction(address)))
            return None if shown == form.format(neutral) else not_stated(setting, key, shown)
        if not math.isclose(found := self._correction(address), stated, rel_tol=_SAME_WITHIN):
            raise not_as_stated(setting, key, form.format(found), form.format(stated))
        return None

    def _correction(self, address: int) -> float:
        data = self._read_if_present(address, 2)
        if data is None:
            raise InstrumentError(f"It has no register 0x{address:04X}.")
        # Adding zero drops the sign of a negative zero.
        return float(struct.unpack(">f", data)[0]) + 0.0

    def _check_zero(self, *, recent_firmware: bool) -> None:
        data = self._read_if_present(_SENSOR_TYPE, 1)
        sensor_type = data[1] & 0x0F if data else None
        zero = self.settings.zero
        # Older firmware says "gauge" for every sensor.
        if sensor_type == _GAUGE and recent_firmware and zero != "ambient":
            kind, fitting = "a gauge sensor (PR)", '"ambient"'
        elif sensor_type == _SEALED and zero == "ambient":
            kind, fitting = "a sealed sensor (PA)", 'the pressure at which it reads zero, or "vacuum"'
        elif sensor_type == _ABSOLUTE and zero not in ("vacuum", 0.0):
            kind, fitting = "an absolute sensor (PAA)", '"vacuum"'
        else:
            return
        raise InstrumentError(
            f'It reports {kind}, which contradicts zero = "{_write_zero(zero)}". '
            f"Check that it is the intended transmitter, then set zero to {fitting}."
        )


def _unless_flagged(result: Reading | NoReading, status: int) -> Reading | NoReading:
    if isinstance(result, Reading) and status & (_FAULT_BITS[result.channel] | _POWER_UP_BIT):
        state = "is in power-up mode" if status & _POWER_UP_BIT else "marks this channel as faulty"
        return NoReading(result.channel, f"The transmitter {state}. Check it and its supply.", result.raw)
    return result
