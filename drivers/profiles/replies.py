"""From a reply line to a reading: where the number stands, and the proof that it is the whole number."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StrictFloat, StrictStr, model_validator

from analysis.exceptions import InputError
from analysis.units import Kind, digit_step, fields, find_unit
from drivers.readings import FAULT_CODES_FROM, KINDS, Quantity, if_possible, is_number, si_reading
from drivers.roles import NoReading, Reading

# What would belong to a number if it stood just before or just behind the text that a pattern took.
_CUT_BEFORE = re.compile(r"(?:[0-9.]|[+-] *|[0-9.][eE])\Z")
_CUT_BEHIND = re.compile(r"[0-9]|\.|[eE][+-]?[0-9]")
_COMMA_BEFORE, _COMMA_BEHIND = re.compile(r"[0-9],\Z"), re.compile(r",[0-9]")
_FAULT_WORDS = ("NAN", "INF", "NINF", "INFINITY")


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise InputError(
            f"is no regular expression ({error}). Put a backslash before a literal + * ? ( ) or [."
        ) from None
    return pattern


def _one_line(text: str) -> str:
    if not (text and text.isascii()) or "\r" in text or "\n" in text:
        raise InputError("must be one line of ASCII text. Leave out the terminator, which is added.")
    return text


Pattern = Annotated[fields.Text, AfterValidator(_compiles)]
Message = Annotated[str, AfterValidator(_one_line)]
Position = Annotated[int, Field(ge=1, strict=True)]


def whole_match(pattern: str, reply: str) -> re.Match[str]:
    match = re.fullmatch(pattern, reply)
    if match is None:
        raise ValueError(f"does not match the profile's pattern '{pattern}'")
    return match


def check_groups(pattern: str, allowed: tuple[str, ...]) -> None:
    for name in re.compile(pattern).groupindex:
        if name not in allowed:
            raise InputError(f"pattern has a group '{name}', which means nothing. Use {', '.join(allowed)}.")


class NumberQuery(fields.Table):
    """The number is the group `value` of `pattern`, one `field` of the reply, or else the whole reply."""

    query: Message
    pattern: Pattern | None = None
    field: Position | None = None
    unit_field: Position | None = None
    field_count: Position | None = None
    separator: Annotated[str, Field(min_length=1)] = ","

    @model_validator(mode="after")
    def _finds_one_number(self) -> Self:
        if self.pattern is not None:
            check_groups(self.pattern, ("value", "unit"))
            if "value" not in re.compile(self.pattern).groupindex:
                raise InputError(r"pattern does not mark the number. Write (?P<value>\S+) in its place.")
            if self.field:
                raise InputError("pattern and field both say where the number is. Remove one.")
        if (self.field is None) != (self.field_count is None) or (self.unit_field and not self.field):
            raise InputError("field and field_count go together: the count shows a decimal comma. Give both.")
        if self.field_count and max(self.field or 0, self.unit_field or 0) > self.field_count:
            raise InputError("field or unit_field is beyond field_count. Count the fields from 1.")
        if set(self.separator) & set("0123456789.+-eE"):
            raise InputError("separator could be part of a number. Use a pattern instead.")
        return self

    @property
    def names_unit(self) -> bool:
        return bool(self.unit_field or (self.pattern and "unit" in re.compile(self.pattern).groupindex))

    def pick(self, reply: str) -> tuple[str, str]:
        """The texts of the number and of the unit. Raises ValueError with the reply's fault."""
        if self.field:
            parts = [part.strip() for part in reply.split(None if self.separator == " " else self.separator)]
            if len(parts) != self.field_count:
                raise ValueError(f"has {len(parts)} fields, not {self.field_count}")
            unit = parts[self.unit_field - 1] if self.unit_field else ""
            if self.field > 1 and parts[self.field - 2] in ("+", "-"):
                return parts[self.field - 2] + parts[self.field - 1], unit
            return parts[self.field - 1], unit
        if self.pattern is None:
            return reply, ""
        match = whole_match(self.pattern, reply)
        taken = match["value"] or ""
        number = taken.strip()
        start = match.start("value") + taken.index(number)
        before, behind = reply[:start], reply[start + len(number) :]
        at_comma = _COMMA_BEFORE.search(before) or _COMMA_BEHIND.match(behind)
        if _CUT_BEFORE.search(before) or _CUT_BEHIND.match(behind) or (at_comma and "." not in number):
            raise ValueError(f"holds more of the number than the '{number}' that the pattern takes")
        return number, (match.groupdict().get("unit") or "").strip()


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
