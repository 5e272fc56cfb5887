"""Bench counters, which are set up for one input and then time a window by themselves."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal

from analysis.units import fields
from drivers import scpi
from drivers.driver import Driver
from drivers.pulses.counts import (
    SIGNAL_ADVICE,
    check_window,
    not_armed,
    not_counted,
    not_started,
    only_input,
)
from drivers.roles import Clock, Counting, InstrumentError, NoReading, Reading
from drivers.scpi import SetUp
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings, Timeout

# Generous for the instruments, which resolve less than a nanosecond. It leaves room for trigger noise.
TIMING = 1e-6
WIRED_POLL_INTERVAL = 30.0
_LONGEST_WINDOW = 1000.0
# Bits of the IEEE 488.2 event status register.
_COMPLETE, _POWER_ON = 1, 128
_STATUS_LOST = 256
_FIRST_WAIT, _LONGEST_WAIT = 0.02, 1.0
_CLOCK_MISMATCH = 1e-3
# A trigger level is rounded to the instrument's steps.
_LEVEL_STEP = 0.03


class ScpiCounterSettings(LineSettings):
    level: fields.Voltage = 2.5
    coupling: Literal["DC", "AC"] = "DC"
    overrun: Timeout = 30.0


def _status(text: str) -> int:
    value = scpi.number(text)
    if not (value.is_integer() and 0 <= value <= 255):
        raise ValueError("is not a status byte")
    return int(value)


class ScpiCounter(Driver):
    settings: ScpiCounterSettings

    def __init__(self, line: Line, settings: ScpiCounterSettings, clock: Clock, *, wired: bool) -> None:
        """A `wired` counter waits for a signal from another instrument to open its window."""
        super().__init__(line, settings, clock)
        self._scpi = scpi.Scpi(line, settings)
        self._wired = wired
        self._input: str | None = None
        self._duration = self._initiated = 0.0
        self._started: float | None = None
        self._events = 0
        self._ended_early = False

    @property
    @abstractmethod
    def inputs(self) -> Mapping[str, Counting]: ...

    @abstractmethod
    def _set_up(self, name: str, duration: float) -> tuple[str, SetUp]:
        """The CONF command, and the settings that follow it in the order of sending."""

    @abstractmethod
    def _fetch(self, name: str, duration: float) -> list[Reading | NoReading]:
        """The results of a measurement that is complete."""

    def arm(self, inputs: Sequence[str], duration: float) -> None:
        self._input, self._started, self._events, self._ended_early = None, None, 0, False
        check_window(inputs, self.inputs, duration)
        name = only_input(inputs)
        # Whole milliseconds, so that counters on one gate agree on its length exactly.
        self._duration = round(duration, 3)
        if not 0 < self._duration <= _LONGEST_WINDOW:
            raise InstrumentError(f"It times 1 ms to 1000 s, not {duration:g} s. Check the lap's duration.")
        # All of it for every window, so that a restart or a hand on the panel does not last.
        configure, wanted = self._set_up(name, self._duration)
        self._send(["ABOR", "*CLS", configure, *scpi.commands_for(wanted)], "It refused its set-up")
        if command := self._scpi.first_not_taken(wanted, _agrees):
            raise InstrumentError(f"It did not take {command}. Check the settings against its limits.")
        if self._wired:
            self._initiate()
        self._input = name

    def start(self) -> None:
        name = self._input
        if name is None or self._started is not None:
            raise not_armed()
        if not self._wired:
            # A start that failed is not repeated: the window may be open.
            self._input = None
            self._initiate()
        self._input, self._started = name, self.clock.now()

    def poll(self) -> None:
        if self._started is None:
            raise not_started()
        # The counter does not say how long a wired gate was open.
        if self._wired and self._has_ended():
            self._ended_early |= self.clock.now() - self._initiated < self._duration * (1 - _CLOCK_MISMATCH)

    def finish(self) -> list[Reading | NoReading]:
        name, started = self._input, self._started
        if name is None or started is None:
            raise not_started()
        self._input = self._started = None
        self.clock.sleep(max(0.0, started + self._duration - self.clock.now()))
        if cause := self._wait_for_the_end(started + self._duration + self.settings.overrun):
            return not_counted(name, cause)
        return self._fetch(name, self._duration)

    @property
    def _has_window(self) -> bool:
        """A reset would end it, and close the gate of other counters. A restart shows in the status."""
        return self._input is not None

    def _reset(self) -> None:
        """Clears scaling, filters and whatever else the set-up does not name."""
        self._started = None
        self._send(["*RST", "*CLS"], "It did not reset")

    def _input_set_up(self, number: int) -> SetUp:
        # The automatic level fails on slow pulses.
        return {
            f"INP{number}:COUP": self.settings.coupling,
            f"INP{number}:LEV:AUTO": False,
            f"INP{number}:LEV": self.settings.level,
        }

    def _send(self, commands: Sequence[str], failure: str) -> None:
        if errors := self._scpi.take_errors(after=commands):
            raise InstrumentError(
                f"{failure}{scpi.quote_errors(errors)}. Check the settings and its display."
            )

    def _initiate(self) -> None:
        self._initiated = self.clock.now()
        # *OPC? and FETC? would hold the line for as long as a missing edge takes.
        self._send(["INIT", "*OPC"], "The window may not have opened")

    def _has_ended(self) -> bool:
        # Reading the register clears it, so a lost reply may have taken a restart with it.
        if not self._events:
            self._events = _STATUS_LOST
            self._events = self._scpi.ask("*ESR?", _status) & (_COMPLETE | _POWER_ON)
        return bool(self._events)

    def _wait_for_the_end(self, deadline: float) -> str | None:
        """Why there is no result to fetch, if there is none."""
        wait = _FIRST_WAIT
        while not self._has_ended():
            if self.clock.now() >= deadline:
                wiring = " Check also the gate or arming cable." if self._wired else ""
                return (
                    f"The measurement had not ended {self.settings.overrun:g} s after the window: the signal "
                    f"stopped, or is too slow for overrun. {SIGNAL_ADVICE}{wiring}"
                )
            self.clock.sleep(wait)
            wait = min(2 * wait, _LONGEST_WAIT)
        if self._events & _STATUS_LOST:
            return "The counter's status was lost during the window. Check the connection."
        if self._events & _POWER_ON:
            return "The counter restarted during the window. Check its power."
        if self._ended_early:
            return (
                "The measurement ended before the window did. Check the gate or arming cable and its source."
            )
        return None


def _agrees(header: str, found: float, sent: float) -> bool:
    return math.isclose(found, sent, abs_tol=_LEVEL_STEP if header.endswith("LEV") else TIMING)
