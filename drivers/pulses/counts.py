"""What all pulse counters share: their results, and the test for a signal that dropped out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

from analysis.exceptions import InputError
from analysis.units import Kind, fields
from drivers.roles import Counting, InstrumentError, NoReading, Reading

SIGNAL_ADVICE = "Check the flow, the pulse sensor and its cable."


def _below_one(value: float) -> float:
    if value >= 1:
        raise InputError("must be below 100 %.")
    return value


RateTolerance = Annotated[fields.Ratio, fields.Positive, AfterValidator(_below_one)]
RATE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Stretch:
    """A part of a window: its pulses, its length in seconds, and the bound of that length's error."""

    pulses: int
    time: float
    error: float = 0.0


def counted(
    name: str, pulses: float, time: float, *, interpolated: bool, timing: float, raw: tuple[str, str]
) -> list[Reading | NoReading]:
    return [
        Reading(f"{name}.pulses", float(pulses), Kind.NUMBER.si, raw[0], 0.0 if interpolated else 1.0),
        Reading(f"{name}.time", time, Kind.TIME.si, raw[1], timing),
    ]


def not_counted(name: str, cause: str, raw: str = "") -> list[Reading | NoReading]:
    return [NoReading(f"{name}.{part}", cause, raw) for part in ("pulses", "time")]


def check_window(inputs: Sequence[str], offered: Mapping[str, Counting], duration: float) -> None:
    for name in inputs:
        if name not in offered:
            raise InstrumentError(f"There is no input '{name}'. Use one of {', '.join(offered)}.")
    if not inputs or len(set(inputs)) < len(inputs):
        raise InstrumentError("A window needs at least one input, and each only once. Check the bench file.")
    if not 0 < duration < math.inf:
        raise InstrumentError(f"A window cannot last {duration:g} s. Check the plan.")


def only_input(inputs: Sequence[str]) -> str:
    if len(inputs) > 1:
        raise InstrumentError("It counts one input at a time. Give each meter a counter of its own.")
    return inputs[0]


def not_armed() -> InstrumentError:
    return InstrumentError("No window is armed. Arm one first.")


def not_started() -> InstrumentError:
    return InstrumentError("No window is open. Arm and start one first.")


def dropout(stretches: Sequence[Stretch], tolerance: float, *, whole_periods: bool = False) -> str | None:
    """Why these consecutive stretches are not of one steady signal, if they are not."""
    doubt = 0 if whole_periods else 1
    # A slow signal shows its silence only over several stretches, and its rate only over the whole window.
    merged: list[Stretch] = []
    for stretch in stretches:
        if merged and merged[-1].pulses == stretch.pulses == 0:
            merged[-1] = _joined([merged[-1], stretch])
        else:
            merged.append(stretch)
    fastest = max((each.pulses - doubt) / (each.time + each.error) for each in (*merged, _joined(stretches)))
    for each in merged:
        if each.pulses + doubt < (1 - tolerance) * fastest * (each.time - each.error):
            return (
                f"The signal stopped or was unsteady: {each.pulses} pulses in {each.time:.4g} s, against "
                f"{fastest:.4g} Hz elsewhere in the window. {SIGNAL_ADVICE}"
            )
    return None


def _joined(stretches: Sequence[Stretch]) -> Stretch:
    pulses, time = sum(each.pulses for each in stretches), sum(each.time for each in stretches)
    return Stretch(pulses, time, stretches[0].error + stretches[-1].error)
