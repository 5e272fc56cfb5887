"""Tells how long to listen on after a reply that may be a copy of an earlier one.

Such a copy passes every check of form, and so does each shifted reply after it. Only the true reply, which
is still to come, shows the difference between a copy and two values that are equal.
"""

import math
from collections import defaultdict, deque
from itertools import islice
from typing import NamedTuple

_REMEMBERED, _LATEST = 32, 8
# These are multiples of the slowest reply.
# An instrument that got a request twice needs twice its time for the next one, unless a pause lies between.
_BUSY, _RESTED, _PAUSE = 3.0, 1.1, 1.5
_EARLY = 0.5
# For the jitter of adapters and networks. A peer that has answered within `_NO_WIRE` is behind neither.
_SHORTEST_WAIT, _NO_WIRE = 0.1, 0.001
# Two channels that have agreed on so many values follow each other, as two probes in one bath do.
_AGREEMENTS = 3


class Heard(NamedTuple):
    """The times are perf_counter's. On Windows, monotonic moves in steps of 15.6 ms, which is too coarse."""

    request: bytes
    reply: bytes
    asked: float
    answered: float

    @property
    def took(self) -> float:
        return self.answered - self.asked

    def may_copy(self, earlier: "Heard") -> bool:
        # The start of a copy may have been thrown away as stale input, or a late prompt may lead it.
        lead = self.reply.removesuffix(earlier.reply)
        return earlier.reply.endswith(self.reply) or (lead != self.reply and lead[-1] not in b"0123456789.+-")


class Repeats:
    """The latest replies of one line, newest first."""

    def __init__(self) -> None:
        self._history: deque[Heard] = deque(maxlen=_REMEMBERED)
        self._agreed: dict[frozenset[bytes], set[bytes]] = defaultdict(set)
        self._quickest = math.inf

    def wait_for(self, heard: Heard, *, is_measurement: bool) -> float | None:
        """Seconds from the request in which no second reply may come. None for a reply that is no copy."""
        if self._history and heard.may_copy(self._history[0]):
            if is_measurement and self._is_new_agreement(heard):
                return math.inf
            return self._usual_wait(heard)
        equal = [each for each in self._history if each.reply == heard.reply]
        if not (is_measurement and equal):
            return None
        # A copy that other replies have overtaken. A steady value that comes at its usual time is none.
        own = [each.took for each in equal if each.request == heard.request]
        return None if own and heard.took + _NO_WIRE > _EARLY * min(own) else self._usual_wait(heard)

    def accept(self, heard: Heard, *, wait: float | None) -> None:
        if wait == math.inf:
            self._agreed[self._pair(heard)].add(heard.reply)
        self._history.appendleft(heard)
        self._quickest = min(self._quickest, heard.took)

    def _pair(self, heard: Heard) -> frozenset[bytes]:
        return frozenset((self._history[0].request, heard.request))

    def _is_new_agreement(self, heard: Heard) -> bool:
        pair = self._pair(heard)
        agreed = self._agreed.get(pair, set())
        return len(pair) > 1 and heard.reply not in agreed and len(agreed) < _AGREEMENTS

    def _usual_wait(self, heard: Heard) -> float:
        own = [each for each in self._history if each.request == heard.request][:1]
        slowest = max(each.took for each in (heard, *own, *islice(self._history, _LATEST)))
        is_rested = heard.asked - self._history[0].answered > _PAUSE * slowest
        if is_rested and heard.took > _EARLY * slowest:
            return _RESTED * slowest
        return max(_BUSY * slowest, 0.0 if self._quickest < _NO_WIRE else _SHORTEST_WAIT)
