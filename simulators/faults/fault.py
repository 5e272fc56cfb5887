"""One fault as a bench file or a test describes it, and when it strikes."""

import math
from random import Random
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from analysis.exceptions import InputError
from analysis.units import fields
from simulators.physics.quantities import Period
from simulators.wire.simulator import Simulator

FaultKind = Literal[
    "silence",
    "late",
    "split",
    "truncated",
    "corrupt",
    "echo",
    "doubled",
    "drop",
    "swap",
    "restart",
    "frozen",
    "fault_code",
    "decimal_comma",
]
_OWNERS = {
    "carried_out": ("silence", "drop"),
    "delay": ("late", "split", "doubled"),
    "pieces": ("split",),
    "keep": ("truncated",),
    "flips": ("corrupt",),
    "position": ("corrupt",),
    "becomes": ("swap",),
    "drops_link": ("restart",),
}
_Count = Annotated[int, Field(ge=1)]
_FOR_GOOD = float("inf")
# These are states rather than events, and nothing ends them by itself.
_STAYING = ("swap", "frozen")


def _duration_or_true(value: object, read: ValidatorFunctionWrapHandler) -> object:
    if isinstance(value, bool):
        return _FOR_GOOD if value else None
    return read(value)


class Fault(fields.Table):
    """`after` and `at_request` count from when it is added. Only `delay` is in real seconds."""

    kind: FaultKind
    containing: str = ""
    after: fields.Duration = 0.0
    at_request: _Count = 1
    probability: Annotated[float, Field(ge=0, le=1)] | None = None
    count: _Count | None = None
    lasting: Annotated[Period | None, WrapValidator(_duration_or_true)] = None

    carried_out: bool = True
    delay: Period | None = None
    pieces: Annotated[int, Field(ge=2)] = 2
    keep: Annotated[int, Field(ge=0)] | None = None
    flips: Literal["bit", "byte"] = "bit"
    position: int | None = None
    becomes: str | None = None
    drops_link: bool = False

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.count is not None and self.lasting is not None:
            raise InputError("count and lasting both say when the fault ends. Give one of them.")
        for key, kinds in _OWNERS.items():
            if self.kind not in kinds and getattr(self, key) != Fault.model_fields[key].default:
                raise InputError(f"{key} belongs to {' and '.join(kinds)}, not to {self.kind}. Remove it.")
        return self


def applicable(simulator: Simulator) -> list[FaultKind]:
    """The kinds of fault that this instrument can have."""
    only_if = {
        "echo": simulator.is_on_serial_line and not simulator.line_echoes,
        "frozen": simulator.can_freeze,
        "fault_code": simulator.has_fault_code,
        "decimal_comma": simulator.writes_decimals,
    }
    return [kind for kind in get_args(FaultKind) if only_if.get(kind, True)]


class Schedule:
    """A fault strikes in spells: one, or with `probability` any number of them."""

    def __init__(self, fault: Fault, instrument: str | None, random: Random) -> None:
        self.fault = fault
        self.instrument = instrument
        self.random = random
        self.added_at = 0.0
        self._requests = 0
        self._has_begun = False
        self._strikes_left = 0.0
        self._ends_at = 0.0

    def is_running(self, now: float) -> bool:
        return self._strikes_left > 0 and now < self._ends_at

    def is_over(self, now: float) -> bool:
        return self._has_begun and self.fault.probability is None and not self.is_running(now)

    def is_due(self, instrument: str, request: bytes, now: float) -> bool:
        """To be asked once for each request."""
        fault = self.fault
        if self.instrument not in (None, instrument) or fault.containing not in request.decode("latin-1"):
            return False
        self._requests += 1
        if self.is_running(now):
            return True
        if self.is_over(now) or self._requests < fault.at_request or now < self.added_at + fault.after:
            return False
        if fault.probability is not None and self.random.random() >= fault.probability:
            return False
        self._has_begun = True
        self._strikes_left = fault.count or (math.inf if fault.lasting or fault.kind in _STAYING else 1)
        self._ends_at = now + (fault.lasting or math.inf)
        return True

    def count_strike(self) -> None:
        self._strikes_left -= 1
