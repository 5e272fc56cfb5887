"""A log's readings in a temporary file, until it is known where they belong and that all are sound."""

import marshal
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, cast

from acquisition import RunRecord, StoredReading
from acquisition.instruments.scans import Scan
from acquisition.store.records import SETTLING
from gascal.logs.feeds import Cell, Feeds

_SCANS_AT_ONCE = 500


@dataclass
class Stretch:
    """Rows that belong together, such as a lap. Its `parts` count once they have `phases`."""

    point: tuple[str, ...]
    first_row: int
    started: float
    last_row: int = 0
    ended: float = 0.0
    parts: Counter[str] = field(default_factory=Counter)
    attempt: int = 0
    phases: dict[str, str] = field(default_factory=dict)
    # The offset, size and parts of each of its pieces of the file.
    chunks: list[tuple[int, int, set[str]]] = field(default_factory=list)

    @property
    def rows(self) -> str:
        return (
            f"rows {self.first_row} to {self.last_row}"
            if self.last_row > self.first_row
            else f"row {self.first_row}"
        )


class Spool:
    """Several may share one file."""

    def __init__(self, file: IO[bytes], feeds: Feeds) -> None:
        self.stretches: list[Stretch] = []
        self.count = 0
        self._file, self._feeds = file, feeds
        self._waiting: list[tuple[str, int, float, list[tuple[Any, ...]]]] = []
        self._scans = 0

    def begin(self, stretch: Stretch) -> None:
        self.flush()
        self.stretches.append(stretch)

    def add(self, part: str, time: float, cells: Sequence[Cell]) -> None:
        """One scan of the stretch that was begun last."""
        if cells:
            self._scans += 1
            self.count += len(cells)
            self.stretches[-1].parts[part] += 1
            self._waiting.append((part, self._scans, time, list(map(tuple, cells))))
            if len(self._waiting) >= _SCANS_AT_ONCE:
                self.flush()

    def flush(self) -> None:
        if self._waiting:
            offset = self._file.seek(0, 2)
            size = self._file.write(marshal.dumps(self._waiting))
            self.stretches[-1].chunks.append((offset, size, {scan[0] for scan in self._waiting}))
            self._waiting = []

    def _read(self, stretch: Stretch, parts: set[str]) -> Iterator[tuple[str, int, float, Iterable[Cell]]]:
        for offset, size, held in stretch.chunks:
            if held & parts:
                self._file.seek(offset)
                for part, number, time, cells in marshal.loads(self._file.read(size)):
                    if part in parts:
                        yield part, number, time, map(Cell._make, cells)

    def scans(self, attempt: int, phase: str) -> list[Scan]:
        return [
            self._feeds.scan(time, cells)
            for stretch in self.stretches
            if stretch.attempt == attempt
            for _, _, time, cells in self._read(
                stretch, {p for p, own in stretch.phases.items() if own == phase}
            )
        ]

    def readings(self, *, settling: bool = True) -> Iterator[StoredReading]:
        feeds = self._feeds.all
        for stretch in self.stretches:
            for part, number, time, cells in self._read(
                stretch, set(stretch.parts if settling else stretch.phases)
            ):
                shared = time, stretch.attempt, stretch.phases.get(part, SETTLING), number
                for cell in cells:
                    feed = feeds[cell.feed]
                    unit = None if cell.value is None else feed.si
                    yield StoredReading(
                        *shared, *feed.address, cell.raw, cell.value, unit, feed.step(cell), cell.fault
                    )


@dataclass(frozen=True)
class _CountingReadings:
    spool: Spool

    def __iter__(self) -> Iterator[StoredReading]:
        return self.spool.readings(settling=False)


@dataclass(frozen=True)
class SpooledRecord(RunRecord):
    """The record as the store will give it back, with only one lap's readings in memory at a time."""

    @classmethod
    def of(cls, record: RunRecord, spool: Spool) -> "SpooledRecord":
        readings = cast("Sequence[StoredReading]", _CountingReadings(spool))
        return cls(record.summary, record.configuration, record.events, readings)

    def scans(self, step: str, phase: str) -> list[Scan]:
        return cast("_CountingReadings", self.readings).spool.scans(self.finished_steps.get(step, -1), phase)
