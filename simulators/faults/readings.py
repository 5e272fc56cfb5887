"""The point that an instrument's readings pass, where they can freeze or fail."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager


class Readings:
    def __init__(self) -> None:
        self.taken = 0
        self._latest: dict[Hashable, float] = {}
        self._is_frozen = self._has_failed = False

    def shown(self, channel: Hashable, measured: float) -> float:
        """NaN stands for a failed sensor. An instrument that `has_fault_code` turns it into its own code."""
        self.taken += 1
        if self._has_failed:
            return math.nan
        if self._is_frozen:
            return self._latest.setdefault(channel, measured)
        self._latest[channel] = measured
        return measured

    @contextmanager
    def spoilt(self, *, frozen: bool, failed: bool) -> Iterator[None]:
        self._is_frozen, self._has_failed = frozen, failed
        try:
            yield
        finally:
            self._is_frozen = self._has_failed = False
