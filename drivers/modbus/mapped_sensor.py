"""A sensor that a register map describes. A subclass only names the channels that its maps may hold."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

from pydantic import Field, field_validator, model_validator

from analysis.units import InputError, Kind
from drivers.driver import Driver, check_channels
from drivers.modbus.client import Framing, ModbusClient, ModbusExceptionError
from drivers.modbus.register_map import SERIAL, Register, RegisterMap
from drivers.modbus.values import decode
from drivers.readings import si_reading
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings

_MAP_ADVICE = "Check the device, and the register, type and byte order in the map."


class MappedSettings(LineSettings):
    known_channels: ClassVar[Mapping[str, Kind]]

    map: RegisterMap
    address: int = Field(default=1, ge=0, le=255, strict=True)
    framing: Framing = "rtu"
    echo: bool = False

    @field_validator("map")
    @classmethod
    def _fits_the_driver(cls, register_map: RegisterMap) -> RegisterMap:
        register_map.units(cls.known_channels)
        return register_map

    @model_validator(mode="after")
    def _no_broadcast(self) -> Self:
        if self.framing == "rtu" and self.address == 0:
            raise InputError("address 0 is the RTU broadcast, which no device answers. Use the device's own.")
        return self


class MappedSensor(Driver):
    settings: MappedSettings

    def __init__(self, line: Line, settings: MappedSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._map = settings.map
        self._units = settings.map.units(settings.known_channels)
        self._client = ModbusClient(
            line, settings, clock, device=settings.address, framing=settings.framing, echo=settings.echo
        )

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {channel: unit.kind for channel, unit in self._units.items()}

    def open(self) -> Identity:
        register = self._map.registers.get(SERIAL)
        if register is None:
            # Any read shows that a device is there.
            self._read_channel(next(iter(self._units)))
            return Identity(self._map.model)
        data = self._fetch(register)
        try:
            serial, _ = decode(data, register.type, self._map.byte_order_of(register))
        except ValueError as fault:
            raise InstrumentError(f"The serial number {data.hex().upper()} {fault}. {_MAP_ADVICE}") from None
        return Identity(self._map.model, str(serial))

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        return [self._read_channel(channel) for channel in channels]

    def _fetch(self, register: Register) -> bytes:
        # One request per value, so that no counter is read across a carry.
        address = self._map.wire_address(register)
        return self._client.read_registers(address, register.word_count, self._map.function)

    def _read_channel(self, channel: str) -> Reading | NoReading:
        register = self._map.registers[channel]
        try:
            data = self._fetch(register)
        except ModbusExceptionError as refusal:
            if not refusal.concerns_register:
                raise
            return NoReading(channel, str(refusal))
        raw = data.hex().upper()
        try:
            value, step = decode(data, register.type, self._map.byte_order_of(register))
        except ValueError as fault:
            return NoReading(channel, f"Register {register.number} {fault}. {_MAP_ADVICE}", raw)
        return si_reading(
            channel, value * register.scale, step * abs(register.scale), self._units[channel], raw
        )
