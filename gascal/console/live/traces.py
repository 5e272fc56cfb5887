"""The history of a run's pressure, temperature and flow, in a bounded space."""

from itertools import count

from analysis.results import Result
from analysis.units import find_unit
from procedures.running.progress import Sample

_MOST_ROWS = 12_000
_THINNED_BY = 8
_epochs = count(1)
Row = tuple[float, float, float | None, float | None]


class TracePart(Result):
    """`rows` hold time (s since 1970), value, and the band's ends, all but time in `unit`.

    They follow the rows already sent under the same `epoch`, and replace those of any other.
    """

    label: str
    unit: str
    epoch: int
    rows: list[Row]


class Trace:
    def __init__(self, first: Sample) -> None:
        self.label = first.label
        self.unit = find_unit(first.kind.customary, first.kind)
        self.epoch = next(_epochs)
        self.rows: list[Row] = []

    def add(self, sample: Sample) -> None:
        shown, band = self.unit.from_si, sample.band
        low, high = (shown(band.set_point + sign * band.tolerance) if band else None for sign in (-1, 1))
        self.rows.append((sample.time, shown(sample.value), low, high))
        if len(self.rows) > _MOST_ROWS:
            self._thin()

    def _thin(self) -> None:
        """In the older half, each stretch of time keeps its lowest and highest value, so no spike is lost."""
        older, newer = self.rows[: _MOST_ROWS // 2], self.rows[_MOST_ROWS // 2 :]
        stretch = (older[-1][0] - older[0][0]) / len(older) * _THINNED_BY or 1.0
        groups: dict[float, list[Row]] = {}
        for row in older:
            groups.setdefault((row[0] - older[0][0]) // stretch, []).append(row)
        ends = ({pick(group, key=lambda row: row[1]) for pick in (min, max)} for group in groups.values())
        self.rows = [row for pair in ends for row in sorted(pair, key=lambda row: row[0])] + newer
        self.epoch = next(_epochs)

    def part(self, sent: dict[str, tuple[int, int]]) -> TracePart | None:
        """What a client lacks. `sent` is that client's own note of how far it has got."""
        epoch, length = sent.get(self.label, (0, 0))
        rows = self.rows[length if epoch == self.epoch else 0 :]
        sent[self.label] = self.epoch, len(self.rows)
        if not rows:
            return None
        return TracePart.model_construct(label=self.label, unit=self.unit.symbol, epoch=self.epoch, rows=rows)
