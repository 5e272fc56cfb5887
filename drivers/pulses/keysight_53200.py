"""Keysight 53220A and 53230A counters on a common gate (User's Guide, chapter 5)."""

import math
from collections.abc import Mapping
from typing import Literal

from analysis.units import fields
from drivers import scpi
from drivers.pulses.counts import SIGNAL_ADVICE, counted, not_counted
from drivers.pulses.scpi_counter import TIMING, WIRED_POLL_INTERVAL, ScpiCounter, ScpiCounterSettings
from drivers.roles import Clock, Counting, Identity, InstrumentError, NoReading, Reading
from drivers.scpi import SetUp
from drivers.transport.line import Line

_LONGEST_TIMEOUT = 2000


class Keysight53200Settings(ScpiCounterSettings):
    gate: Literal["master", "external"] = "master"
    mode: Literal["frequency", "totalize"] = "frequency"
    gate_error: fields.Duration = 0.01


def _number_text(text: str) -> str:
    scpi.number(text)
    return text


class Keysight53200(ScpiCounter):
    Settings = Keysight53200Settings
    settings: Keysight53200Settings

    def __init__(self, line: Line, settings: Keysight53200Settings, clock: Clock) -> None:
        super().__init__(line, settings, clock, wired=settings.gate == "external")
        interpolates = settings.mode == "frequency"
        # A frequency does not depend on the gate's length. A total does, and a wired gate is not measured.
        timing = TIMING + (settings.gate_error if self._wired and not interpolates else 0.0)
        self._counting = Counting(interpolates, timing, WIRED_POLL_INTERVAL if self._wired else math.inf)

    @property
    def inputs(self) -> Mapping[str, Counting]:
        return dict.fromkeys(("1", "2"), self._counting)

    def open(self) -> Identity:
        identity = self._scpi.identify(r"^532[23]0A", "53220A or 53230A counter")
        if self._has_window:
            return identity
        self._reset()
        # Now, so that an edge from switching it on cannot reach a counter that is already armed.
        if not (self._wired or self._scpi.ask("OUTP:STAT?", scpi.flag, after=["OUTP:STAT ON"])):
            raise InstrumentError("It did not switch its gate output on. Check its display.")
        return identity

    def _set_up(self, name: str, duration: float) -> tuple[str, SetUp]:
        wanted = self._input_set_up(int(name))
        if self._counting.interpolates:
            configure, gate = f"CONF:FREQ (@{name})", "FREQ:GATE"
            # AUTO enhances the resolution, and is then no longer whole periods over their time.
            wanted["FREQ:MODE"] = "REC"
        else:
            configure, gate = f"CONF:TOT:TIM {duration:.12G},(@{name})", "TOT:GATE"
        # The BNC is an input only while the gate output is off. The polarity is NEG after a reset.
        wanted["OUTP:STAT"] = not self._wired
        if self._wired:
            wanted |= {f"{gate}:SOUR": "EXT", f"{gate}:POL": "POS"}
        else:
            wanted |= {"OUTP:POL": "NORM", f"{gate}:SOUR": "TIME", f"{gate}:TIME": duration}
        # The manuals disagree on the factory value. A wired counter also waits for its gate.
        wanted["SYST:TIM"] = min(math.ceil(duration + 2 * self.settings.overrun), _LONGEST_TIMEOUT)
        return configure, wanted

    def _fetch(self, name: str, duration: float) -> list[Reading | NoReading]:
        raw = self._scpi.ask("FETC?", _number_text)
        # One number stands for the whole lap, and it has no checksum. Fetching does not erase it.
        if (again := self._scpi.ask("FETC?", _number_text)) != raw:
            return not_counted(name, f"The result reads {raw}, then {again}. Check the cable.", raw)
        value, interpolates = float(raw), self._counting.interpolates
        if value >= scpi.OVERLOAD:
            cause = f"The measurement timed out: a signal edge or the gate never came. {SIGNAL_ADVICE}"
            return not_counted(name, cause, raw)
        if value <= 0:
            return not_counted(name, f"No pulse arrived in {duration:g} s. {SIGNAL_ADVICE}", raw)
        if not (interpolates or value.is_integer()):
            return not_counted(name, "The total is no whole number. Check that nobody uses the panel.", raw)
        return counted(
            name,
            value * duration if interpolates else value,
            duration,
            interpolated=interpolates,
            timing=self._counting.timing,
            raw=(raw, f"{duration:.12G}"),
        )
