"""The generalised feedback of a comparison, as a bench file holds it."""

import hashlib
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, StrictBool, StrictFloat, model_validator

from analysis.fitting.basis import FEEDBACK_TERMS, feedback_terms
from analysis.fitting.curve import RANGE_MARGIN
from analysis.uncertainty import Source, Uncertain, combine, correlated
from analysis.units import fields

_Row = Annotated[tuple[StrictFloat, ...], Field(min_length=FEEDBACK_TERMS, max_length=FEEDBACK_TERMS)]
_MassFlow = Annotated[StrictFloat, Field(gt=0)]


class Feedback(fields.Table):
    """A correction that is added to a meter's error, in % by rising powers of log10(q_m/(kg/s)).

    `scatter` is the standard deviation about it, and `uncertainty` (k = 2) that of a harmonised result.
    `standards` are the ids of the working standards with which the laboratory took part, where known.
    """

    laboratory: fields.Text
    comparison: fields.Text
    simulated: StrictBool
    mass_flow_range_kg_s: Annotated[tuple[_MassFlow, _MassFlow], fields.Rising]
    pressure_range: fields.PressureRange
    coefficients: _Row
    covariance: Annotated[tuple[_Row, ...], Field(min_length=FEEDBACK_TERMS, max_length=FEEDBACK_TERMS)]
    scatter: Annotated[fields.Ratio, fields.NotNegative]
    uncertainty: Annotated[fields.Ratio, fields.Positive]
    standards: tuple[fields.Text, ...] = ()

    @cached_property
    def id(self) -> str:
        """It follows from the numbers, so an edited feedback is another one."""
        numbers = self.model_dump_json(exclude={"laboratory", "comparison", "standards"})
        return f"FB-{hashlib.sha256(numbers.encode()).hexdigest()[:8]}"

    def _curve(self) -> list[Uncertain]:
        return correlated(self.coefficients, self.covariance, self.id, f"feedback {self.id}: curve")

    @model_validator(mode="after")
    def _has_a_possible_covariance(self) -> Self:
        self._curve()
        return self

    def covers(self, mass_flow: float, pressure: float) -> bool:
        low, high = self.mass_flow_range_kg_s
        within = low * (1 - RANGE_MARGIN) <= mass_flow <= high * (1 + RANGE_MARGIN)
        return within and self.pressure_range[0] <= pressure <= self.pressure_range[1]

    def at(self, mass_flow: float) -> Uncertain:
        """As a fraction. What the cubic cannot follow is there in full at each use."""
        value = combine(feedback_terms([mass_flow])[0] / 100, self._curve())
        return value.plus(Source(f"{self.id}/scatter", f"feedback {self.id}: curve"), self.scatter)
