"""A PLC's pulse counters, which a register map describes."""

from drivers.modbus.settings import ModbusSettings
from drivers.pulses.counter_map import CounterMap
from drivers.pulses.polled_counter import PolledCounter, PolledSettings
from drivers.roles import Clock, Identity
from drivers.transport.line import Line


class ModbusCounterSettings(ModbusSettings, PolledSettings):
    map: CounterMap


class ModbusCounter(PolledCounter):
    Settings = ModbusCounterSettings

    def __init__(self, line: Line, settings: ModbusCounterSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock, settings.client(line, clock), settings.map)

    def open(self) -> Identity:
        # Shows, before a lap, that the device has every register of the map.
        self._device.integers(self._map.registers.values())
        return Identity(self._map.model)
