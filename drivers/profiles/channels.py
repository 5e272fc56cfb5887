"""A channel of a profile: from a reply line to a reading."""

from typing import Self

from pydantic import StrictFloat, StrictStr, model_validator

from analysis.exceptions import InputError
from analysis.units import Kind, digit_step, find_unit
from drivers.profiles.replies import NumberQuery
from drivers.quantities import KINDS, Quantity
from drivers.readings import FAULT_CODES_FROM, if_possible, is_number, si_reading
from drivers.roles import NoReading, Reading

_FAULT_WORDS = ("NAN", "INF", "NINF", "INFINITY")


class Channel(NumberQuery):
    quantity: Quantity
    unit: str | None = None
    # Listed, not guessed: a reply's "bar" does not say whether it is gauge.
    units: dict[str, str] = {}
    scale: StrictFloat = 1.0
    offset: StrictFloat = 0.0
    fault_values: tuple[StrictFloat | StrictStr, ...] = ()

    @property
    def kind(self) -> Kind:
        return KINDS[self.quantity]

    @model_validator(mode="after")
    def _has_a_unit(self) -> Self:
        if self.names_unit and (self.unit is not None or not self.units):
            raise InputError(
                "the unit comes from the reply. In place of unit, list what the device writes and what it "
                'means, as in units = { BAR = "barg" }.'
            )
        if not self.names_unit and (self.unit is None or self.units):
            raise InputError(
                f'needs a unit, as in unit = "{self.kind.customary}". For units, mark the unit in the reply '
                "with unit_field or a group (?P<unit>...)."
            )
        for spelling in self.units.values() if self.unit is None else [self.unit]:
            find_unit(spelling, self.kind)
        if self.scale == 0:
            raise InputError("a scale of 0 would make every value 0. Remove it or correct it.")
        return self

    def reading(self, name: str, reply: str) -> Reading | NoReading:
        """Raises ValueError with the fault of a reply that does not have the expected form."""
        fault = NoReading(
            name, f"The reply '{reply}' is a fault code. Check the sensor and its range.", reply
        )
        if reply in self.fault_values:
            return fault
        text, unit_text = self.pick(reply)
        if text in self.fault_values or text.upper().lstrip("+-") in _FAULT_WORDS:
            return fault
        if not is_number(text):
            raise ValueError(f"has '{text}' for {name}, which is not a number with a decimal point")
        value = float(text)
        if value in self.fault_values or abs(value) >= FAULT_CODES_FROM:
            return fault
        spelling = self.unit or self.units.get(unit_text)
        if spelling is None:
            cause = (
                f"The unit '{unit_text}' is not in the profile. Set the device's unit, or add it to units."
            )
            return NoReading(name, cause, reply)
        step = digit_step(text) * abs(self.scale)
        unit = find_unit(spelling, self.kind)
        return if_possible(si_reading(name, value * self.scale + self.offset, step, unit, reply), unit)
