"""Free-running counters in Modbus registers. They are never reset: a window is a difference."""

from collections.abc import Mapping, Sequence

from analysis.units import fields
from drivers.driver import Driver
from drivers.modbus.client import ModbusClient
from drivers.modbus.mapped_device import MappedDevice
from drivers.modbus.register_map import word_at
from drivers.pulses.counter_map import CounterInput, CounterMap
from drivers.pulses.counts import RATE_TOLERANCE, RateTolerance, check_window, not_armed, not_started
from drivers.pulses.window import PC_CLOCK_STEP, Snapshot, Window
from drivers.roles import Clock, Counting, NoReading, Reading
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings

# Even where nothing wraps, only polls show a signal that drops out.
_LONGEST_POLL_INTERVAL = 15.0


class PolledSettings(LineSettings):
    rate_tolerance: RateTolerance = RATE_TOLERANCE
    expected_skew: fields.Duration = 0.05


class PolledCounter(Driver):
    settings: PolledSettings

    def __init__(
        self, line: Line, settings: PolledSettings, clock: Clock, client: ModbusClient, layout: CounterMap
    ) -> None:
        super().__init__(line, settings, clock)
        self._map = layout
        self._device = MappedDevice(client, layout, layout.registers.values())
        self._inputs = {name: self._counting(counter) for name, counter in layout.counters.items()}
        self._armed: tuple[str, ...] = ()
        self._snapshots: list[Snapshot] = []

    @property
    def inputs(self) -> Mapping[str, Counting]:
        return self._inputs

    def arm(self, inputs: Sequence[str], duration: float) -> None:
        self._armed, self._snapshots = (), []
        check_window(inputs, self.inputs, duration)
        self._check_ready(inputs)
        self._armed = tuple(inputs)

    def start(self) -> None:
        if not self._armed or self._snapshots:
            raise not_armed()
        self._snapshots = [self._snapshot()]

    def poll(self) -> None:
        if not self._snapshots:
            raise not_started()
        self._snapshots.append(self._snapshot())

    def finish(self) -> list[Reading | NoReading]:
        self.poll()
        results = Window(self._map, self._snapshots, self.settings.rate_tolerance).results(self._armed)
        self._armed, self._snapshots = (), []
        return results

    def _check_ready(self, inputs: Sequence[str]) -> None:
        """Raise if the device would not count these inputs. A PLC always counts."""

    def _counting(self, counter: CounterInput) -> Counting:
        layout = self._map
        timing = layout.tick or PC_CLOCK_STEP
        if not (counter.edge_time or (layout.latch and layout.timer)):
            timing += self.settings.expected_skew
        # Within half a turn, a step backwards cannot pass as one forwards.
        interval = min(_LONGEST_POLL_INTERVAL, layout.timer_period / 2, counter.wrap_time / 2)
        return Counting(counter.edge_time is not None, timing, interval)

    def _snapshot(self) -> Snapshot:
        timer, latch = self._map.timer, self._map.latch
        registers = [register for name in self._armed for register in self._map.counters[name].registers]
        before = self.clock.now()
        if latch:
            self._device.trigger(word_at(latch.number))
            after = self.clock.now()
            contents = self._device.integers([timer, *registers] if timer else registers)
            early = late = contents[timer.number] if timer else 0
        else:
            # Even one request is not one instant, so the timer is read on both sides of it.
            early = self._device.integer(timer) if timer else 0
            contents = self._device.integers(registers)
            late = self._device.integer(timer) if timer else 0
            after = self.clock.now()
        return Snapshot((before, after), (early, late), contents)
