"""Pendulum CNT-91, from pairs of edge count and time stamp (Programmer's Handbook, 8-72)."""

import math
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from drivers import scpi
from drivers.pulses.counts import (
    RATE_TOLERANCE,
    SIGNAL_ADVICE,
    RateTolerance,
    Stretch,
    counted,
    dropout,
    not_counted,
)
from drivers.pulses.scpi_counter import TIMING, WIRED_POLL_INTERVAL, ScpiCounter, ScpiCounterSettings
from drivers.roles import Clock, Counting, Identity, NoReading, Reading
from drivers.scpi import SetUp
from drivers.transport.line import Line

_CHANNELS = {"A": 1, "B": 2}
# Enough to show a dropout. Each stamp waits for an edge, so more would prolong a window of slow pulses.
_INTERVALS = 10


class Cnt91Settings(ScpiCounterSettings):
    arming: Literal["immediate", "external"] = "immediate"
    rate_tolerance: RateTolerance = RATE_TOLERANCE


class _Stamp(NamedTuple):
    # Decimal keeps the digits as printed: the origin is arbitrary, and may be far away.
    edges: Decimal
    time: Decimal


def _stamps(text: str) -> list[_Stamp]:
    parts = [part.strip() for part in text.split(",")]
    for part in parts:
        scpi.number(part)
    if len(parts) != 2 * (_INTERVALS + 1):
        raise ValueError(f"is not {_INTERVALS + 1} pairs of a count and a time stamp")
    return [
        _Stamp(Decimal(edges), Decimal(time)) for edges, time in zip(parts[::2], parts[1::2], strict=True)
    ]


def _printed_step(stamps: list[_Stamp]) -> float:
    """The last digit of the largest time, also if some have lost their trailing zeros."""
    digits = max(len(stamp.time.as_tuple().digits) for stamp in stamps)
    return 10.0 ** (max(abs(stamp.time) for stamp in stamps).adjusted() + 1 - digits)


class PendulumCnt91(ScpiCounter):
    Settings = Cnt91Settings
    settings: Cnt91Settings

    def __init__(self, line: Line, settings: Cnt91Settings, clock: Clock) -> None:
        super().__init__(line, settings, clock, wired=settings.arming == "external")

    @property
    def inputs(self) -> Mapping[str, Counting]:
        poll_interval = WIRED_POLL_INTERVAL if self._wired else math.inf
        return dict.fromkeys(_CHANNELS, Counting(True, TIMING, poll_interval))

    def open(self) -> Identity:
        identity = self._scpi.identify(r"CNT-?91", "CNT-91 counter")
        if not self._has_window:
            self._reset()
        return identity

    def _set_up(self, name: str, duration: float) -> tuple[str, SetUp]:
        wanted: SetUp = {
            "INIT:CONT": False,
            "FORM": "ASC",
            "FORM:TINF": True,
            **self._input_set_up(_CHANNELS[name]),
            "TRIG:SOUR": "TIM",
            "TRIG:TIM": duration / _INTERVALS,
            "ARM:SOUR": "EXT4" if self._wired else "IMM",
        }
        if self._wired:
            wanted["ARM:SLOP"] = "POS"
        return f"CONF:ARR:STST ({_INTERVALS + 1}),(@{_CHANNELS[name]})", wanted

    def _fetch(self, name: str, duration: float) -> list[Reading | NoReading]:
        stamps = self._scpi.ask("FETC:ARR? MAX", _stamps)
        if cause := self._fault(stamps, duration):
            return not_counted(name, cause, ",".join(f"{edges},{time}" for edges, time in stamps))
        # Waits for slow edges may add up and carry the last stamps beyond the window.
        first = stamps[0]
        last = min(stamps[1:], key=lambda stamp: abs(float(stamp.time - first.time) - duration))
        return counted(
            name,
            int(last.edges - first.edges),
            float(last.time - first.time),
            interpolated=True,
            timing=max(TIMING, _printed_step(stamps)),
            raw=(f"{first.edges} to {last.edges}", f"{first.time} to {last.time}"),
        )

    def _fault(self, stamps: list[_Stamp], duration: float) -> str | None:
        if any(abs(value) >= scpi.OVERLOAD for stamp in stamps for value in stamp):
            return f"The measurement timed out. {SIGNAL_ADVICE}"
        if any(stamp.edges != stamp.edges.to_integral_value() for stamp in stamps):
            return "The counts are not whole numbers. Check that nobody uses the panel."
        stretches = [
            Stretch(int(late.edges - early.edges), float(late.time - early.time))
            for early, late in pairwise(stamps)
        ]
        if any(stretch.pulses <= 0 or stretch.time <= 0 for stretch in stretches):
            return f"The stamps do not rise: the signal stopped or the count wrapped. {SIGNAL_ADVICE}"
        span = float(stamps[-1].time - stamps[0].time)
        if span < duration * (1 - 1 / _INTERVALS):
            return (
                f"The time stamps span {span:.4g} s of a {duration:g} s window. Check the counter's pacing."
            )
        return dropout(stretches, self.settings.rate_tolerance, whole_periods=True)
