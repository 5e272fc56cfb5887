"""When a fault strikes, and when it is over."""

import math
from random import Random

from simulators.faults.fault import Fault

# These are states rather than events, and nothing ends them by itself.
_STAYING = ("swap", "frozen")


class Schedule:
    """A fault strikes in spells: one, or with `probability` any number of them."""

    def __init__(self, fault: Fault, instrument: str | None, random: Random) -> None:
        self.fault = fault
        self.instrument = instrument
        self.random = random
        self.added_at = 0.0
        self._requests = 0
        self._has_begun = False
        self._strikes_left = 0.0
        self._ends_at = 0.0

    def is_running(self, now: float) -> bool:
        return self._strikes_left > 0 and now < self._ends_at

    def is_over(self, now: float) -> bool:
        return self._has_begun and self.fault.probability is None and not self.is_running(now)

    def is_due(self, instrument: str, request: bytes, now: float) -> bool:
        """To be asked once for each request."""
        fault = self.fault
        if self.instrument not in (None, instrument) or fault.containing not in request.decode("latin-1"):
            return False
        self._requests += 1
        if self.is_running(now):
            return True
        if self.is_over(now) or self._requests < fault.at_request or now < self.added_at + fault.after:
            return False
        if fault.probability is not None and self.random.random() >= fault.probability:
            return False
        self._has_begun = True
        self._strikes_left = fault.count or (math.inf if fault.lasting or fault.kind in _STAYING else 1)
        self._ends_at = now + (fault.lasting or math.inf)
        return True

    def count_strike(self) -> None:
        self._strikes_left -= 1
