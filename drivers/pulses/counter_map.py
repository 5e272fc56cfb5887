"""The table that says where a Modbus device keeps its pulse counts and its timer."""

import math
from collections.abc import Sequence
from typing import Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.units import Kind, fields
from drivers.modbus.register_map import PlcMap, Register, Word, blocks, word_at

# Without an upper limit, a lost wrap-around or a reset could not be told from pulses.
_ASSUMED_MAX_FREQUENCY = {"uint16": 1e4, "uint32": 1e6}


def modulus(register: Register) -> int:
    return 1 << 16 * register.word_count


def highest_frequency(count: Register, stated: float | None) -> float:
    return stated or _ASSUMED_MAX_FREQUENCY[count.type]


class CounterInput(fields.Table):
    count: Register
    edge_time: Register | None = None
    max_frequency: fields.Frequency | None = None

    @property
    def registers(self) -> list[Register]:
        return [self.count, self.edge_time] if self.edge_time else [self.count]

    @property
    def highest_frequency(self) -> float:
        return highest_frequency(self.count, self.max_frequency)

    @property
    def wrap_time(self) -> float:
        """The shortest time in which the count can come round."""
        return modulus(self.count) / self.highest_frequency


class CounterMap(PlcMap):
    timer: Register | None = None
    latch: Word | None = None
    counters: dict[str, CounterInput]

    @property
    def channel_names(self) -> Sequence[str]:
        return list(self.counters)

    @property
    def tick(self) -> float:
        """The timer's step in seconds, or 0 without a timer."""
        return _tick(self.timer, "timer") if self.timer else 0.0

    @property
    def timer_period(self) -> float:
        return modulus(self.timer) * self.tick if self.timer else math.inf

    @property
    def registers(self) -> dict[str, Register]:
        """All that are read, by their key in the map."""
        found = {"timer": self.timer} if self.timer else {}
        for name, counter in self.counters.items():
            found[f"counters.{name}.count"] = counter.count
            if counter.edge_time:
                found[f"counters.{name}.edge_time"] = counter.edge_time
        return found

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.counters:
            raise InputError("the map has no input. Add a [counters.NAME] table.")
        registers = self.registers
        for key, register in registers.items():
            if register.type not in ("uint16", "uint32"):
                raise InputError(f"{key} must be a uint16 or uint32, which wraps to zero.")
            if not register.is_plain:
                raise InputError(f"{key} runs through every value. Remove offset, span and fault_values.")
        written = {"latch": word_at(self.latch.number)} if self.latch else {}
        self._check_places(read=registers, written=written)
        if self.timer and self.tick < 0:
            raise InputError("timer must count upwards. Give it a scale above zero.")
        for name, counter in self.counters.items():
            if counter.count.scale != 1 or counter.count.unit not in (None, "1"):
                raise InputError(f"counters.{name}.count is in whole pulses. Remove its unit and scale.")
            if counter.edge_time:
                self._check_edge_time(f"counters.{name}.edge_time", counter.edge_time, counter.count)
        return self

    def _check_edge_time(self, key: str, edge: Register, count: Register) -> None:
        if self.timer is None:
            raise InputError(f"{key} is a value of the timer. Add the [timer] table.")
        stated = edge.unit is not None or edge.scale != 1
        if edge.type != self.timer.type or (stated and not math.isclose(_tick(edge, key), self.tick)):
            raise InputError(f"{key} is a value of the timer. Give it the timer's type, unit and scale.")
        together = any(edge.number in run and count.number in run for run in blocks(self.registers.values()))
        if not (self.latch or together):
            raise InputError(
                f"{key} and its count could be of different edges. Add a [latch], or put them in one run of "
                "at most 125 mapped registers without a gap."
            )


def _tick(register: Register, key: str) -> float:
    return register.scale * register.unit_of(Kind.TIME, key).factor
