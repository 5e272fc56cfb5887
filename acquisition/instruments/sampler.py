"""Reads many instruments at once, one worker per physical line."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, Self

from acquisition.bench.resolution import Resolution
from acquisition.instruments.scans import Address, Scan
from acquisition.instruments.station import Station
from acquisition.operator.operator import Expectation
from drivers import InstrumentError, NoReading, Reading


class Taken(NamedTuple):
    time: float
    instrument: str
    result: Reading | NoReading


Commit = Callable[[Sequence[Taken]], None]
Expect = Callable[[Address, Scan], Expectation | None]
_Channels = Mapping[str, Sequence[str]]
_BUSY_S = 1.0
_address = lru_cache(1024)(Address)


@lru_cache(64)
def _grouped(addresses: tuple[Address, ...]) -> list[tuple[bool, _Channels]]:
    """Each stretch of typed or of read addresses, by instrument. A run asks for the same again and again."""
    groups: list[tuple[bool, _Channels]] = []
    for typed, group in groupby(dict.fromkeys(addresses), key=lambda address: address.typed):
        channels = defaultdict(list)
        for instrument, channel in group:
            channels[instrument].append(channel)
        groups.append((typed, {name: tuple(each) for name, each in channels.items()}))
    return groups


def _keep(scan: Scan, batch: Sequence[Taken], commit: Commit) -> None:
    commit(batch)
    for _, instrument, result in batch:
        scan.results[_address(instrument, result.channel)] = result


def read_aside(station: Station, name: str, channels: Sequence[str], *, wait: bool) -> list[Taken]:
    """Beside the run's own work, and nothing from an instrument that is busy.

    A caller that may have interrupted an exchange on this line must not `wait` for it.
    """
    line = station.connections[name]
    neighbours = (each for other, each in station.instruments.items() if station.connections[other] == line)
    if not wait and any(each.is_busy for each in neighbours):
        return []
    try:
        results = station.add(name).read_if_free(channels, _BUSY_S) or []
    except InstrumentError as error:
        results = [*_failed(channels, error)]
    now = station.clock.now()
    return [Taken(now, name, result) for result in results]


def _failed(channels: Sequence[str], error: InstrumentError) -> list[NoReading]:
    return [NoReading(channel, str(error.__cause__ or error)) for channel in channels]


class Sampler:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._workers: dict[str, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(1))
        self._resolutions: dict[tuple[str, str], Resolution] = defaultdict(Resolution)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for worker in self._workers.values():
            worker.shutdown(cancel_futures=True)

    def scan(self, addresses: Iterable[Address], commit: Commit, expect: Expect | None = None) -> Scan:
        """Read in order: neighbouring instruments together, typed values one by one.

        Each result is committed before anything can use it. A failure is a NoReading, never an exception.
        `expect` says from the scan so far what a typed value should be near.
        """
        station = self._station
        scan = Scan(station.clock.now())
        for typed, wanted in _grouped(tuple(addresses)):
            if not typed:
                _keep(scan, self._read_together(wanted), commit)
                continue
            for name, channels in wanted.items():
                for address in (Address(name, channel) for channel in channels):
                    result = station.operator.read(address, expect(address, scan) if expect else None)
                    _keep(scan, [Taken(station.clock.now(), name, result)], commit)
        return scan

    def _read_together(self, wanted: _Channels) -> list[Taken]:
        """The caller is the first line's worker, as waking a thread can take as long as a commit."""
        lines = self._station.connections
        own = lines[next(iter(wanted))]
        pending = {
            name: self._workers[lines[name]].submit(self._read, name, channels)
            for name, channels in wanted.items()
            if lines[name] != own
        }
        with self._station.clock.alongside():
            read = {name: self._read(name, wanted[name]) for name in wanted if name not in pending}
        return [each for name in wanted for each in (read[name] if name in read else pending[name].result())]

    def _read(self, name: str, channels: Sequence[str]) -> list[Taken]:
        try:
            results: Sequence[Reading | NoReading] = self._station.instruments[name].read(channels)
        except InstrumentError as error:
            results = _failed(channels, error)
        now = self._station.clock.now()
        return [Taken(now, name, self._restored(name, result)) for result in results]

    def _restored(self, name: str, result: Reading | NoReading) -> Reading | NoReading:
        """A sensor that prints 13.0000 bar as "13" is not read to the whole bar."""
        if isinstance(result, NoReading):
            return result
        return self._resolutions[name, result.channel].restored(result)
