"""Reads the guarded references whenever the procedure does not, whatever the run's thread waits for."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from acquisition.clock import RunningClock, spoken_duration
from acquisition.instruments.sampler import Taken, read_aside
from acquisition.instruments.scans import Address, Scan
from acquisition.instruments.station import Station
from analysis.notices import notice
from drivers import NoReading
from procedures.running.errors import RunFaultError
from procedures.running.guards import Guard, guarded_values

_TICK_S = 1.0
# A fast simulation must not spend the computer on the watch.
_SHORTEST_REAL_TICK_S = 0.25
_INTERVAL_S = 2.0
# Waiting for a dead sensor holds up the watch over the others.
_DEAD_INTERVAL_S = 10.0
_DEAD_S, _DEAD_READS = 60.0, 3


class Patience(NamedTuple):
    """The watch begins after `idle` seconds with no scan of a guarded reference.

    It reads one that the procedure's scans leave out after `left_out` seconds. While pulses are counted,
    it leaves the counters' lines alone for `counting` seconds after each reading.
    """

    idle: float
    left_out: float
    counting: float


# Just above the usual interval of a procedure's own scans.
PROMPT = Patience(6.0, 10.0, 10.0)
# For gascal's own procedures on a jumping clock, where each further reading would change the seeded results.
SEEDED = Patience(math.inf, math.inf, math.inf)


class _Silence(NamedTuple):
    since: float
    reads: int


class Watch:
    """`keep` stores what it has read, `stop` ends the run, and `warn` must not block.

    All three are called from the watch's own thread.
    """

    def __init__(
        self,
        station: Station,
        keep: Callable[[Scan, Sequence[Taken]], None],
        stop: Callable[[Exception], None],
        warn: Callable[[str], None],
    ) -> None:
        self.guards: list[Guard] = []
        self._station, self._clock = station, station.clock
        self._keep, self._stop, self._warn = keep, stop, warn
        self._patience = PROMPT
        self._began = self._scanned = self._clock.now()
        self._read: dict[Address, float] = {}
        self._silent: dict[Address, _Silence] = {}
        self._reported: set[Address] = set()
        self._spared: Collection[str] = ()
        self._looking = threading.Lock()
        self._is_off = False
        self._still = self._began, time.monotonic()

    @contextmanager
    def on(self, patience: Patience) -> Iterator[None]:
        self._patience, clock = patience, self._clock
        with ExitStack() as timers:
            tick = max(_TICK_S, _SHORTEST_REAL_TICK_S * clock.speed)
            timers.enter_context(clock.every(tick, self._tick))
            if clock.jumps and clock.is_followed:
                timers.enter_context(RunningClock().every(_INTERVAL_S, self._look_while_time_stands))
            yield

    def stand_down(self) -> None:
        """Starts no further reading, and does not wait for one that is under way."""
        self._is_off = True

    def saw(self, scan: Scan) -> None:
        """The procedure deals with the failures in its own scans."""
        for guard in self.guards:
            if (address := guard.address) in scan.results and not address.typed:
                # A scan's time is its start, which lies before any prompt in it.
                self._scanned = max(self._scanned, scan.time)
                self._read[address] = max(self._read.get(address, 0.0), scan.time)
                self._silent.pop(address, None)

    @contextmanager
    def sparing(self, instruments: Iterable[str]) -> Iterator[None]:
        """Keep off the lines of instruments whose timing counts, unless the procedure stops scanning."""
        self._spared = {self._station.connections[name] for name in instruments}
        try:
            yield
        finally:
            self._spared = ()

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For a wait in which the procedure will surely not scan."""
        usual, self._patience = self._patience, Patience(0.0, 0.0, 0.0)
        try:
            yield
        finally:
            self._patience = usual

    def _addresses(self) -> list[Address]:
        return [*dict.fromkeys(guard.address for guard in self.guards if not guard.address.typed)]

    def _due(self) -> list[Address]:
        now, due = self._clock.now(), []
        idle = now - self._scanned
        interval = _INTERVAL_S if idle >= self._patience.idle else self._patience.left_out
        for address in self._addresses():
            wait = max(interval, _DEAD_INTERVAL_S) if address in self._silent else interval
            if self._station.connections[address.instrument] in self._spared:
                wait = self._patience.counting if idle >= self._patience.counting else math.inf
            if now - self._read.get(address, self._began) >= wait:
                due.append(address)
        return due

    def _tick(self) -> None:
        if self._patience is not SEEDED:
            self._look(self._due(), wait=not self._clock.jumps)

    def _look_while_time_stands(self) -> None:
        """The time of a paced simulation stands still during a prompt."""
        if (now := self._clock.now()) != self._still[0]:
            self._still = now, time.monotonic()
        elif time.monotonic() - self._still[1] >= PROMPT.idle - _INTERVAL_S:
            self._look(self._addresses(), wait=True)

    def _look(self, addresses: Sequence[Address], *, wait: bool) -> None:
        if not addresses or not self._looking.acquire(blocking=False):
            return
        channels = defaultdict(list)
        for instrument, channel in sorted(addresses, key=self._silent.__contains__):
            channels[instrument].append(channel)
        try:
            # One by one, so that a silent instrument does not delay the check of those before it.
            for name, wanted in channels.items():
                if not self._is_off and (taken := read_aside(self._station, name, wanted, wait=wait)):
                    self._judge(taken)
        except Exception as error:  # such as a full disk; the run's thread reports it
            self._stop(error)
        finally:
            self._looking.release()

    def _judge(self, taken: Sequence[Taken]) -> None:
        """Before the commit, as a database that hangs must not hold up the safe state."""
        scan = Scan(taken[0].time, {Address(name, result.channel): result for _, name, result in taken})
        for guard, value in guarded_values(self.guards, scan, self._station.operator):
            if breach := guard.breach(value):
                self._stop(breach)
        for address, result in scan.results.items():
            self._read[address] = scan.time
            if isinstance(result, NoReading):
                self._missed(address, result, scan.time)
            else:
                self._silent.pop(address, None)
        self._keep(scan, taken)

    def _missed(self, address: Address, result: NoReading, now: float) -> None:
        """Only a main reference stops the run. Another may belong to a part of the loop that is shut."""
        since, reads = self._silent.get(address, _Silence(now, 0))
        self._silent[address] = _Silence(since, reads + 1)
        if now - since < _DEAD_S or reads + 1 < _DEAD_READS:
            return
        guards = [guard for guard in self.guards if guard.address == address]
        facts = {"duration": spoken_duration(now - since), "cause": result.cause}
        dead = notice("watch.no_reading", sensor=guards[0].reference.sensor.name, **facts)
        if any(guard.label for guard in guards):
            self._stop(RunFaultError(dead))
        elif address not in self._reported:
            self._reported.add(address)
            self._warn(dead)
