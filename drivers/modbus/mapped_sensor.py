"""A sensor that a register map describes. A subclass only names the channels that its maps may hold."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from pydantic import field_validator

from analysis.units import Kind
from drivers.driver import Driver, check_channels
from drivers.modbus.client import ModbusSettings
from drivers.modbus.mapped_device import MappedDevice
from drivers.modbus.register_map import RegisterMap
from drivers.roles import Clock, Identity, NoReading, Reading
from drivers.transport.line import Line


class MappedSettings(ModbusSettings):
    map: RegisterMap

    @classmethod
    def known_channels(cls, register_map: RegisterMap) -> Mapping[str, Kind]:
        raise NotImplementedError

    @field_validator("map")
    @classmethod
    def _fits_the_driver(cls, register_map: RegisterMap) -> RegisterMap:
        register_map.units(cls.known_channels(register_map))
        return register_map


class MappedSensor(Driver):
    settings: MappedSettings
    # Otherwise one request per value, so that no counter is read across a carry.
    reads_neighbours_together: ClassVar[bool] = False

    def __init__(self, line: Line, settings: MappedSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._map = settings.map
        self._units = self._map.units(settings.known_channels(self._map))
        neighbours = self._map.registers.values() if self.reads_neighbours_together else ()
        self._device = MappedDevice(settings.client(line, clock), self._map, neighbours)

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {channel: unit.kind for channel, unit in self._units.items()}

    def open(self) -> Identity:
        identity = self._device.identify()
        if identity.serial is None:
            # Any read shows that a device is there.
            self.read([next(iter(self._units))])
        return identity

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        wanted = {channel: (self._map.registers[channel], self._units[channel]) for channel in channels}
        found = self._device.readings(wanted)
        return [found[channel] for channel in channels]
