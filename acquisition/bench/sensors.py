"""A reference sensor in a bench file, and its certificate applied to its readings."""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, StrictFloat, model_validator

from acquisition.instruments.scans import OPERATOR, Address, MissingReadingError
from analysis import InputError, pt100
from analysis.notices import Notice, notice
from analysis.uncertainty import Source, Uncertain
from analysis.units import GAUGE_PA, Kind, Unit, fields, find_unit, format_quantity, parse_quantity
from analysis.units.allowance import Allowance, parse_allowance
from analysis.units.parsing import split_quantity
from drivers.roles import Reading

Quantity = Literal["pressure", "gauge pressure", "pressure difference", "temperature", "humidity", "mass"]
Sense = Literal["added", "subtracted"]
KINDS: dict[Quantity, Kind] = {
    "pressure": Kind.PRESSURE,
    "gauge pressure": Kind.PRESSURE,
    "pressure difference": Kind.PRESSURE_DIFFERENCE,
    "temperature": Kind.TEMPERATURE,
    "humidity": Kind.RATIO,
    "mass": Kind.MASS,
}
# A set-point at the end of a range is met only nearly, so this share of the span beyond it still counts.
_MARGIN = 0.01
T = TypeVar("T")
CoverageFactor = Annotated[StrictFloat, Field(ge=1, le=4)]


def _interpolated(x: float, xs: list[float], ys: list[float]) -> float:
    """As numpy.interp, which takes five times as long for one value."""
    after = bisect(xs, x)
    if after in (0, len(xs)):
        return ys[min(after, len(xs) - 1)]
    return (ys[after] - ys[after - 1]) / (xs[after] - xs[after - 1]) * (x - xs[after - 1]) + ys[after - 1]


class Pt100(fields.Table):
    """Callendar-Van Dusen coefficients from the probe's certificate. The bounds catch a slipped exponent."""

    r0: fields.Resistance
    a: Annotated[StrictFloat, Field(ge=3.7e-3, le=4.1e-3)] = pt100.IEC_A
    b: Annotated[StrictFloat, Field(ge=-1e-6, le=-1e-7)] = pt100.IEC_B
    c: Annotated[StrictFloat, Field(ge=-1e-10, le=1e-10)] = pt100.IEC_C


class Correction(fields.Table):
    """True value = reading + correction."""

    reading: str
    correction: str
    uncertainty: str | None = None


class Certificate(fields.Table):
    number: fields.Text
    issued_by: str = ""
    due: date
    uncertainty: str | None = None
    k: CoverageFactor = 2.0
    corrections: tuple[Correction, ...] = ()


class Readout(fields.Table):
    """The certificate of the instrument that reads a probe, with its uncertainty in the probe's unit."""

    number: fields.Text
    issued_by: str = ""
    due: date
    uncertainty: str
    k: CoverageFactor = 2.0


@dataclass(frozen=True)
class _Numbers:
    """The entry's texts in SI. Their units can be read only once the quantity is known."""

    low: float
    high: float
    readings: list[float]
    corrections: list[float]
    uncertainties: list[Allowance]
    influences: dict[str, Allowance]
    readout: Allowance
    typed_unit: Unit | None


class SensorEntry(fields.Table):
    """`influences` are half-widths of rectangular distributions, by name.

    An `external` sensor, like a Pt100, is a unit of its own and does not share its instrument's serial.
    `sense` says how a pressure difference leads from a position's `pressure` to the pressure at that
    position. Without it, the difference is added.
    """

    quantity: Quantity
    sense: Sense | None = None
    instrument: str
    channel: fields.Text | None = None
    unit: str | None = None
    model: str = ""
    serial: fields.Text = ""
    range: tuple[str, str]
    pt100: Pt100 | None = None
    external: bool = False
    certificate: Certificate
    readout: Readout | None = None
    influences: dict[str, str] = {}

    @property
    def kind(self) -> Kind:
        return KINDS[self.quantity]

    @property
    def certificates(self) -> tuple[Certificate | Readout, ...]:
        return (self.certificate, self.readout) if self.readout else (self.certificate,)

    @property
    def gauge(self) -> bool:
        return self.quantity == "gauge pressure"

    def _matching(self, unit: Unit) -> Unit:
        if unit.gauge != self.gauge:
            wanted = "a gauge unit such as barg" if self.gauge else "an absolute unit such as bar"
            raise InputError(f"the sensor's quantity is {self.quantity}, so use {wanted}.")
        return unit

    def _level(self, text: str) -> float:
        number, unit = split_quantity(text, self.kind)
        return self._matching(unit).to_si(number)

    @cached_property
    def numbers(self) -> _Numbers:
        problems: list[str] = []

        def read(key: str, parse: Callable[[str], T], text: str, stand_in: T) -> T:
            try:
                return parse(text)
            except InputError as error:
                problems.extend(error.at(key).problems)
                return stand_in

        def allowance(key: str, text: str) -> Allowance:
            return read(key, lambda t: parse_allowance(t, self.kind), text, Allowance(1.0))

        low, high = (read("range", self._level, text, math.nan) for text in self.range)
        certificate, rows = self.certificate, self.certificate.corrections
        readings, corrections, stated = [], [], {}
        difference = partial(parse_quantity, kind=self.kind.difference)
        for number, row in enumerate(rows, 1):
            key = f"certificate.corrections[{number}]"
            readings.append(read(f"{key}.reading", self._level, row.reading, math.nan))
            corrections.append(read(f"{key}.correction", difference, row.correction, 0.0))
            if row.uncertainty is not None:
                stated[f"{key}.uncertainty"] = row.uncertainty
        if certificate.uncertainty is not None and not stated:
            stated["certificate.uncertainty"] = certificate.uncertainty
        elif certificate.uncertainty is not None or not rows or len(stated) != len(rows):
            problems.append("certificate: give either one uncertainty, or one in every row of corrections.")
        uncertainties = [allowance(key, text) for key, text in stated.items()]
        influences = {name: allowance(f"influences.{name}", text) for name, text in self.influences.items()}
        readout = allowance("readout.uncertainty", self.readout.uncertainty) if self.readout else Allowance()
        unit = None
        if self.unit is not None:
            unit = read("unit", lambda t: self._matching(find_unit(t, self.kind)), self.unit, None)

        if low >= high:
            problems.append("range: must be [lowest, highest], with the lowest first.")
        if Allowance() in uncertainties:
            problems.append(
                "certificate: an uncertainty of zero is impossible. Copy it from the certificate."
            )
        if len(rows) == 1 or any(np.diff(readings) <= 0):
            problems.append("certificate.corrections: give two or more rows, in rising order of reading.")
        if high > low and any(abs(correction) > 0.05 * (high - low) for correction in corrections):
            problems.append("certificate.corrections: one is above 5 % of the range. Check its unit.")
        if problems:
            raise InputError(*problems)
        if rows:
            low, high = max(low, readings[0]), min(high, readings[-1])
        return _Numbers(low, high, readings, corrections, uncertainties, influences, readout, unit)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        _ = self.numbers
        if self.instrument == OPERATOR and (self.unit is None or self.channel is not None):
            raise InputError(
                "a sensor that the operator reads needs the unit of its display, and no channel."
            )
        if self.instrument != OPERATOR and (self.channel is None or self.unit is not None):
            raise InputError("a sensor on an instrument needs its channel, and no unit: the driver knows it.")
        if self.sense and self.quantity != "pressure difference":
            raise InputError("sense is for a pressure difference. Remove it.")
        if self.pt100 and (self.quantity != "temperature" or self.instrument == OPERATOR):
            raise InputError("pt100 is for a temperature sensor on an instrument that reads ohms. Remove it.")
        return self


@dataclass(frozen=True)
class CertifiedSensor:
    """A named sensor: raw readings in, corrected SI values and their uncertainty out.

    A certificate's error is the same in every run. Influences such as drift are so only within a `campaign`.
    """

    name: str
    entry: SensorEntry
    campaign: str = ""

    @cached_property
    def address(self) -> Address:
        return Address(self.entry.instrument, self.entry.channel or self.name)

    @cached_property
    def reading_unit(self) -> str:
        if self.entry.pt100:
            return Kind.RESISTANCE.si
        return GAUGE_PA if self.entry.gauge else self.entry.kind.si

    @cached_property
    def usable_range(self) -> tuple[float, float]:
        """Where both the sensor's range and its certificate hold."""
        numbers = self.entry.numbers
        margin = _MARGIN * (numbers.high - numbers.low)
        return numbers.low - margin, numbers.high + margin

    def covers(self, value: float) -> bool:
        low, high = self.usable_range
        return low <= value <= high

    def describe(self, value: float) -> str:
        return format_quantity(value, self.entry.kind) + ("g" if self.entry.gauge else "")

    def describe_range(self) -> str:
        return f"{self.describe(self.entry.numbers.low)} to {self.describe(self.entry.numbers.high)}"

    def outside_range(self, value: float) -> Notice:
        entry = self.entry
        return notice(
            "bench.outside_certified_range",
            sensor=self.name,
            value=value,
            low=entry.numbers.low,
            high=entry.numbers.high,
            kind=entry.kind.label,
            gauge="g" if entry.gauge else "",
        )

    def _indicated(self, value: float) -> float:
        probe = self.entry.pt100
        if probe is None:
            return value
        try:
            return pt100.temperature(value, probe.r0, probe.a, probe.b, probe.c)
        except InputError as error:
            cause = notice("bench.impossible_resistance", sensor=self.name, cause=str(error))
            raise MissingReadingError(cause) from None

    def value(self, reading: Reading) -> float:
        """The corrected value. Beyond the certificate the nearest correction serves; see `covers`."""
        if reading.unit != self.reading_unit:
            units = {"unit": reading.unit, "expected": self.reading_unit}
            raise MissingReadingError(notice("bench.unit_not_expected", sensor=self.name, **units))
        indicated, numbers = self._indicated(reading.value), self.entry.numbers
        if not numbers.readings:
            return indicated
        return indicated + _interpolated(indicated, numbers.readings, numbers.corrections)

    def step(self, reading: Reading) -> float:
        """The reading's resolution, in the unit of the value."""
        if self.entry.pt100 is None:
            return reading.resolution
        return self._indicated(reading.value + reading.resolution) - self._indicated(reading.value)

    @cached_property
    def _certificate(self) -> Source:
        return Source(f"{self._identity}/certificate", f"{self.name}: certificate")

    @property
    def _identity(self) -> str:
        entry = self.entry
        return f"{entry.certificate.number}/{entry.serial or self.name}/{entry.kind.label}"

    @cached_property
    def _other_sources(self) -> list[tuple[Source, Allowance, float]]:
        """Each with its size as stated, and the divisor that makes that a standard uncertainty."""
        entry, found = self.entry, []
        if entry.readout:
            source = Source(f"{entry.readout.number}/{entry.instrument}/readout", f"{self.name}: readout")
            found.append((source, entry.numbers.readout, entry.readout.k))
        for name, half_width in entry.numbers.influences.items():
            source = Source(f"{self._identity}/{self.campaign}/{name}", f"{self.name}: {name}", "rectangular")
            found.append((source, half_width, math.sqrt(3)))
        return found

    def with_uncertainty(self, value: float) -> Uncertain:
        """A corrected value with the sources that every reading of this sensor shares."""
        numbers = self.entry.numbers
        stated = [allowance.at(value) for allowance in numbers.uncertainties]
        expanded = _interpolated(value, numbers.readings, stated) if len(stated) > 1 else stated[0]
        parts = [(self._certificate, expanded / self.entry.certificate.k)]
        parts += [(source, size.at(value) / divisor) for source, size, divisor in self._other_sources]
        return Uncertain(value, {source: u for source, u in parts if u})

    def unevenness(self, value: float, load: str) -> Uncertain:
        """For a difference of two loads.

        A constant uncertainty may be one of linearity, and need not cancel.
        """
        entry, numbers = self.entry, self.entry.numbers
        constant = [allowance.absolute for allowance in numbers.uncertainties]
        expanded = _interpolated(value, numbers.readings, constant) if len(constant) > 1 else constant[0]
        own = f"{entry.certificate.number}/{entry.serial or self.name}/{load}"
        return Uncertain(0.0).plus(Source(own, f"{self.name}: certificate"), expanded / entry.certificate.k)
