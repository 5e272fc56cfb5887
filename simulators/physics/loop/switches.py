"""The switch signals of one primary standard."""


class Switches:
    def __init__(self) -> None:
        # When each was tripped, and when its signal leaves, which is never earlier.
        self._events: list[tuple[float, float]] = []

    def trip(self, time: float, delay: float) -> None:
        self._events.append((time, time + delay))

    def end_at(self, time: float) -> None:
        """Forget what was foreseen beyond `time`."""
        while self._events and self._events[-1][0] > time:
            self._events.pop()

    def between(self, since: float, until: float) -> list[float]:
        return [signal for _, signal in self._events if since < signal <= until]
