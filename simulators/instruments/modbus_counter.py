"""A PLC's pulse counters, served by whatever Modbus map its driver is given."""

import math
from collections.abc import Mapping
from typing import Any

from analysis.units import Kind
from simulators.devices.counting import Inputs, WrappingCounterSettings
from simulators.wire.mapped import Field, MappedSettings, MappedSimulator


class CounterSettings(WrappingCounterSettings, MappedSettings):
    pass


def _wrapped(field: Field, steps: int) -> int:
    """A signed register runs on from its largest value to its smallest."""
    numbers = field.layout.whole_numbers
    return numbers.start + steps % (numbers.stop - numbers.start)


class ModbusCounter(MappedSimulator):
    Settings = CounterSettings
    settings: CounterSettings
    can_freeze = True

    def _power_on(self) -> None:
        super()._power_on()
        counters = self._map.get("counters") or {}
        self._inputs = Inputs(self.name, self.world, self.settings, counters)
        self._latched_at = 0.0
        self._offer_serial(self.settings.serial)
        if latch := self._map.get("latch"):
            self._offer_switch(latch["register"], lambda: False, self._latch)
        if given := self._map.get("timer"):
            timer = self._field("timer", given, Kind.TIME)
            self._offer(timer, lambda: self._ticks(timer, self._shown_time))
        for terminal, counter in counters.items():
            self._offer_counter(terminal, counter)

    def _offer_counter(self, terminal: str, counter: Mapping[str, Any]) -> None:
        def edges() -> int:
            return self._inputs.count(terminal, self._shown_time)

        count = self._field(f"counters.{terminal}.count", counter["count"], Kind.NUMBER)

        def counted() -> int:
            before_restart = self._powered_at and self._inputs.count(terminal, self._powered_at)
            return edges() - int(before_restart) - self.settings.counts_wrap_after

        self._offer(count, lambda: _wrapped(count, counted()))
        if given := counter.get("edge_time"):
            if given.get("unit") is None and (timer := self._map.get("timer")):
                given = {**given, "unit": timer.get("unit"), "scale": timer.get("scale")}
            stamp = self._field(f"counters.{terminal}.edge_time", given, Kind.TIME)
            self._offer(stamp, lambda: self._ticks(stamp, self._inputs.edge_time(terminal, edges())))

    @property
    def _shown_time(self) -> float:
        time = self._latched_at if self._map.get("latch") else self._request_time
        return self.readings.shown("time", time)

    def _latch(self, on: bool) -> None:
        if on:
            self._latched_at = self._request_time

    def _ticks(self, field: Field, time: float) -> int:
        seconds = (time - self._powered_at) * self._inputs.rate - self.settings.timer_wraps_after
        return _wrapped(field, math.floor(field.unit.from_si(seconds) / field.scale))
