"""Running totals over time, straight between knots."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Mapping


class Ledger:
    """Keeps its past, because a counter is asked for its edges long after they came."""

    def __init__(self, totals: Mapping[str, float]) -> None:
        self.times = array("d", [0.0])
        self._totals = {key: array("d", [total]) for key, total in totals.items()}

    def latest(self, key: str) -> float:
        return self._totals[key][-1]

    def add(self, time: float, increments: Mapping[str, float]) -> None:
        self.times.append(time)
        for key, totals in self._totals.items():
            totals.append(totals[-1] + increments.get(key, 0.0))

    def total(self, key: str, time: float) -> float:
        times, totals = self.times, self._totals[key]
        index = bisect_right(times, time)
        if index == len(times):
            return totals[-1]
        share = (time - times[index - 1]) / (times[index] - times[index - 1])
        return totals[index - 1] + share * (totals[index] - totals[index - 1])

    def latest_rate(self, key: str) -> float:
        totals = self._totals[key]
        return (totals[-1] - totals[-2]) / (self.times[-1] - self.times[-2])

    def time_of(self, key: str, total: float) -> float:
        """When a total that never falls reached this value."""
        times, totals = self.times, self._totals[key]
        index = bisect_left(totals, total, lo=1)
        if index == len(totals):
            return times[-1]
        rise = totals[index] - totals[index - 1]
        share = (total - totals[index - 1]) / rise if rise else 0.0
        return times[index - 1] + share * (times[index] - times[index - 1])

    def end_at(self, time: float) -> None:
        """Forget what lies beyond `time`, which is within the latest piece."""
        if time == self.times[-2]:
            for column in (self.times, *self._totals.values()):
                column.pop()
            return
        for key, totals in self._totals.items():
            totals[-1] = self.total(key, time)
        self.times[-1] = time
