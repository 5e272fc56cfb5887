"""The table that says where a PLC takes its set-points and commands."""

from typing import Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.units import Kind, fields
from drivers.modbus.register_map import PlcMap, Register, RegisterNumber, word_at

LOOP_KINDS = {"flow": Kind.FLOW, "pressure": Kind.PRESSURE, "temperature": Kind.TEMPERATURE}


class Loop(fields.Table):
    set_point: Register
    actual: Register
    enable: RegisterNumber


class PressureLoop(Loop):
    vent: RegisterNumber


class Valve(fields.Table):
    command: RegisterNumber
    feedback: RegisterNumber


class ControlMap(PlcMap):
    flow: Loop | None = None
    pressure: PressureLoop | None = None
    temperature: Loop | None = None
    valves: dict[str, Valve] = {}

    @property
    def loops(self) -> dict[str, Loop]:
        return {name: loop for name in LOOP_KINDS if (loop := getattr(self, name))}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.loops or self.valves):
            raise InputError(
                "the map controls nothing. Add [flow], [pressure], [temperature] or [valves.NAME]."
            )
        written: dict[str, Register] = {}
        read: dict[str, Register] = {}
        for name, loop in self.loops.items():
            loop.set_point.unit_of(LOOP_KINDS[name], f"{name}.set_point")
            loop.actual.unit_of(LOOP_KINDS[name], f"{name}.actual")
            if loop.set_point.type in ("bcd", "counter"):
                raise InputError(f"{name}.set_point must be an integer or a float type.")
            written |= {f"{name}.set_point": loop.set_point, f"{name}.enable": word_at(loop.enable)}
            read[f"{name}.actual"] = loop.actual
        if self.pressure:
            written["pressure.vent"] = word_at(self.pressure.vent)
        for name, valve in self.valves.items():
            written[f"valves.{name}.command"] = word_at(valve.command)
            read[f"valves.{name}.feedback"] = word_at(valve.feedback)
        self._check_places(read=read, written=written)
        return self
