"""The operator as an instrument: any role can be played by a person with a hand pump or a display."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from acquisition.instruments.scans import Address
from acquisition.operator.dialogue import ASSUMED, Action, Dialogue, Prompt
from analysis import InputError
from analysis.units import STANDARD_ATMOSPHERE, Unit, digit_step, parse_number
from drivers import NoReading, Reading

_YES = ("y", "yes", ASSUMED)
_NO = ("n", "no")
_SKIP = "skip"


@dataclass(frozen=True)
class Display:
    """Something the operator reads. A value outside `possible` (SI) is never accepted."""

    label: str
    unit: Unit
    possible: tuple[float, float] = (0.0, math.inf)
    may_skip: bool = False


@dataclass(frozen=True)
class Expectation:
    """A value outside these bounds (SI) is accepted only when typed twice in a row."""

    low: float
    high: float
    otherwise: str


class Operator:
    """Asks until an answer is usable, and passes every exchange to `record`."""

    def __init__(self, dialogue: Dialogue, *, making_safe: bool = False, unplanned: bool = False) -> None:
        self.dialogue = dialogue
        self._making_safe = making_safe
        self._unplanned = unplanned
        self.displays: dict[Address, Display] = {}
        self.record: Callable[[str, Mapping[str, Any]], None] = lambda kind, data: None
        self.ambient_pressure = STANDARD_ATMOSPHERE
        self.barometer_read = False

    def confirm(
        self, text: str, action: Action | None = None, *values: float, valve: str | None = None
    ) -> None:
        answer = self.dialogue.ask(
            Prompt(
                "confirm",
                text,
                action,
                values,
                valve,
                makes_safe=self._making_safe,
                unplanned=self._unplanned,
            )
        )
        self.record("confirmed", {"prompt": text, "assumed": answer == ASSUMED})

    def agrees(self, question: str, key: str = "") -> bool:
        """Ask a yes-or-no question. `key` names the answer in the record."""
        while (answer := self.dialogue.ask(Prompt("yes_no", question)).strip().lower()) not in _YES + _NO:
            self.dialogue.tell("Type y for yes or n for no.")
        self.record(
            "answer", {"key": key, "question": question, "yes": answer in _YES, "assumed": answer == ASSUMED}
        )
        return answer in _YES

    def read(self, address: Address, expectation: Expectation | None = None) -> Reading | NoReading:
        display = self.displays[address]
        unit = "" if display.unit.symbol == "1" else f" [{display.unit.symbol}]"
        prompt = Prompt("value", f"{display.label}{unit}", address=address, unit=display.unit)
        doubted = None
        while True:
            typed = self.dialogue.ask(prompt).strip()
            if display.may_skip and typed.lower() == _SKIP:
                return NoReading(address.channel, "the operator skipped it", typed)
            try:
                value = _possible_value(typed, display)
            except InputError as error:
                doubted, objection = None, str(error)
            else:
                if expectation is None or expectation.low <= value <= expectation.high or value == doubted:
                    step = digit_step(typed) * display.unit.factor
                    return Reading(address.channel, value, display.unit.si, typed, step)
                doubted = value
                objection = f"{typed} {expectation.otherwise} Type the right value, or the same to keep it."
            self.record("rejected_entry", {"channel": address.channel, "typed": typed, "why": objection})
            self.dialogue.tell(objection)


def _possible_value(typed: str, display: Display) -> float:
    try:
        value = display.unit.to_si(parse_number(typed, decimal_comma=True))
    except InputError:
        skip = f", or '{_SKIP}' if it shows none" if display.may_skip else ""
        raise InputError(f"'{typed}' is not a number. Type every digit shown, with no unit{skip}.") from None
    low, high = display.possible
    if not low <= value <= high or digit_step(typed) > 1:
        shown = " to ".join(f"{display.unit.from_si(end):.6g}" for end in (low, high))
        raise InputError(f"{typed} is not possible here ({shown}). Check the display and its unit.")
    return value
