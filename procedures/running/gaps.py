"""What a gap in time means for the measurement that it falls in."""

from collections.abc import Callable

from acquisition.clock import BenchClock, spoken_duration, timestamp
from acquisition.findings import event_data
from acquisition.instruments.scans import MissingReadingError
from acquisition.store.runs.run_log import RunLog
from analysis.notices import notice
from drivers import ControlLostError, InstrumentError
from procedures.running.errors import RunFaultError

_REPEATS = 3


class GapError(Exception):
    """Ends the lap or the step in which the computer slept or stood still."""


class Gaps:
    """A gap is `open` until what it spoiled has been given up, even if a script catches the error."""

    def __init__(self, clock: BenchClock, log: RunLog, warn: Callable[[str], None]) -> None:
        self.open = False
        self._clock, self._log, self._warn = clock, log, warn

    def record(self) -> bool:
        """Store the new ones, and say whether any is open."""
        for start, end in self._clock.take_gaps():
            self.open = True
            message = notice("watch.gap", since=timestamp(start), duration=spoken_duration(end - start))
            data = {"start": start, "end": end} | event_data("message", message)
            self._log.add_event(self._clock.now(), 0, "gap", data)
            self._warn(message)
        return self.open

    def spoiled(self, action: Callable[[], None]) -> bool:
        """Do it, and say whether a gap fell in it. A time-out or a lost link is then the gap's doing."""
        try:
            action()
        except (GapError, InstrumentError, MissingReadingError) as error:
            if isinstance(error, ControlLostError) or not self.record():
                raise
        found, self.open = self.record(), False
        return found


def check_repeats(spoiled: int, step: str) -> None:
    """A computer that keeps standing still must not repeat a measurement for ever."""
    if spoiled > _REPEATS:
        raise RunFaultError(notice("watch.too_many_gaps", step=step, count=spoiled))
