"""The table that says where a Modbus device keeps the results of double chronometry."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.units import Kind, Unit, fields
from drivers.modbus.register_map import PlcMap, Register, Word, word_at
from drivers.pulses.counter_map import highest_frequency

GATE = "gate"


class GatedInput(fields.Table):
    """`time` is 0 until the closing edge has come."""

    periods: Register
    time: Register
    max_frequency: fields.Frequency | None = None

    @property
    def highest_frequency(self) -> float:
        return highest_frequency(self.periods, self.max_frequency)


class ChronometerMap(PlcMap):
    arm: Word
    switches: Word
    gate: Register
    timer_step: Annotated[fields.Duration, fields.Positive] | None = None
    inputs: dict[str, GatedInput] = {}

    @property
    def channel_names(self) -> Sequence[str]:
        return [GATE, *self.inputs]

    @property
    def wrap_time(self) -> float:
        """The shortest gate whose time may come round, in the register or in a 32-bit timer behind it."""
        tick = self.gate.scale * self.gate.unit_of(Kind.TIME, GATE).factor
        return 2**32 * min(tick if self.gate.type == "uint32" else math.inf, self.timer_step or math.inf)

    def results(self, inputs: Sequence[str]) -> dict[str, tuple[Register, Unit]]:
        """By channel."""
        found = {GATE: (self.gate, self.gate.unit_of(Kind.TIME, GATE))}
        for name in inputs:
            periods, time = self.inputs[name].periods, self.inputs[name].time
            found[f"{name}.pulses"] = periods, periods.unit_of(Kind.NUMBER, f"inputs.{name}.periods")
            found[f"{name}.time"] = time, time.unit_of(Kind.TIME, f"inputs.{name}.time")
        return found

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if GATE in self.inputs:
            raise InputError(f"inputs.{GATE}: that is the name of the gate's channel. Choose another.")
        times = {GATE: self.gate} | {f"inputs.{name}.time": each.time for name, each in self.inputs.items()}
        counts = {f"inputs.{name}.periods": each.periods for name, each in self.inputs.items()}
        for key, register in times.items():
            self._check_time(key, register)
        for key, register in counts.items():
            if register.type not in ("uint16", "uint32"):
                raise InputError(f"{key} must be a uint16 or uint32.")
            if register.scale != 1 or register.unit not in (None, "1") or not register.is_plain:
                raise InputError(f"{key} is in whole periods. Give only its register and type.")
        read = times | counts | {"switches": word_at(self.switches.number)}
        self._check_places(read=read, written={"arm": word_at(self.arm.number)})
        return self

    def _check_time(self, key: str, register: Register) -> None:
        if register.type not in ("uint32", "float32", "float64"):
            raise InputError(f"{key} must be a uint32, float32 or float64.")
        if register.offset or register.span or register.scale < 0:
            raise InputError(f"{key} counts up from zero. Remove offset, span and a negative scale.")
        register.unit_of(Kind.TIME, key)
        if register.type != "uint32" and self.timer_step is None:
            raise InputError(
                f"{key} is a float, which does not show the step of the device's timer. "
                'Add it at the top of the map, as in timer_step = "1 us".'
            )
