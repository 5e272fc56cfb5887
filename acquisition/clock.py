"""The bench's time: real, faster than real, or jumping."""

import threading
import time
from datetime import UTC, datetime


class RunningClock:
    """UTC that never steps when the computer's clock is set. `speed` above 1 is for simulations."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._epoch = time.time()
        self._origin = time.perf_counter()

    def now(self) -> float:
        return self._epoch + (time.perf_counter() - self._origin) * self._speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self._speed)


class JumpingClock:
    """Simulated time that passes only by sleeping, which takes no real time.

    Only the thread that made the clock moves it. The sampler's workers wait side by side, so their waits
    must not add up, and results must not depend on which of them runs first.
    """

    def __init__(self, start: float | None = None) -> None:
        self._now = float(int(time.time())) if start is None else start
        self._keeper = threading.get_ident()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if threading.get_ident() == self._keeper:
            self._now += max(seconds, 0.0)


def timestamp(seconds: float) -> str:
    """ISO 8601 in UTC, to the second."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def spoken_duration(seconds: float) -> str:
    """Such as "45 s", "12 min" or "3 h 05 min"."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"
