"""Real time that has passed, with the computer's sleep, and the gaps in which this process did not run."""

import sys
import threading
import time
from typing import NamedTuple

# Longer than a busy computer keeps a process waiting.
_STANDSTILL_S = 5.0
# Far above the coarse counter's step.
_SHORTEST_SLEEP_S = 0.5

if sys.platform == "win32":
    import ctypes

    _tick_count = ctypes.WinDLL("kernel32").GetTickCount64
    _tick_count.restype = ctypes.c_uint64

    def since_boot() -> float:
        return float(_tick_count()) / 1000

else:

    def since_boot() -> float:
        """macOS has no CLOCK_BOOTTIME, and its CLOCK_MONOTONIC counts sleep."""
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Gap(NamedTuple):
    start: float
    end: float


class Elapsed:
    """Follows a fine counter, which may stop in sleep, and a coarse one, which does not.

    The wall clock plays no part, so setting it changes nothing. Gaps are found only while it is `polled`
    several times a second. Whichever thread reads it first after a gap finds that gap.
    """

    def __init__(self) -> None:
        self.polled = False
        self._lock = threading.Lock()
        self._gaps: list[Gap] = []
        self._origin, self._lead = self._counters()
        self._last, self._worked = 0.0, time.process_time()

    @staticmethod
    def _counters() -> tuple[float, float]:
        """The fine one, and the coarse one's lead. A thread switch between them would look like sleep."""
        while True:
            before, coarse, fine = time.perf_counter(), since_boot(), time.perf_counter()
            if fine - before < _SHORTEST_SLEEP_S / 5:
                return fine, coarse - fine

    def seconds(self) -> float:
        with self._lock:
            fine, lead = self._counters()
            slept, self._lead = lead - self._lead, lead
            if has_slept := slept > _SHORTEST_SLEEP_S:
                self._origin -= slept
            now = fine - self._origin
            if self.polled:
                # A long calculation can keep the other threads waiting, but the process did run.
                worked, self._worked = self._worked, time.process_time()
                if has_slept or now - self._last - (self._worked - worked) > _STANDSTILL_S:
                    self._gaps.append(Gap(self._last, now))
            self._last = now
            return now

    def take_gaps(self) -> list[Gap]:
        self.seconds()
        with self._lock:
            gaps, self._gaps = self._gaps, []
        return gaps
