"""Reads many instruments at once, one worker per physical line."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from typing import NamedTuple, Self

from acquisition.operator import Expectation
from acquisition.scans import Address, Scan
from acquisition.station import Station
from drivers import InstrumentError, NoReading, Reading


class Taken(NamedTuple):
    time: float
    instrument: str
    result: Reading | NoReading


Commit = Callable[[Sequence[Taken]], None]
Expect = Callable[[Address, Scan], Expectation | None]


class Sampler:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._workers: dict[str, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(1))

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

        def keep(batch: Sequence[Taken]) -> None:
            commit(batch)
            scan.results |= {Address(each.instrument, each.result.channel): each.result for each in batch}

        for typed, group in groupby(dict.fromkeys(addresses), key=lambda address: address.typed):
            if not typed:
                keep(self._read_together(group))
                continue
            for address in group:
                result = station.operator.read(address, expect(address, scan) if expect else None)
                keep([Taken(station.clock.now(), address.instrument, result)])
        return scan

    def _read_together(self, addresses: Iterable[Address]) -> list[Taken]:
        channels = defaultdict(list)
        for instrument, channel in addresses:
            channels[instrument].append(channel)
        pending = [
            self._workers[self._station.connections[name]].submit(self._read, name, wanted)
            for name, wanted in channels.items()
        ]
        return [taken for future in pending for taken in future.result()]

    def _read(self, name: str, channels: Sequence[str]) -> list[Taken]:
        try:
            results: Sequence[Reading | NoReading] = self._station.instruments[name].read(channels)
        except InstrumentError as error:
            results = [NoReading(channel, str(error.__cause__ or error)) for channel in channels]
        now = self._station.clock.now()
        return [Taken(now, name, result) for result in results]
