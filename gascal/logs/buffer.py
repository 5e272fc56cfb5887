"""A log's readings in a temporary file, until it is known where they belong and that all are sound."""

import marshal
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, cast

from acquisition import RunRecord, StoredReading
from acquisition.instruments.scans import Scan
from acquisition.store.records import SETTLING
from analysis.notices import notice
from gascal.logs.channels import Cell, Channels

_SCANS_AT_ONCE = 500


@dataclass
class Segment:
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
        if self.last_row > self.first_row:
            return notice("log.row_range", first=self.first_row, last=self.last_row)
        return notice("log.row", number=self.first_row)


class ReadingBuffer:
    """Several may share one file."""

    def __init__(self, file: IO[bytes], channels: Channels) -> None:
        self.segments: list[Segment] = []
        self.count = 0
        # The phases that the evaluation has asked for, by attempt.
        self.asked: dict[int, set[str]] = defaultdict(set)
        self._file, self._channels = file, channels
        self._waiting: list[tuple[str, int, float, list[tuple[Any, ...]]]] = []
        self._scans = 0

    def begin(self, segment: Segment) -> None:
        self.flush()
        self.segments.append(segment)

    def add(self, part: str, time: float, cells: Sequence[Cell]) -> None:
        """One scan of the segment that was begun last."""
        if cells:
            self._scans += 1
            self.count += len(cells)
            self.segments[-1].parts[part] += 1
            self._waiting.append((part, self._scans, time, list(map(tuple, cells))))
            if len(self._waiting) >= _SCANS_AT_ONCE:
                self.flush()

    def flush(self) -> None:
        if self._waiting:
            offset = self._file.seek(0, 2)
            size = self._file.write(marshal.dumps(self._waiting))
            self.segments[-1].chunks.append((offset, size, {scan[0] for scan in self._waiting}))
            self._waiting = []

    def _read(self, segment: Segment, parts: set[str]) -> Iterator[tuple[str, int, float, Iterable[Cell]]]:
        for offset, size, held in segment.chunks:
            if held & parts:
                self._file.seek(offset)
                for part, number, time, cells in marshal.loads(self._file.read(size)):
                    if part in parts:
                        yield part, number, time, map(Cell._make, cells)

    def scans(self, attempt: int, phase: str) -> list[Scan]:
        self.asked[attempt].add(phase)
        return [
            self._channels.scan(time, cells)
            for segment in self.segments
            if segment.attempt == attempt
            for _, _, time, cells in self._read(
                segment, {p for p, own in segment.phases.items() if own == phase}
            )
        ]

    def __iter__(self) -> Iterator[StoredReading]:
        """The readings that an evaluation gets."""
        return self.readings(settling=False)

    def readings(self, *, settling: bool = True) -> Iterator[StoredReading]:
        channels = self._channels.all
        for segment in self.segments:
            parts = set(segment.parts if settling else segment.phases)
            for part, number, time, cells in self._read(segment, parts):
                shared = time, segment.attempt, segment.phases.get(part, SETTLING), number
                for cell in cells:
                    channel = channels[cell.channel]
                    unit = None if cell.value is None else channel.si
                    yield StoredReading(
                        *shared, *channel.address, cell.raw, cell.value, unit, channel.step(cell), cell.fault
                    )


@dataclass(frozen=True)
class BufferedRecord(RunRecord):
    """The record as the store will give it back, with only one lap's readings in memory at a time.

    Its `readings` are a `ReadingBuffer`.
    """

    def scans(self, step: str, phase: str) -> list[Scan]:
        return cast("ReadingBuffer", self.readings).scans(self.finished_steps.get(step, -1), phase)
