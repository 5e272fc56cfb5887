"""What reprocessing has changed in a result, and by how much. Results come in their kept form."""

import re
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import computed_field

from analysis.results import Result, Verdict
from procedures.custom import Figure
from procedures.reprocessing.curve_shifts import CurveShift
from procedures.reprocessing.newer_rules import NewerRules
from procedures.reprocessing.stated import ROUGH_TOLERANCE, TOLERANCE_PCT, Difference, agree, items_in

Quantity = Literal["error_pct", "wme_pct", "cd", "value"]
_FIGURE = re.compile(r"(?i)((?:point|lap) \d+|[a-z][\w-]*)|[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_Row = tuple[Quantity, float | None, float | None, Verdict | None, float | None]


class Shift(Result):
    """A point, or a whole item, whose value, U, verdict or fitted value differs.

    U is in %, or a script's own unit.
    """

    item: str
    point: int | None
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
    problems: tuple[str, ...] = ()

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
        whole = [
            each for each in self.shifts if each.point is None and each.verdict_before != each.verdict_after
        ]
        found = [(each.item, each.verdict_before, each.verdict_after) for each in whole]
        if not found and self.outcome == "revised" and self.verdict_before != self.verdict:
            found = [(self.subject, self.verdict_before, self.verdict)]
        return tuple(f"{item}: {old or 'no verdict'} → {new or 'no verdict'}" for item, old, new in found)


def _gist(warning: str) -> str:
    """Without its figures. The number of a point or a lap, and digits inside a name, say what it is about."""
    return _FIGURE.sub(r"\1", warning)


def new_warnings(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    old, new = (
        [text for part in (each, *items_in(each).values()) for text in part["warnings"]]
        for each in (before, after)
    )
    gone = [_gist(text) for text in dict.fromkeys(old) if text not in new]
    notes = []
    for text in dict.fromkeys(new):
        if text not in old:
            changed = _gist(text) in gone
            notes.append(f"{'Changed' if changed else 'New'} warning: {text}")
            if changed:
                gone.remove(_gist(text))
    return notes


def lost_laps(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """Why laps that counted no longer do. Each cause is told once, with its first lap."""
    counted = {
        (serial, lap["point"], lap["number"])
        for serial, item in items_in(before).items()
        for lap in item.get("laps", ())
        if not lap["invalid"]
    }
    causes: dict[str, str] = {}
    for serial, item in items_in(after).items():
        for lap in item.get("laps", ()):
            if (cause := lap["invalid"]) and (serial, lap["point"], lap["number"]) in counted:
                told = (
                    f"Laps that no longer count, such as {lap['point']}.{lap['number']} of {serial}: {cause}"
                )
                causes.setdefault(_gist(cause), told)
    return list(causes.values())


def _rows(result: Mapping[str, Any]) -> dict[tuple[str, int | None], _Row]:
    rows: dict[tuple[str, int | None], _Row] = {}
    items = items_in(result)
    for item in items.values():
        for point in item["points"]:
            quantity: Quantity = "cd" if "cd" in point else "error_pct"
            values = point[quantity], point["expanded_uncertainty_pct"], point["verdict"]
            fitted = point["fitted_cd" if quantity == "cd" else "fitted_pct"]
            rows[item["serial"], point["number"]] = (quantity, *values, fitted)
        rows[item["serial"], None] = "wme_pct", item.get("wme_pct"), None, item.get("verdict"), None
    for figure in map(Figure.model_validate, () if items else result["points"]):
        rows[figure.name, None] = "value", figure.value, figure.expanded_uncertainty, figure.verdict, None
    return rows


def _same(quantity: Quantity, then: tuple[Any, ...], now: tuple[Any, ...]) -> bool:
    if quantity != "value":
        return all(map(agree, (quantity, "expanded_uncertainty_pct", "verdict", quantity), then, now))
    # A script's figure has any unit and may lie near zero, so its U gives a scale too.
    room = max(TOLERANCE_PCT / 100 * abs(then[0] or 0.0), ROUGH_TOLERANCE * (then[1] or 0.0))
    return all(
        abs(a - b) <= room if isinstance(a, float) and isinstance(b, float) else a == b
        for a, b in zip(then, now, strict=True)
    )


def shifts_between(before: Mapping[str, Any], after: Mapping[str, Any]) -> tuple[Shift, ...]:
    old, new = _rows(before), _rows(after)
    found = []
    for key in old | new:
        quantity = (new.get(key) or old[key])[0]
        then, now = (rows.get(key, (quantity, None, None, None, None))[1:] for rows in (old, new))
        if not _same(quantity, then, now):
            names = ("{}", "expanded_uncertainty_{}", "verdict_{}", "fitted_{}")
            sides = (("before", then), ("after", now))
            values = {n.format(side): x for side, row in sides for n, x in zip(names, row, strict=True)}
            found.append(
                Shift.model_validate(values | {"item": key[0], "point": key[1], "quantity": quantity})
            )
    return tuple(found)
