"""Readings taken together."""

from dataclasses import dataclass, field
from typing import NamedTuple

from analysis import StoppedError
from analysis.notices import notice
from drivers.roles import NoReading, Reading

OPERATOR = "operator"


class Address(NamedTuple):
    """Where a value is read. Typed values have the instrument `OPERATOR`."""

    instrument: str
    channel: str

    @property
    def typed(self) -> bool:
        return self.instrument == OPERATOR


class MissingReadingError(StoppedError):
    """A value that is needed was not obtained."""


@dataclass
class Scan:
    time: float
    results: dict[Address, Reading | NoReading] = field(default_factory=dict)

    def has(self, address: Address) -> bool:
        return isinstance(self.results.get(address), Reading)

    def __getitem__(self, address: Address) -> Reading:
        result = self.results.get(address)
        if isinstance(result, Reading):
            return result
        cause = "it was not read" if result is None else result.cause
        raise MissingReadingError(notice("bench.no_reading", **address._asdict(), cause=cause))
