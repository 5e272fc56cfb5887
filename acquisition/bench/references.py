"""A reference quantity: one certified sensor, plus its barometer or a pressure difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add, attrgetter
from statistics import fmean

from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import Address, MissingReadingError, Scan
from analysis import InputError
from analysis.notices import Notice
from analysis.uncertainty import Source, Uncertain
from analysis.units import Kind
from drivers.roles import Reading

# A platinum thermometer is the more sensitive the colder it is.
_FINENESS = attrgetter("resolution", "value")


def resolution_of(label: str, source_id: str, step: float) -> Uncertain:
    """The uncertainty of rounding to `step`."""
    return Uncertain(0.0).within(Source(source_id, f"{label}: resolution", "rectangular"), step / 2)


class Subtracted(CertifiedSensor):
    """A pressure difference with its sign turned. Its range and certificate are for what the sensor reads."""

    def value(self, reading: Reading) -> float:
        return -super().value(reading)

    def covers(self, value: float) -> bool:
        return super().covers(-value)

    def describe(self, value: float) -> str:
        return super().describe(-value)

    def describe_range(self) -> str:
        return CertifiedSensor(self.name, self.entry).describe_range()

    def outside_range(self, value: float) -> Notice:
        return super().outside_range(-value)

    def with_uncertainty(self, value: float) -> Uncertain:
        return super().with_uncertainty(-value) * -1.0


class Series:
    """One sensor's readings in some scans, and their corrected `values`."""

    def __init__(self, sensor: CertifiedSensor, scans: Sequence[Scan]) -> None:
        self._sensor = sensor
        self._readings = [scan[sensor.address] for scan in scans]
        self.values = list(map(sensor.value, self._readings))

    def mean(self, occasion: str) -> Uncertain:
        sensor, value = self._sensor, fmean(self.values)
        if not sensor.covers(value):
            raise MissingReadingError(sensor.outside_range(value))
        step = sensor.step(min(self._readings, key=_FINENESS))
        rounding = resolution_of(sensor.name, f"{occasion}/{sensor.name}/resolution", step)
        return sensor.with_uncertainty(value) + rounding


@dataclass(frozen=True)
class Reference:
    """Live values and stored ones go through the same methods, so both are corrected alike."""

    sensor: CertifiedSensor
    barometer: CertifiedSensor | None = None
    difference: CertifiedSensor | None = None

    @cached_property
    def sensors(self) -> tuple[CertifiedSensor, ...]:
        return tuple(filter(None, (self.barometer, self.sensor, self.difference)))

    @property
    def addresses(self) -> tuple[Address, ...]:
        return tuple(sensor.address for sensor in self.sensors)

    @property
    def kind(self) -> Kind:
        return self.sensor.entry.kind

    @property
    def typed(self) -> bool:
        return self.sensor.address.typed

    def value(self, scan: Scan) -> float:
        """The corrected value; a pressure is absolute."""
        return sum([sensor.value(scan[sensor.address]) for sensor in self.sensors])

    def at(self, value: float, ambient_pressure: float) -> Uncertain:
        """What the certificates allow at a value that is already corrected, and absolute."""
        parts = [(self.barometer, ambient_pressure), (self.difference, 0.0)]
        total = self.sensor.with_uncertainty(value - (ambient_pressure if self.barometer else 0.0))
        return sum((sensor.with_uncertainty(part) for sensor, part in parts if sensor), total)

    def covered(self, value: float, ambient_pressure: float) -> Uncertain:
        """As `at`, for a value that must lie within the certified range."""
        sensor, own = self.sensor, value - (ambient_pressure if self.barometer else 0.0)
        if not sensor.covers(own):
            raise InputError(
                f"{sensor.describe(own)} is outside the certified range of {sensor.name} "
                f"({sensor.describe_range()})."
            )
        return self.at(value, ambient_pressure)

    def mean(self, scans: Sequence[Scan], occasion: str) -> Uncertain:
        """The mean with all but its scatter. `occasion` keeps these readings' rounding apart from others'."""
        return reduce(add, [Series(sensor, scans).mean(occasion) for sensor in self.sensors])
