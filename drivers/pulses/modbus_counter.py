"""A PLC's pulse counters, which a register map describes."""

from collections.abc import Sequence

from drivers.modbus.client import ModbusSettings
from drivers.pulses.counter_map import CounterMap
from drivers.pulses.polled_counter import PolledCounter, PolledSettings
from drivers.pulses.window import Snapshot
from drivers.roles import Clock, Identity, NoReading, Reading
from drivers.transport.line import Line


class ModbusCounterSettings(ModbusSettings, PolledSettings):
    map: CounterMap


class ModbusCounter(PolledCounter):
    Settings = ModbusCounterSettings

    def __init__(self, line: Line, settings: ModbusCounterSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock, settings.client(line, clock), settings.map)
        self._faults: dict[str, str] = {}

    def open(self) -> Identity:
        identity = self._device.identify()
        # Shows, before a lap, that the device has every register of the map.
        self._device.integers(self._map.registers.values())
        return identity

    def finish(self) -> list[Reading | NoReading]:
        return [self._unless_faulty(result) for result in super().finish()]

    def _unless_faulty(self, result: Reading | NoReading) -> Reading | NoReading:
        cause = self._faults.get(result.channel.rpartition(".")[0])
        return NoReading(result.channel, cause, result.raw) if cause else result

    def _check_ready(self, inputs: Sequence[str]) -> None:
        self._faults = self._device.faults(inputs)

    def _snapshot(self) -> Snapshot:
        snapshot = super()._snapshot()
        # A fault that any poll sees spoils the whole window.
        self._faults |= self._device.faults(self._armed)
        return snapshot
