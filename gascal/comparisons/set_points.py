"""Which rows of tables or runs were measured at the same point."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from analysis.units import Kind, format_quantity
from gascal.comparisons.entries import Entry, refuse
from gascal.tables.table import Column

REYNOLDS = Column(
    "reynolds",
    Kind.NUMBER,
    ("re",),
    False,
    (100.0, 1e9),
    True,
    "If it is in millions, write 'reynolds [1e6]'.",
)
# As shares: twice what a run tolerates in flow, the reach of a curve for one pressure, and about 3 K.
_REACH = {"p": (Kind.PRESSURE, 0.1), "t": (Kind.TEMPERATURE, 0.01), "q": (Kind.FLOW, 0.05)}


def _alike(first: Entry, second: Entry, labels: Iterable[str]) -> bool:
    return all(first.labels.get(name) == second.labels.get(name) for name in labels) and all(
        (name in first.numbers) == (name in second.numbers)
        and abs(first.numbers.get(name, 1.0) / second.numbers.get(name, 1.0) - 1) <= reach
        for name, (_, reach) in _REACH.items()
    )


def by_set_point(rows: Sequence[Entry], labels: Sequence[str]) -> Mapping[str, Sequence[Entry]]:
    """Rows with the same `labels` and nearly the same p, t and q, under a name made of those."""
    groups: list[list[Entry]] = []
    for row in rows:
        if group := next((group for group in groups if _alike(row, group[0], labels)), None):
            group.append(row)
        else:
            groups.append([row])
    named: dict[str, Sequence[Entry]] = {}
    for group in groups:
        parts = [group[0].labels[name] for name in labels if name in group[0].labels] + [
            format_quantity(fmean(row.numbers[name] for row in group), kind, 4 if name == "q" else 3)
            for name, (kind, _) in _REACH.items()
            if name in group[0].numbers
        ]
        name = ", ".join(parts)
        named[f"{name} ({len(named) + 1})" if name in named else name] = group
    return named


def refuse_gaps(rows: Sequence[Entry], names: Iterable[str]) -> None:
    """An optional column is filled in every row, or in none."""
    refuse(
        f"{row.place}, column {name}: is empty, unlike in other rows. Fill it in."
        for name in names
        if any(row.labels.get(name) or name in row.numbers for row in rows)
        for row in rows
        if not (row.labels.get(name) or name in row.numbers)
    )
