"""The plan file of a nozzle calibration."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, ValidationInfo, field_validator, model_validator

from acquisition.bench.loop import Reynolds, Uncertainty
from acquisition.bench.nozzles import MountedNozzle
from analysis import InputError
from analysis.exceptions import Problem
from analysis.nozzle.fit import CdFitSettings
from analysis.units import fields
from procedures.flow.plan import LapRules, LoopPlan

# What it takes to tell the level of Cd from its shape.
_POINTS_TO_FIT_A, _SPAN_TO_FIT_A = 5, 4.0


class Points(fields.Table):
    """Static inlet `pressures`, or the `reynolds` numbers that they follow from.

    With `inlet = "room"` the nozzle draws the room's air, and there is one point. Without `temperatures`
    the gas is taken as it comes.
    """

    inlet: Literal["pressurised", "room"] = "pressurised"
    pressures: tuple[fields.Pressure, ...] = ()
    reynolds: tuple[Reynolds, ...] = ()
    temperatures: tuple[fields.Temperature, ...] = ()
    repeats: Annotated[StrictInt, Field(ge=1, le=100)] = 3

    @model_validator(mode="after")
    def _is_one_list(self) -> Self:
        lists = self.pressures, self.reynolds, self.temperatures
        if self.inlet == "room" and any(lists):
            raise InputError("the room sets the state. Remove pressures, reynolds and temperatures.")
        if self.inlet != "room" and bool(self.pressures) == bool(self.reynolds):
            raise InputError("give either pressures or reynolds.")
        if any(len(set(values)) < len(values) for values in lists):
            raise InputError("a value is given twice. Use repeats to measure it more often.")
        return self


class NozzleLaps(LapRules):
    largest_error: Uncertainty = 0.03


class NozzlePlan(LoopPlan):
    """`reference` names a primary standard of the bench."""

    items_key = "nozzle"
    item_measures_volume = False
    nozzle: MountedNozzle
    reference: str
    points: Points
    laps: NozzleLaps = NozzleLaps()
    fit: CdFitSettings = Field(CdFitSettings(), validate_default=True)

    @field_validator("fit")
    @classmethod
    def _fits_a_where_it_can(cls, fit: CdFitSettings, info: ValidationInfo) -> CdFitSettings:
        """With `a` from theory the band needs a floor, and is wider than 95 %."""
        points = info.data.get("points")
        values = (points.pressures or points.reynolds) if points else ()
        enough = len(values) >= _POINTS_TO_FIT_A and max(values) >= _SPAN_TO_FIT_A * min(values)
        return fit.model_copy(update={"a": "fitted"}) if enough and "a" not in fit.model_fields_set else fit

    @property
    def draws_room_air(self) -> bool:
        return self.points.inlet == "room"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.draws_room_air and not self.is_in_air:
            cause = "the room holds air. Give N2 = 78.08, O2 = 20.95, Ar = 0.93, CO2 = 0.04."
            raise InputError(Problem(cause, "gas"))
        if self.points.repeats == 1 and not self.nozzle.repeatability:
            cause = "one lap shows no scatter. State it, or raise points.repeats."
            raise InputError(Problem(cause, "nozzle.repeatability"))
        return self
