"""Which rows of tables or runs were measured at the same point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from analysis import InputError
from analysis.comparison.lab_results import Point
from analysis.exceptions import refuse
from analysis.grouping import grouped
from analysis.units import Kind, format_quantity
from gascal.comparisons.entries import Entry, by_label
from gascal.comparisons.study import Matching, Zone

# As shares: the reach of a curve for one pressure, about 3 K, and twice what a run tolerates in flow.
_REACH = {"pressure": Matching().pressure, "t": 0.01, "q": Matching().flow}
_KINDS = {"pressure": Kind.PRESSURE, "t": Kind.TEMPERATURE, "q": Kind.FLOW}
# A point planned at the transition flow is measured a little to either side of it.
_MEASURED_AT_TRANSITION = 0.02


@dataclass(frozen=True)
class Matched:
    point: Point
    rows: Sequence[Entry]

    def zone(self, transition_flow: float | None) -> Zone | None:
        if transition_flow is None or self.point.flow is None:
            return None
        nominal = len({row.numbers.get("q") for row in self.rows}) == 1
        margin = 1e-9 if nominal else _MEASURED_AT_TRANSITION
        return "low" if self.point.flow <= transition_flow * (1 + margin) else "high"


def levels(rows: Sequence[Entry], name: str, matching: Matching | None = None) -> list[list[Entry]]:
    """Groups of neighbouring values, rising. Values that creep on without a gap are refused, not cut."""
    if lacking := [row for row in rows if name not in row.numbers]:
        given = [row for row in rows if name in row.numbers]
        return [*(levels(given, name, matching) if given else []), lacking]
    word = _KINDS[name].name.lower()
    reach = 1 + 1e-9 + (getattr(matching, word) if matching else _REACH[name])
    groups: list[list[Entry]] = []
    for row in sorted(rows, key=lambda row: row.numbers[name]):
        if not groups or row.numbers[name] > groups[-1][-1].numbers[name] * reach:
            groups.append([])
        groups[-1].append(row)
    other_fix = f"lower matching.{word} in the study file" if matching else "leave some out"
    refuse(
        f"{group[0].place}; {group[-1].place}: the {word}s between these leave no gap that parts one point "
        f"from the next. Give nominal values, or {other_fix}."
        for group in groups
        if group[-1].numbers[name] > group[0].numbers[name] * reach**2
    )
    order = {id(row): index for index, row in enumerate(rows)}
    return [sorted(group, key=lambda row: order[id(row)]) for group in groups]


def _middle(rows: Sequence[Entry], name: str) -> float | None:
    values = [row.numbers[name] for row in rows if name in row.numbers]
    return median(values) if values else None


def _temperature_name(row: Entry) -> str:
    kelvin = row.numbers.get("planned_t")
    return f", {format_quantity(kelvin, Kind.TEMPERATURE, 3)}" if kelvin else ""


def _by_temperature(rows: Sequence[Entry]) -> dict[str, list[Entry]]:
    """Keyed by the end of the point's name. Temperatures separate points only where one run had several."""
    if all(len({row.pick("planned_t") for row in own}) == 1 for own in by_label(rows, "series").values()):
        return {"": list(rows)}
    return grouped(rows, _temperature_name)


def _check_columns(rows: Sequence[Entry], named: bool) -> None:
    empty = [(row, name) for row in rows for name, text in row.labels.items() if not text]
    refuse(f"{row.place}, column {name}: is empty. Fill it in." for row, name in empty)
    for name in ("meter", "pressure"):
        lacking = [row for row in rows if name not in row.labels and name not in row.numbers]
        if 0 < len(lacking) < len(rows):
            raise InputError(f"{lacking[0].place}: no {name} is given, while other results have one. Add it.")
    if not named and (lacking := [row for row in rows if "q" not in row.numbers]):
        fix = "Other results are matched by flow, so add a column q."
        if "point" not in lacking[0].labels:
            fix = "Add a column 'point', or the flow as 'q [m3/h]'."
        raise InputError(f"{lacking[0].place}: it cannot be told which point this is. {fix}")


def _other_pulse_constants(matched: Sequence[Matched]) -> Iterator[str]:
    """An adjustment, or a slip in one plan, would pass for a difference between calibrations."""
    for each in matched:
        for same in by_label((r for r in each.rows if "pulse_constant" in r.numbers), "output").values():
            constant = same[0].numbers["pulse_constant"]
            yield from (
                f"Runs {same[0].labels['series']} and {row.labels['series']} give the meter different pulse "
                "constants, so their errors cannot be compared. Leave one out."
                for row in same
                if abs(row.numbers["pulse_constant"] / constant - 1) > 1e-6
            )


def _flow_name(flow: float | None) -> str:
    return f"{float(f'{3600 * (flow or 0.0):.4g}'):g} m3/h"


def match_points(rows: Sequence[Entry], matching: Matching) -> list[Matched]:
    """By meter, then pressure, then point."""
    named = all("point" in row.labels for row in rows)
    _check_columns(rows, named)
    found = []
    for meter, of_meter in by_label(rows, "meter").items():
        for level in levels(of_meter, "pressure", matching):
            for ending, group in _by_temperature(level).items():
                points = by_label(group, "point").values() if named else levels(group, "q", matching)
                for same in points:
                    flow = _middle(same, "q")
                    name = same[0].labels["point"] if named else _flow_name(flow)
                    point = Point(name + ending, meter or None, _middle(level, "pressure"), flow)
                    found.append(Matched(point, same))
    refuse(dict.fromkeys(_other_pulse_constants(found)))
    return found


def matched_rows(matched: Sequence[Matched]) -> list[Entry]:
    """All their rows, with a label `point` that tells the matched points apart."""
    return [replace(r, labels={**r.labels, "point": repr(each.point)}) for each in matched for r in each.rows]


def by_set_point(rows: Sequence[Entry], labels: Sequence[str]) -> dict[str, Sequence[Entry]]:
    """Rows with the same `labels` and nearly the same pressure, t and q, under a name made of those.

    The points are in the order in which they first appear.
    """
    groups = [list(rows)]
    for label in labels:
        groups = [part for group in groups for part in by_label(group, label).values()]
    for name in _KINDS:
        groups = [part for group in groups for part in levels(group, name)]
    order = {id(row): index for index, row in enumerate(rows)}
    named: dict[str, Sequence[Entry]] = {}
    for group in sorted(groups, key=lambda group: order[id(group[0])]):
        parts = [group[0].labels[name] for name in labels if name in group[0].labels]
        for name, kind in _KINDS.items():
            if value := _middle(group, name):
                parts.append(format_quantity(value, kind, 4 if name == "q" else 3))
        name = ", ".join(parts)
        named[f"{name} ({len(named) + 1})" if name in named else name] = group
    return named


def flow_warnings(matched: Sequence[Matched], matching: Matching) -> Iterator[str]:
    for each in matched:
        flows = [row.numbers["q"] for row in each.rows if "q" in row.numbers]
        if flows and max(flows) > min(flows) * (1 + matching.flow + 1e-9) ** 2:
            yield (
                f"{each.point}: the flows range from {_flow_name(min(flows))} to {_flow_name(max(flows))}, "
                "and are compared as one point."
            )
