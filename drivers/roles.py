"""What procedures ask of instruments. All values are SI, and pressures are absolute unless marked gauge."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from analysis.units import Kind


class InstrumentError(Exception):
    """An instrument did not do what was asked. The message gives the cause and what to check."""


class ControlLostError(InstrumentError):
    """An actuator says that it no longer does as told.

    A person may have stopped it, so nothing is retried.
    """


# The caller of a driver sets this, to let others use the instrument while the driver only waits.
WHILE_IDLE = ContextVar[Callable[[], AbstractContextManager[None]]]("while_idle", default=nullcontext)


class Clock(Protocol):
    """The time of the bench. Wire time-outs use real time; every other wait goes through here."""

    def now(self) -> float:
        """Seconds since 1970 in UTC. Never steps back."""

    def sleep(self, seconds: float) -> None: ...


@dataclass(frozen=True)
class Identity:
    """What an instrument says it is. A field that it cannot report is None."""

    model: str
    serial: str | None = None
    firmware: str | None = None


class Reading(NamedTuple):
    """One value: `raw` as received, and `value` and `resolution` in `unit` (a `Kind.si`, or `GAUGE_PA`)."""

    channel: str
    value: float
    unit: str
    raw: str
    resolution: float


class NoReading(NamedTuple):
    """A channel that gave no usable value, such as an open probe or an overload."""

    channel: str
    cause: str
    raw: str = ""


@runtime_checkable
class Instrument(Protocol):
    def open(self) -> Identity:
        """Connect, identify and prepare for reading. Moves nothing, so a dry run may call it."""

    def close(self) -> None:
        """Release the instrument. Never raises, and may be called when it is not open."""


@runtime_checkable
class Sensor(Instrument, Protocol):
    """Anything that is read: a transmitter, a thermometer readout, a converter."""

    @property
    def channels(self) -> Mapping[str, Kind]:
        """What can be read. Known without a connection."""

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        """One result per channel, in the order asked. Safe to repeat after an `InstrumentError`."""


@runtime_checkable
class Ranged(Protocol):
    def span(self, channel: str) -> tuple[float, float] | None:
        """The range that the open instrument reports for a channel, in the unit of its readings."""


@runtime_checkable
class PressureController(Instrument, Protocol):
    def set_pressure(self, pressure: float) -> None:
        """Start controlling towards an absolute pressure, and confirm the set-point by reading it back."""

    def vent(self) -> None:
        """Stop controlling and vent. Returns once a reading shows ambient pressure; raises otherwise."""


@runtime_checkable
class Bath(Instrument, Protocol):
    def set_temperature(self, temperature: float) -> None:
        """Start controlling towards a temperature, and confirm the set-point by reading it back."""

    def switch_off(self) -> None:
        """Stop controlling, and confirm it by reading back."""


@runtime_checkable
class PulseGenerator(Instrument, Protocol):
    def arm_burst(self, count: int, frequency: float) -> None:
        """Prepare exactly `count` pulses and switch the output on, which may cause a stray edge."""

    def start_burst(self) -> None:
        """Start the armed burst and return at once. Never repeated after a failure."""

    def finish_burst(self) -> None:
        """Wait until the last pulse has gone out."""

    def switch_off(self) -> None:
        """Switch the output off, and confirm it by reading back."""


@dataclass(frozen=True)
class Counting:
    """What a counter input can do, known before a lap.

    One that `interpolates` times whole pulse periods, so it has no error of ±1 pulse. `timing` bounds the
    error of a window's length in seconds, from timer steps and read skew. `poll_interval` is the longest
    time allowed between polls.
    """

    interpolates: bool
    timing: float
    poll_interval: float = math.inf


@runtime_checkable
class PulseCounter(Instrument, Protocol):
    """All counters of a lap are armed, then all are started, polled while it lasts, and finished."""

    @property
    def inputs(self) -> Mapping[str, Counting]:
        """Known without a connection."""

    def arm(self, inputs: Sequence[str], duration: float) -> None:
        """Prepare a window of about `duration` seconds. Forgets any earlier one, finished or not."""

    def start(self) -> None:
        """Open the window, and return at once. A counter on another's wired gate does nothing."""

    def poll(self) -> None:
        """Follow counters and timers across their wrap-around."""

    def finish(self) -> list[Reading | NoReading]:
        """Called once `duration` has passed. For each input, the channels "INPUT.pulses" and "INPUT.time".

        Their quotient is the input's mean frequency. The pulses' resolution is 1 for a plain count and 0
        for whole periods; the time's is the bound of its error. A signal that stopped or ran backwards
        gives NoReadings that say so.
        """


@runtime_checkable
class Chronometer(Instrument, Protocol):
    """Times a gate that two switch signals open and close, and whole pulse periods across that gate."""

    @property
    def gated_inputs(self) -> Sequence[str]:
        """Known without a connection. A plain timer has none."""

    def arm_gate(self) -> None:
        """Forget the last gate and wait for the next. Confirms that no switch has been seen."""

    def switches(self) -> int:
        """How many switch signals have come since it was armed. Two make a gate."""

    def gate(self, inputs: Sequence[str]) -> list[Reading | NoReading]:
        """The channel "gate" in s, and "INPUT.pulses" and "INPUT.time" as a PulseCounter's whole periods.

        Unless exactly two switch signals came, each is a NoReading that says how many did.
        """


@runtime_checkable
class FlowController(Instrument, Protocol):
    def set_flow(self, flow: float) -> None:
        """Start controlling towards an actual volume flow, and confirm the set-point by reading it back."""

    def stop_flow(self) -> None:
        """Returns once the flow is confirmed to have stopped; raises otherwise."""


@runtime_checkable
class Valves(Instrument, Protocol):
    @property
    def valves(self) -> Sequence[str]:
        """Their names. Known without a connection."""

    def set_valve(self, name: str, opened: bool) -> None:
        """Returns once the valve reports that position; raises otherwise."""


@runtime_checkable
class Chromatograph(Instrument, Protocol):
    def analysis(self) -> list[Reading] | NoReading:
        """The latest whole analysis, a mole fraction per component name, or why there is no valid one.

        If the analysis says how its C6+ splits, the driver also sets `c6_plus_split`, as in "50/25/25".
        """


@runtime_checkable
class Supervisable(Protocol):
    """An actuator that can be asked whether it still does what it was last told."""

    @property
    def keep_alive_interval(self) -> float:
        """The longest time in seconds between two calls of `keep_alive`."""

    def keep_alive(self) -> None:
        """Feed its watchdog, if it has one, and raise if it has dropped its set-point or stopped.

        Does nothing before the first set-point, or once it has been switched off or vented.
        """


# A volume conversion device is a Sensor that offers some of these channels.
CONVERTER_CHANNELS: Mapping[str, Kind] = {
    "conversion_factor": Kind.NUMBER,
    "pressure": Kind.PRESSURE,
    "temperature": Kind.TEMPERATURE,
    "compressibility_ratio": Kind.NUMBER,
    "measured_volume": Kind.VOLUME,
    "base_volume": Kind.VOLUME,
    "base_pressure": Kind.PRESSURE,
    "base_temperature": Kind.TEMPERATURE,
    "pulse_constant": Kind.PULSE_CONSTANT,
    "measuring_cycle": Kind.TIME,
    "method_code": Kind.NUMBER,
    "calorific_value": Kind.CALORIFIC_VALUE,
    "relative_density": Kind.NUMBER,
    "carbon_dioxide": Kind.RATIO,
    "hydrogen": Kind.RATIO,
    "density": Kind.DENSITY,
    "combustion_temperature": Kind.TEMPERATURE,
    "metering_temperature": Kind.TEMPERATURE,
    "metering_pressure": Kind.PRESSURE,
}
