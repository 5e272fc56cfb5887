"""One fault as a bench file or a test describes it."""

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
