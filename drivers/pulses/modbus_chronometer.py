"""Double chronometry in a PLC or flow computer, which a register map describes."""

from collections.abc import Mapping, Sequence

from analysis.units import fields
from drivers.driver import Driver
from drivers.modbus.client import ModbusSettings
from drivers.modbus.mapped_device import MappedDevice
from drivers.modbus.register_map import word_at
from drivers.pulses.chronometer_map import GATE, ChronometerMap
from drivers.pulses.counts import not_counted
from drivers.pulses.gate_checks import SwitchTimes, gate_fault, input_fault, switch_fault
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.transport.line import Line

Results = Mapping[str, Reading | NoReading]

_EDGE_POLL_INTERVAL = 0.1
_RESTARTED = "The timer lost its gate: {}. Check whether it restarted, or another program uses it."


class ChronometerSettings(ModbusSettings):
    map: ChronometerMap
    closing_edge_wait: fields.Duration = 2.0


class ModbusChronometer(Driver):
    Settings = ChronometerSettings
    settings: ChronometerSettings

    def __init__(self, line: Line, settings: ChronometerSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._map = layout = settings.map
        self._all = layout.results(self.gated_inputs)
        neighbours = [register for register, _ in self._all.values()]
        self._device = MappedDevice(settings.client(line, clock), layout, neighbours)
        self._seen: SwitchTimes | None = None
        self._loss: str | None = None
        self._faults: dict[str, str] = {}

    @property
    def gated_inputs(self) -> Sequence[str]:
        return tuple(self._map.inputs)

    def open(self) -> Identity:
        identity = self._device.identify()
        # Shows, before a lap, that the device has every register of the map.
        self._state()
        self._device.integers(register for register, _ in self._all.values())
        return identity

    def arm_gate(self) -> None:
        self._seen, self._loss = None, None
        arm = word_at(self._map.arm.number)
        self._device.switch(arm, False, "arm")
        asked = self.clock.now()
        self._device.switch(arm, True, "arm")
        if switches := self._state()[0]:
            raise InstrumentError(
                f"It shows {switches} switch signals just after it was armed. "
                "Check that arming clears them, and the switches for noise."
            )
        # What arming does not clear would pass as the next gate's.
        for channel, found in self._device.readings(self._all).items():
            if isinstance(found, NoReading):
                if channel == GATE:
                    raise InstrumentError(found.cause)
            elif found.value:
                raise InstrumentError(
                    f"It still shows {found.value:g} for '{channel}' after it was armed. "
                    "Check that arming clears every result, and the register in the map."
                )
        self._faults = self._device.faults(self._map.channel_names)
        self._seen = SwitchTimes(asked)

    def switches(self) -> int:
        seen = self._look()
        if self._loss:
            raise InstrumentError(self._loss)
        return seen.switches

    def gate(self, inputs: Sequence[str]) -> list[Reading | NoReading]:
        for name in inputs:
            if name not in self._map.inputs:
                known = ", ".join(self.gated_inputs) or "none"
                raise InstrumentError(f"There is no input '{name}'. The map has {known}.")
        seen = self._look()
        if cause := self._spoilt(seen):
            return _nothing(inputs, cause)
        found = self._finished_results(inputs)
        # Again, as a restart or a third signal may have come between the requests.
        if cause := self._spoilt(self._look()):
            return _nothing(inputs, cause)
        if found is None:
            return _nothing(inputs, "The results keep changing after the gate. Check the map's registers.")
        gate = self._timed(found[GATE])
        if isinstance(gate, NoReading):
            return _nothing(inputs, gate.cause, gate.raw)
        if cause := gate_fault(gate, seen, self._map.wrap_time):
            return _nothing(inputs, cause, gate.raw)
        return [gate, *(result for name in inputs for result in self._input(name, found, gate))]

    def _state(self) -> tuple[int, bool]:
        # The arm register last: it then vouches for the count before it.
        switches = self._device.integer(word_at(self._map.switches.number))
        return switches, self._device.switch_state(word_at(self._map.arm.number)) == 1

    def _look(self) -> SwitchTimes:
        seen = self._seen
        if seen is None:
            raise InstrumentError("No gate is armed. Arm one first.")
        # A fault that any poll sees spoils the whole gate.
        self._faults |= self._device.faults(self._map.channel_names)
        asked = self.clock.now()
        switches, is_armed = self._state()
        if not is_armed:
            self._loss = _RESTARTED.format("it is no longer armed")
        elif switches < seen.switches:
            self._loss = _RESTARTED.format(f"its switch signals fell from {seen.switches} to {switches}")
        seen.note(switches, asked, self.clock.now())
        return seen

    def _spoilt(self, seen: SwitchTimes) -> str | None:
        return self._loss or self._faults.get(GATE) or switch_fault(seen.switches)

    def _finished_results(self, inputs: Sequence[str]) -> Results | None:
        deadline = self.clock.now() + self.settings.closing_edge_wait
        while True:
            found = self._steady_results(inputs)
            if found is None or not any(_awaits_edge(name, found) for name in inputs):
                return found
            if self.clock.now() >= deadline:
                return found
            self.clock.sleep(_EDGE_POLL_INTERVAL)

    def _steady_results(self, inputs: Sequence[str]) -> Results | None:
        """Two equal reads in a row, as even one request is not one instant."""
        registers = self._map.results(inputs)
        earlier = self._device.readings(registers)
        # The gate and each closing edge can spoil two comparisons: with a torn read, and with the next.
        for _ in range(2 * len(inputs) + 3):
            found = self._device.readings(registers)
            if found == earlier:
                return found
            earlier = found
        return None

    def _timed(self, time: Reading | NoReading) -> Reading | NoReading:
        if isinstance(time, NoReading):
            return time
        return time._replace(resolution=time.resolution + (self._map.timer_step or 0.0))

    def _input(self, name: str, found: Results, gate: Reading) -> list[Reading | NoReading]:
        periods, time = found[f"{name}.pulses"], self._timed(found[f"{name}.time"])
        if isinstance(periods, NoReading):
            return not_counted(name, periods.cause, periods.raw)
        if isinstance(time, NoReading):
            return not_counted(name, time.cause, time.raw)
        if cause := self._faults.get(name) or input_fault(self._map.inputs[name], periods.value, time, gate):
            return not_counted(name, cause, f"{periods.raw} {time.raw}")
        return [periods._replace(resolution=0.0), time]


def _awaits_edge(name: str, found: Results) -> bool:
    time = found[f"{name}.time"]
    return isinstance(time, Reading) and time.value == 0


def _nothing(inputs: Sequence[str], cause: str, raw: str = "") -> list[Reading | NoReading]:
    return [NoReading(GATE, cause, raw), *(each for name in inputs for each in not_counted(name, cause))]
