"""Keysight 33500 waveform generators, sending counted bursts (Operating and Service Guide)."""

import math
from typing import Annotated, Literal, Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.units import fields
from drivers import scpi
from drivers.driver import Driver
from drivers.roles import Clock, Identity, InstrumentError
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings
from drivers.waiting import idle_until

_MOST_PULSES = 100_000_000
# The generator's time base and the computer's clock drift apart during a long burst.
_CLOCK_MISMATCH = 1e-3


class GeneratorSettings(LineSettings):
    output: Literal[1, 2] = 1
    high_level: fields.Voltage = 5.0
    low_level: fields.Voltage = 0.0
    duty_cycle: Annotated[fields.Ratio, fields.Positive] = 0.5
    load: fields.Resistance | None = None

    @model_validator(mode="after")
    def _is_a_pulse(self) -> Self:
        if self.high_level <= self.low_level:
            raise InputError("high_level must be above low_level.")
        if self.duty_cycle >= 1:
            raise InputError("duty_cycle must be below 100 %.")
        return self


class Keysight33500(Driver):
    Settings = GeneratorSettings
    settings: GeneratorSettings

    def __init__(self, line: Line, settings: GeneratorSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._scpi = scpi.Scpi(line, settings)
        self._output = f"OUTP{settings.output}"
        self._burst_duration = 0.0
        self._armed = False
        self._burst_end: float | None = None

    def open(self) -> Identity:
        return self._scpi.identify(r"^335[0-9]{2}", "33500 series generator")

    def arm_burst(self, count: int, frequency: float) -> None:
        if not (1 <= count <= _MOST_PULSES and 0 < frequency < math.inf):
            raise InstrumentError(
                f"It cannot send {count} pulses at {frequency:g} Hz. A burst needs 1 to {_MOST_PULSES} "
                "pulses and a frequency above zero. Check the plan."
            )
        if self._burst_end is not None and self.clock.now() < self._burst_end:
            raise InstrumentError("The previous burst is still running. Finish it or switch off first.")
        # Until the burst is set up, an output that is on sends pulses without end.
        self.switch_off()
        self._set_up(count, frequency)
        if not self._scpi.ask(f"{self._output}?", scpi.flag, after=[f"{self._output} 1"]):
            raise InstrumentError("Its output did not switch on. Check for an overload at the output.")
        self._burst_duration = count / frequency
        self._armed = True

    def start_burst(self) -> None:
        if not self._armed:
            raise InstrumentError("No burst is armed. Arm one first.")
        self._armed = False
        if errors := self._scpi.take_errors(after=["*TRG"]):
            raise InstrumentError(
                f"The burst may not have started{scpi.quote_errors(errors)}. Check the generator's display."
            )
        self._burst_end = self.clock.now() + self._burst_duration

    def finish_burst(self) -> None:
        if self._burst_end is None:
            raise InstrumentError("No burst is known to have started. Start one first.")
        idle_until(self.clock, self._burst_end)
        finished = self._scpi.ask("*OPC?", scpi.flag, extra_time=_CLOCK_MISMATCH * self._burst_duration)
        # A generator that restarted also says "complete", but with its output off.
        if not (finished and self._scpi.ask(f"{self._output}?", scpi.flag)):
            raise InstrumentError(
                "The burst was cut short, so the number of pulses is unknown. "
                "Check whether the generator restarted or its output was switched off."
            )

    def switch_off(self) -> None:
        self._burst_end, self._armed = None, False
        if self._scpi.ask(f"{self._output}?", scpi.flag, after=[f"{self._output} 0"]):
            raise InstrumentError("Its output did not switch off. Switch it off on the panel.")

    def _set_up(self, count: int, frequency: float) -> None:
        settings = self.settings
        source = f"SOUR{settings.output}"
        # In the order of sending: levels refer to the load, and the burst is enabled last.
        wanted: scpi.SetUp = {
            f"{self._output}:LOAD": settings.load or math.inf,
            f"{source}:FUNC": "PULS",
            f"{source}:FREQ": frequency,
            f"{source}:FUNC:PULS:DCYC": 100 * settings.duty_cycle,
            f"{source}:VOLT:HIGH": settings.high_level,
            f"{source}:VOLT:LOW": settings.low_level,
            f"{source}:BURS:MODE": "TRIG",
            f"{source}:BURS:NCYC": count,
            f"TRIG{settings.output}:SOUR": "BUS",
            f"{source}:BURS:STAT": True,
        }
        # A half-changed waveform can queue a passing conflict, so the read-back decides, not the queue.
        errors = self._scpi.take_errors(after=scpi.commands_for(wanted))
        if command := self._scpi.first_not_taken(wanted, _agrees):
            raise InstrumentError(
                f"It did not take {command}{scpi.quote_errors(errors)}. "
                "Check the frequency, the levels and the load against the generator's limits."
            )


def _agrees(header: str, found: float, sent: float) -> bool:
    if header.endswith("NCYC"):
        return found == sent
    # The generator rounds what it is sent to its own resolution.
    return math.isclose(found, min(sent, scpi.OVERLOAD), rel_tol=1e-3, abs_tol=1e-6)
