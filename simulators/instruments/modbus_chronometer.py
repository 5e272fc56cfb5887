"""A PLC that times switch-gated pulse periods, served by whatever Modbus map its driver is given."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from analysis.exceptions import located
from analysis.units import Kind, fields
from simulators.devices.counting import CounterSettings, Edge, Inputs
from simulators.wire.mapped import Field, MappedSettings, MappedSimulator

_STEP: TypeAdapter[float] = TypeAdapter(fields.Duration)


class ChronometerSettings(CounterSettings, MappedSettings):
    serial: fields.Text = "5100001"
    primaries: tuple[str, ...] = ()


class ModbusChronometer(MappedSimulator):
    Settings = ChronometerSettings
    settings: ChronometerSettings
    can_freeze = True

    def _power_on(self) -> None:
        super()._power_on()
        settings, world = self.settings, self.world
        inputs = self._map.get("inputs") or {}
        self._inputs = Inputs(self.name, world, settings, inputs)
        self._timer_step = _STEP.validate_python(self._map.get("timer_step") or "0 s")
        self._armed_at: float | None = None
        with located(self.name, "primaries"):
            if settings.primaries:
                world.require_loop().switch_times(world.elapsed, settings.primaries)

        self._offer_serial(settings.serial)
        self._offer_switch(self._map["arm"]["register"], lambda: self._armed_at is not None, self._arm)
        word = {"type": "uint16", "byte_order": "ABCD", **self._map["switches"]}
        self._offer(self._field("switches", word, Kind.NUMBER), lambda: len(self._signals()))
        gate = self._field("gate", self._map["gate"], Kind.TIME)
        self._offer(gate, lambda: self._interval(gate, self._signals()[:2]))
        for terminal, given in inputs.items():
            self._offer_input(terminal, given)

    def _offer_input(self, terminal: str, given: Mapping[str, Any]) -> None:
        periods = self._field(f"inputs.{terminal}.periods", given["periods"], Kind.NUMBER)
        self._offer(periods, lambda: self._periods(terminal) % periods.layout.whole_numbers.stop)
        time = self._field(f"inputs.{terminal}.time", given["time"], Kind.TIME)
        self._offer(time, lambda: self._interval(time, [edge.time for edge in self._edges(terminal)]))

    def _arm(self, on: bool) -> None:
        if not on:
            self._armed_at = None
        elif self._armed_at is None:
            self._armed_at = self._request_time

    @property
    def _shown_time(self) -> float:
        return self.readings.shown("time", self._request_time)

    def _signals(self) -> list[float]:
        now = self._shown_time
        if self._armed_at is None or not self.settings.primaries:
            return []
        times = self.world.require_loop().switch_times(self._armed_at, self.settings.primaries)
        return sorted(time for time in times if time <= now)

    def _edges(self, terminal: str) -> list[Edge]:
        """The opening and the closing edge, as far as they have come."""
        edges = (self._inputs.next_edge(terminal, time, self._shown_time) for time in self._signals()[:2])
        return [edge for edge in edges if edge]

    def _periods(self, terminal: str) -> int:
        """Counts along until the closing edge."""
        edges = self._edges(terminal)
        if not edges:
            return 0
        last = edges[1].number if len(edges) == 2 else self._inputs.count(terminal, self._shown_time)
        return last - edges[0].number

    def _interval(self, field: Field, ends: list[float]) -> float:
        """The difference of two stamps of a free-running 32-bit timer, or 0 until both are there."""
        if len(ends) < 2:
            return 0
        tick = self._timer_step or field.value(1)
        first, last = (math.floor((end - self._powered_at) * self._inputs.rate / tick) for end in ends)
        content = field.content((last - first) % 2**32 * tick)
        if field.layout.type.startswith("float"):
            return content
        return round(content) % field.layout.whole_numbers.stop
