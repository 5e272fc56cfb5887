"""Which rows belong to the same point: by its name where all have one, or else by flow."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from analysis import InputError
from analysis.comparison.lab_results import Point
from analysis.units import Kind, format_quantity
from gascal.comparisons.entries import Entry, laboratory_of, refuse
from gascal.comparisons.study import Matching, Zone
from gascal.tables.table import Column
from procedures import RunResult
from procedures.meter.result import MeterRunResult

POINT_COLUMNS = (
    Column("point", required=False),
    Column("meter", None, ("serial",), required=False),
    Column("pressure", Kind.PRESSURE, ("p",), False, (1e4, 1e8)),
    Column("q", Kind.FLOW, ("flow",), False, (1e-9, 1e3)),
    Column("error", Kind.RATIO, ("deviation",), True, (-0.5, 0.5)),
)
REPEAT = Column("repeat", None, ("lap",), required=False)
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


def lap_rows(result: RunResult) -> Iterator[Entry]:
    """A row for each valid lap of a meter run, with its point's flow and stated uncertainty."""
    assert isinstance(result, MeterRunResult)
    for meter in result.meters:
        series_of = {number: series for series in meter.series for number in series.numbers}
        points = {point.number: point for point in meter.points}
        for lap in meter.laps:
            if lap.invalid or lap.error_pct is None:
                continue
            point, series = points[lap.point], series_of[lap.point]
            numbers = {
                "pressure": series.p_pa or point.p_pa,
                "planned_t": series.t_k,
                "q": point.q_m3_h and point.q_m3_h / 3600,
                "error": lap.error_pct / 100,
                "u": point.expanded_uncertainty_pct and point.expanded_uncertainty_pct / 200,
            }
            yield Entry(
                f"Run {result.run_id}, meter {meter.serial}, point {lap.point}",
                {
                    "lab": laboratory_of(result),
                    "series": result.run_id,
                    "meter": meter.serial,
                    "repeat": str(lap.number),
                },
                {name: value for name, value in numbers.items() if value is not None},
            )


def _levels(rows: Sequence[Entry], name: str, tolerance: float) -> list[list[Entry]]:
    """Groups of neighbouring values, rising. Values that creep on without a gap are refused, not cut."""
    if name not in rows[0].numbers:
        return [list(rows)]
    reach = 1 + tolerance + 1e-9
    groups: list[list[Entry]] = []
    for row in sorted(rows, key=lambda row: row.numbers[name]):
        if not groups or row.numbers[name] > groups[-1][-1].numbers[name] * reach:
            groups.append([])
        groups[-1].append(row)
    key = "flow" if name == "q" else name
    refuse(
        f"{group[0].place}; {group[-1].place}: the {key}s between these leave no gap that parts one point "
        f"from the next. Give nominal values, or lower matching.{key} in the study file."
        for group in groups
        if group[-1].numbers[name] > group[0].numbers[name] * reach**2
    )
    order = {id(row): index for index, row in enumerate(rows)}
    return [sorted(group, key=lambda row: order[id(row)]) for group in groups]


def _split(rows: Sequence[Entry], label: str) -> dict[str | None, list[Entry]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.labels.get(label)].append(row)
    return groups


def _middle(rows: Sequence[Entry], name: str) -> float | None:
    values = [row.numbers[name] for row in rows if name in row.numbers]
    return median(values) if values else None


def _by_temperature(rows: Sequence[Entry]) -> dict[str, list[Entry]]:
    """Keyed by the end of the point's name. Temperatures part points only where one run had several."""
    if all(
        len({row.numbers.get("planned_t") for row in own}) == 1 for own in _split(rows, "series").values()
    ):
        return {"": list(rows)}
    groups = defaultdict(list)
    for row in rows:
        kelvin = row.numbers.get("planned_t")
        groups[f", {format_quantity(kelvin, Kind.TEMPERATURE, 3)}" if kelvin else ""].append(row)
    return groups


def _check_columns(rows: Sequence[Entry], named: bool) -> None:
    refuse(
        f"{row.place}, column {name}: is empty. Fill it in."
        for row in rows
        for name, text in row.labels.items()
        if not text
    )
    for name in ("meter", "pressure"):
        lacking = [row for row in rows if name not in row.labels and name not in row.numbers]
        if 0 < len(lacking) < len(rows):
            raise InputError(f"{lacking[0].place}: no {name} is given, while other results have one. Add it.")
    if not named and (lacking := [row for row in rows if "q" not in row.numbers]):
        fix = "Other results are matched by flow, so add a column q."
        if "point" not in lacking[0].labels:
            fix = "Add a column 'point', or the flow as 'q [m3/h]'."
        raise InputError(f"{lacking[0].place}: it cannot be told which point this is. {fix}")


def _flow_name(flow: float | None) -> str:
    return f"{float(f'{3600 * (flow or 0.0):.4g}'):g} m3/h"


def match_points(rows: Sequence[Entry], matching: Matching) -> list[Matched]:
    """By meter, then pressure, then point."""
    named = all("point" in row.labels for row in rows)
    _check_columns(rows, named)
    found = []
    for meter, of_meter in _split(rows, "meter").items():
        for level in _levels(of_meter, "pressure", matching.pressure):
            for ending, group in _by_temperature(level).items():
                points = _split(group, "point").values() if named else _levels(group, "q", matching.flow)
                for same in points:
                    flow = _middle(same, "q")
                    name = same[0].labels["point"] if named else _flow_name(flow)
                    found.append(Matched(Point(name + ending, meter, _middle(level, "pressure"), flow), same))
    return found


def flow_warnings(matched: Sequence[Matched], matching: Matching) -> Iterator[str]:
    for each in matched:
        flows = [row.numbers["q"] for row in each.rows if "q" in row.numbers]
        if flows and max(flows) > min(flows) * (1 + matching.flow + 1e-9) ** 2:
            yield (
                f"{each.point}: the flows range from {_flow_name(min(flows))} to {_flow_name(max(flows))}, "
                "and are compared as one point."
            )
