"""What reprocessing has changed in a result, and by how much."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pydantic import computed_field

from analysis.notices import Message, Notice
from analysis.results import Result, Verdict
from procedures.reprocessing.curve_shifts import CurveShift
from procedures.reprocessing.stated import ROUGH_TOLERANCE, TOLERANCE_PCT, Difference, agree
from procedures.results.legacy_text import same_finding, same_subject
from procedures.results.run_result import RunResult

Quantity = Literal["error_pct", "wme_pct", "cd", "value"]


class NewerRules(Result):
    """`rules` names the shipped set. It has the title of the run's own, which gives `verdict_before`."""

    item: str
    rules: str
    verdict_before: Verdict | None
    verdict: Verdict | None
    reasons: tuple[str, ...]


class Shift(Result):
    """A point, or a whole item, whose value, U, verdict or fitted value differs.

    U is in %, or in the own unit of a "value". `name` tells an item's figures apart. Where the procedure
    names no items, `item` is the figure's name.
    """

    item: str
    point: int | None
    name: str = ""
    quantity: Quantity
    before: float | None
    after: float | None
    expanded_uncertainty_before: float | None
    expanded_uncertainty_after: float | None
    verdict_before: Verdict | None
    verdict_after: Verdict | None
    fitted_before: float | None
    fitted_after: float | None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def shift_pct(self) -> float | None:
        """In percentage points for an error, and relative for a Cd."""
        if self.before is None or self.after is None or self.quantity == "value":
            return None
        return 100 * (self.after / self.before - 1) if self.quantity == "cd" else self.after - self.before

    @computed_field  # type: ignore[prop-decorator]
    @property
    def shift_over_u(self) -> float | None:
        """The size of the shift, as a multiple of the former U."""
        if self.before is None or self.after is None or not self.expanded_uncertainty_before:
            return None
        shift = self.after - self.before if self.shift_pct is None else self.shift_pct
        return abs(shift) / self.expanded_uncertainty_before

    @property
    def moves_a_point(self) -> bool:
        """In its value or its U, from which curves are made."""
        spreads = self.expanded_uncertainty_before, self.expanded_uncertainty_after
        same = agree(self.quantity, self.before, self.after) and agree("expanded_uncertainty_pct", *spreads)
        return self.point is not None and not same


class Reprocessed(Result):
    """What came of one run. Only "revised" stores anything, and not in a dry run.

    `standards` gives the new id of each standard that was promoted from the run, by its old id.
    `differences` has every stated number and verdict that is another, and `changed_items` those whose
    certificates the revision outdates. `curve_shifts` and `standard_shifts` hold negligible ones too.
    """

    run_id: str
    subject: str
    simulated: bool
    outcome: Literal["unchanged", "revised", "failed"]
    revision: int | None = None
    verdict_before: Verdict | None = None
    verdict: Verdict | None = None
    changes: tuple[str, ...] = ()
    shifts: tuple[Shift, ...] = ()
    differences: tuple[Difference, ...] = ()
    curve_shifts: tuple[CurveShift, ...] = ()
    changed_items: tuple[str, ...] = ()
    standards: dict[str, str] = {}
    standard_shifts: tuple[CurveShift, ...] = ()
    newer_rules: tuple[NewerRules, ...] = ()
    notes: tuple[str, ...] = ()
    problems: tuple[Message, ...] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def largest_shift_pct(self) -> float | None:
        return max(
            (each.shift_pct for each in self.shifts if each.shift_pct is not None), key=abs, default=None
        )

    @computed_field  # type: ignore[prop-decorator]
    @property
    def flips(self) -> tuple[str, ...]:
        """The items whose verdict is now another, such as "4711: pass → fail"."""
        whole = (each for each in self.shifts if each.point is None and not each.name)
        found = [
            (x.item, x.verdict_before, x.verdict_after) for x in whole if x.verdict_before != x.verdict_after
        ]
        if not found and self.outcome == "revised" and self.verdict_before != self.verdict:
            found = [(self.subject, self.verdict_before, self.verdict)]
        return tuple(f"{item}: {old or 'no verdict'} → {new or 'no verdict'}" for item, old, new in found)


def _says_the_same(a: Notice, b: Notice) -> bool:
    return same_subject(a, b) and (a == b or same_finding(a, b))


def new_warnings(before: RunResult, after: RunResult) -> list[str]:
    old, new = ([x for x in each.notices if x.severity == "warning"] for each in (before, after))
    gone = [then for then in old if not any(_says_the_same(then, now) for now in new)]
    notes: dict[str, str] = {}
    for now in new:
        if not any(_says_the_same(then, now) for then in old):
            former = [index for index, then in enumerate(gone) if same_subject(then, now)]
            notes.setdefault(now, f"{'Changed' if former else 'New'} warning: {now}")
            if former:
                del gone[former[0]]
    return list(notes.values())


def lost_laps(before: RunResult, after: RunResult) -> Iterator[str]:
    """Why laps that counted no longer do. Each cause is given once, with its first lap."""
    counted = {(x.serial, lap.point, lap.number) for x in before.items() for lap in x.laps if not lap.invalid}
    causes: list[str] = []
    for serial, lap in ((item.serial, lap) for item in after.items() for lap in item.laps):
        cause = lap.invalid if (serial, lap.point, lap.number) in counted else None
        if cause and not any(same_subject(cause, each) for each in causes):
            causes.append(cause)
            yield f"Laps that no longer count, such as {lap.point}.{lap.number} of {serial}: {cause}"


class _Place(NamedTuple):
    """`repeat` counts the earlier figures of the same point and name."""

    serial: str
    point: int | None = None
    name: str = ""
    repeat: int = 0


class _Row(NamedTuple):
    quantity: Quantity
    value: float | None = None
    expanded_uncertainty: float | None = None
    verdict: Verdict | None = None
    fitted: float | None = None
    limit: float | None = None


def _rows(result: RunResult) -> dict[_Place, _Row]:
    rows, seen = dict[_Place, _Row](), Counter[_Place]()
    for item in result.items():
        for p in item.points:
            place = _Place(item.serial, p.number, p.name)
            seen[place] += 1
            row = _Row(p.quantity, p.value, p.expanded_uncertainty, p.verdict, p.fitted, p.limit)
            rows[place._replace(repeat=seen[place])] = row
        if item.serial:
            rows[_Place(item.serial)] = _Row("wme_pct", item.wme_pct, verdict=item.verdict)
    return rows


def _agree(field: str, then: _Row, now: _Row) -> bool:
    a, b = getattr(then, field), getattr(now, field)
    if then.quantity != "value" or not (isinstance(a, float) and isinstance(b, float)):
        return agree("expanded_uncertainty_pct" if field == "expanded_uncertainty" else then.quantity, a, b)
    # Such a figure has any unit and may lie near zero, so its U gives a scale too.
    relative = TOLERANCE_PCT / 100 * abs(then.value or 0.0)
    return abs(a - b) <= max(relative, ROUGH_TOLERANCE * (then.expanded_uncertainty or 0.0))


def _compared(before: RunResult, after: RunResult) -> Iterator[tuple[_Place, _Row, _Row, list[str]]]:
    """Each point and item, with the fields in which it differs."""
    old, new = _rows(before), _rows(after)
    for place, either in (old | new).items():
        then, now = (rows.get(place, _Row(either.quantity)) for rows in (old, new))
        yield place, then, now, [field for field in _Row._fields if not _agree(field, then, now)]


def shifts_between(before: RunResult, after: RunResult) -> tuple[Shift, ...]:
    return tuple(
        Shift(
            item=place.serial or place.name,
            point=place.point,
            name=place.name if place.serial else "",
            quantity=now.quantity,
            before=then.value,
            after=now.value,
            expanded_uncertainty_before=then.expanded_uncertainty,
            expanded_uncertainty_after=now.expanded_uncertainty,
            verdict_before=then.verdict,
            verdict_after=now.verdict,
            fitted_before=then.fitted,
            fitted_after=now.fitted,
        )
        for place, then, now, fields in _compared(before, after)
        if set(fields) - {"limit"}
    )


def point_differences(before: RunResult, after: RunResult) -> Iterator[Difference]:
    """Only named items have certificates."""
    for place, then, now, fields in _compared(before, after):
        for field in fields if place.serial else ():
            key = ", ".join(filter(None, (f"point {place.point}" if place.point else "", place.name, field)))
            yield Difference(
                item=place.serial, key=key, before=getattr(then, field), after=getattr(now, field)
            )
