"""The plan file of a meter calibration, and the points that follow from it."""

import math
from functools import cached_property
from itertools import product
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, ValidationInfo, field_validator, model_validator

from acquisition.bench.loop import MountedMeter, Uncertainty
from acquisition.files.toml import read_shipped_or_own
from analysis import InputError
from analysis.conformity import Decision, Meter, RuleSet, preset_flows
from analysis.conformity.rules import RULES_FOLDER
from analysis.exceptions import located, refuse
from analysis.meter.fits import FitSettings
from analysis.units import fields
from analysis.units.fields import Wait
from procedures.flow.plan import LapRules, LoopPlan, SetPoint


class Item(MountedMeter):
    """A meter under test. `as_found` names the run before its adjustment, which makes this one "as left"."""

    transition_flow: fields.Flow | None = None
    output: Literal["hf", "lf"] = "hf"
    lf_pulse_constant: fields.PulseConstant | None = None
    as_found: fields.Text | None = None

    @model_validator(mode="after")
    def _has_its_output(self) -> Self:
        if self.output == "lf" and self.lf_pulse_constant is None:
            raise InputError('output = "lf" needs lf_pulse_constant. Add it.')
        _ = self.ratings
        return self

    @property
    def ratings(self) -> Meter:
        return Meter(self.flow_range[1], self.flow_range[0], self.transition_flow, self.diameter)


class Matrix(fields.Table):
    """Without `temperatures` the gas is taken as it comes. `flows` replaces the first meter's `preset`."""

    pressures: Annotated[tuple[fields.Pressure, ...], Field(min_length=1)]
    temperatures: tuple[fields.Temperature, ...] = ()
    preset: str = "seven"
    flows: tuple[fields.Flow, ...] = ()
    repeats: Annotated[StrictInt, Field(ge=1, le=100)] = 5

    @field_validator("pressures", "temperatures", "flows")
    @classmethod
    def _once_each(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(set(values)) < len(values):
            raise InputError("a value is given twice. Use repeats to measure it more often.")
        return values


class Laps(LapRules):
    """`target_uncertainty` (expanded) is for the part of a lap's uncertainty that a longer lap lowers."""

    shortest: Wait = 120.0
    target_uncertainty: Uncertainty | None = None
    channel_tolerance: Uncertainty = 2e-4

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not 1 <= self.shortest <= self.longest <= 3600:
            raise InputError("shortest and longest must be from 1 s to 1 h, in that order.")
        return self


class Conformity(fields.Table):
    """`rules` is a shipped rule set's name or a TOML file. The run stores its content."""

    rules: RuleSet
    in_service: StrictBool = False
    decision: Decision = Decision()

    @field_validator("rules", mode="before")
    @classmethod
    def _by_name(cls, rules: object, info: ValidationInfo) -> object:
        if isinstance(rules, str):
            return read_shipped_or_own(rules, RULES_FOLDER, (info.context or {})["folder"])
        return rules


class MeterPlan(LoopPlan):
    """`references` names standards or nozzles to choose from, or one primary standard."""

    items_key = "meters"
    item_measures_volume = True
    meters: Annotated[tuple[Item, ...], Field(min_length=1)]
    matrix: Matrix
    references: tuple[str, ...] = ()
    laps: Laps = Laps()
    fit: FitSettings = FitSettings()
    conformity: Conformity | None = None

    @cached_property
    def flows(self) -> tuple[float, ...]:
        with located("matrix.preset"):
            return self.matrix.flows or tuple(preset_flows(self.matrix.preset, self.meters[0].ratings))

    @cached_property
    def set_points(self) -> tuple[SetPoint, ...]:
        matrix = product(self.matrix.pressures, self.matrix.temperatures or (None,), self.flows)
        return tuple(SetPoint(number, *values) for number, values in enumerate(matrix, 1))

    def programmed_duration(self, flow: float) -> float:
        """From `shortest` at the highest flow to `longest` at the lowest, evenly in the logarithms."""
        highest, lowest = max(self.flows), min(self.flows)
        share = math.log(highest / flow) / math.log(highest / lowest) if highest > lowest else 0.0
        return float(round(self.laps.shortest * (self.laps.longest / self.laps.shortest) ** share))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _ = self.flows
        refuse([*self._shared("serial", self.meters), *self._shared("position", self.meters)])
        return self
