"""From snapshots of free-running counters to the pulses and length of a window. Touches no wire."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from drivers.pulses.counter_map import CounterInput, CounterMap, modulus
from drivers.pulses.counts import SIGNAL_ADVICE, Stretch, counted, dropout, not_counted
from drivers.roles import NoReading, Reading

# Seconds since 1970 in a float move in steps of a quarter of this.
PC_CLOCK_STEP = 1e-6
# How far a device's timer may differ from the PC's clock: in seconds, and as a share of the time passed.
_CLOCK_SLACK, _CLOCK_RATE_SLACK = 0.25, 0.005
# How long a PLC may take to bring a count into its registers.
_UPDATE_LAG = 0.05
# Over a shorter time, that lag would look like a change of rate.
_SHORTEST_STRETCH = 2.0


@dataclass(frozen=True)
class Snapshot:
    """Register contents by number. They held between the two `clock` times and the two `timer` values."""

    clock: tuple[float, float]
    timer: tuple[int, int]
    contents: Mapping[int, int]


@dataclass(frozen=True)
class _Instant:
    """Seconds into the window, and half the width of the bracket around them."""

    time: float
    doubt: float


class _InvalidError(Exception):
    """The window gives no result. The message says why."""


class Window:
    def __init__(self, layout: CounterMap, snapshots: Sequence[Snapshot], rate_tolerance: float) -> None:
        self._map = layout
        self._snapshots = snapshots
        self._rate_tolerance = rate_tolerance
        self._step = layout.tick or PC_CLOCK_STEP
        self._longest_gap = max(after.clock[1] - before.clock[0] for before, after in pairwise(snapshots))

    def results(self, inputs: Sequence[str]) -> list[Reading | NoReading]:
        try:
            instants = self._by_timer(modulus(self._map.timer)) if self._map.timer else self._by_clock()
            if instants[-1].time <= 0:
                raise _InvalidError("The window has no length. Check the lap's duration and the timer.")
        except _InvalidError as fault:
            return [result for name in inputs for result in not_counted(name, str(fault))]
        return [result for name in inputs for result in self._result(name, instants)]

    def _by_clock(self) -> list[_Instant]:
        start = sum(self._snapshots[0].clock) / 2
        brackets = (snapshot.clock for snapshot in self._snapshots)
        return [_Instant((early + late) / 2 - start, (late - early) / 2) for early, late in brackets]

    def _by_timer(self, wrap: int) -> list[_Instant]:
        self._check_polled("timer", self._map.timer_period)
        values = [value for snapshot in self._snapshots for value in snapshot.timer]
        ticks = list(accumulate(((late - early) % wrap for early, late in pairwise(values)), initial=0))
        instants = [
            _Instant((early + late - ticks[1]) / 2 * self._step, (late - early) / 2 * self._step)
            for early, late in zip(ticks[::2], ticks[1::2], strict=True)
        ]
        # This is also the latch's read-back: one that is ignored leaves the timer standing.
        by_clock = self._by_clock()
        for own, pc in zip(instants, by_clock, strict=True):
            slack = _CLOCK_SLACK + _CLOCK_RATE_SLACK * pc.time + pc.doubt + by_clock[0].doubt + self._step
            if abs(own.time - pc.time) > slack:
                raise _InvalidError(
                    f"The counter's timer advanced {own.time:.6g} s in {pc.time:.6g} s of the PC's clock. "
                    "Check whether the device restarted, and a map's latch, timer unit and byte order."
                )
        return instants

    def _check_polled(self, what: str, wrap_time: float) -> None:
        if self._longest_gap >= wrap_time * (1 - _CLOCK_RATE_SLACK):
            raise _InvalidError(
                f"{self._longest_gap:.4g} s passed between two polls, and the {what} can wrap in "
                f"{wrap_time:.4g} s. Check what held up the PC or the line."
            )

    def _result(self, name: str, instants: Sequence[_Instant]) -> list[Reading | NoReading]:
        counter = self._map.counters[name]
        first, last = self._snapshots[0], self._snapshots[-1]
        raw = f"{first.contents[counter.count.number]} to {last.contents[counter.count.number]}"
        try:
            totals = self._totals(counter, instants)
            if not totals[-1]:
                raise _InvalidError(f"No pulse arrived in {instants[-1].time:.4g} s. {SIGNAL_ADVICE}")
            if cause := dropout(self._stretches(totals, instants), self._rate_tolerance):
                raise _InvalidError(cause)
            if counter.edge_time:
                number = counter.edge_time.number
                length = self._between_edges(number, modulus(counter.edge_time), totals[-1], instants)
                timing, raw_time = self._step, f"{first.contents[number]} to {last.contents[number]}"
            else:
                length, timing = instants[-1].time, instants[0].doubt + instants[-1].doubt + self._step
                ends = (first.timer, last.timer) if self._map.timer else (first.clock, last.clock)
                raw_time = " to ".join(f"{early}..{late}" for early, late in ends)
        except _InvalidError as fault:
            return not_counted(name, str(fault), raw)
        interpolated = counter.edge_time is not None
        return counted(
            name, totals[-1], length, interpolated=interpolated, timing=timing, raw=(raw, raw_time)
        )

    def _totals(self, counter: CounterInput, instants: Sequence[_Instant]) -> list[int]:
        """The pulses up to each snapshot."""
        self._check_polled("count, at its max_frequency,", counter.wrap_time)
        counts = [snapshot.contents[counter.count.number] for snapshot in self._snapshots]
        totals = [0]
        for (early, late), (start, end) in zip(pairwise(counts), pairwise(instants), strict=True):
            pulses = (late - early) % modulus(counter.count)
            longest = end.time - start.time + start.doubt + end.doubt + self._step + _UPDATE_LAG
            if pulses > counter.highest_frequency * longest + 1:
                raise _InvalidError(
                    f"The count went from {early} to {late} in {end.time - start.time:.4g} s: it ran "
                    f"backwards, was reset, or exceeded {counter.highest_frequency:g} Hz. Check the flow's "
                    "direction, whether the device restarted, and a map's max_frequency and byte order."
                )
            totals.append(totals[-1] + pulses)
        return totals

    def _stretches(self, totals: Sequence[int], instants: Sequence[_Instant]) -> list[Stretch]:
        ends = [0]
        for index, instant in enumerate(instants):
            since_last, until_end = instant.time - instants[ends[-1]].time, instants[-1].time - instant.time
            if min(since_last, until_end) >= _SHORTEST_STRETCH:
                ends.append(index)
        return [
            Stretch(
                totals[end] - totals[start],
                instants[end].time - instants[start].time,
                instants[start].doubt + instants[end].doubt + self._step,
            )
            for start, end in pairwise([*ends, len(instants) - 1])
        ]

    def _between_edges(self, number: int, wrap: int, pulses: int, instants: Sequence[_Instant]) -> float:
        """Double chronometry: the time from the last edge before the window to the last one in it."""
        oldest = 2 * instants[-1].time / pulses
        if oldest >= self._map.timer_period / 2:
            raise _InvalidError(
                f"{pulses} pulses in {instants[-1].time:.4g} s are too slow for a timer that wraps in "
                f"{self._map.timer_period:.4g} s. Use a wider timer, or remove edge_time from the map."
            )
        edges = []
        for snapshot, instant in zip(self._snapshots, instants, strict=True):
            # Signed: without a latch, an edge may come after the timer was read.
            age = (
                (snapshot.timer[0] - snapshot.contents[number] + wrap // 2) % wrap - wrap // 2
            ) * self._step
            slack = 2 * instant.doubt + self._step + _UPDATE_LAG
            if not -slack <= age <= oldest + slack:
                raise _InvalidError(
                    f"The signal had stopped {instant.time:.4g} s into the window: its latest edge was at "
                    f"least {age % (wrap * self._step):.4g} s old. {SIGNAL_ADVICE} "
                    "Check also edge_time in the map."
                )
            edges.append(instant.time - instant.doubt - age)
        if edges[-1] <= edges[0]:
            raise _InvalidError("The count advanced and its edge time did not. Check edge_time in the map.")
        return round((edges[-1] - edges[0]) / self._step) * self._step  # whole ticks, free of rounding errors
