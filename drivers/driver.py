"""What all drivers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from analysis.units import Kind
from drivers.roles import Clock, Identity, InstrumentError
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings


class Driver(ABC):
    """An instrument on a line. Constructing it touches no wire, and closing it leaves the line open."""

    Settings: ClassVar[type[LineSettings]] = LineSettings

    def __init__(self, line: Line, settings: LineSettings, clock: Clock) -> None:
        self.line = line
        self.settings = settings
        self.clock = clock

    @abstractmethod
    def open(self) -> Identity:
        """Connect, identify and prepare for reading. Calling it again prepares the instrument afresh."""

    def close(self) -> None:  # noqa: B027 (most instruments hold nothing to release)
        """Release the instrument. Never raises."""


def check_channels(asked: Sequence[str], offered: Mapping[str, Kind]) -> None:
    for channel in asked:
        if channel not in offered:
            raise InstrumentError(f"There is no channel '{channel}'. Use one of {', '.join(offered)}.")


def not_open() -> InstrumentError:
    return InstrumentError("The instrument is not open. Call open() first.")
