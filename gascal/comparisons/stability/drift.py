"""The values of working standards in each campaign, from tables."""

import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import geometric_mean
from typing import Any

from analysis import InputError
from analysis.comparison.drift import CalibratedValue, Drift, analyse_drift
from analysis.exceptions import located, refuse
from analysis.fitting.curve import RANGE_MARGIN
from analysis.uncertainty import Source, Uncertain
from gascal.comparisons.entries import (
    Entries,
    Entry,
    Sources,
    read_entries,
    refuse_duplicates,
    refuse_gaps,
    require_u,
)
from gascal.tables.columns import Column
from gascal.tables.usual_columns import ERROR, REYNOLDS, UNCERTAINTIES

_COLUMNS = (
    Column("standard", None, ("meter", "serial")),
    Column("campaign", None, ("year",), may_be_dated=True),
    ERROR,
    *UNCERTAINTIES,
    Column("point", required=False),
    REYNOLDS,
)
_DATED = re.compile(r"\d{4}(-\d\d){0,2}")


def chosen(known: Iterable[str], wanted: Sequence[str], flag: str) -> list[str]:
    """Those wanted, in their order; by default all."""
    names = list(dict.fromkeys(known))
    with located(flag):
        refuse(f"there is no '{name}'. Use {', '.join(names)}." for name in wanted if name not in names)
    return list(wanted) or names


def _uncertain(row: Entry, u_shared: float, u_campaign: float) -> Uncertain:
    """One source serves a whole calibration, so that interpolating averages no uncertainty away."""
    standard, campaign = row.pick("standard", "campaign")
    own = math.sqrt(max(0.0, row.numbers["u"] ** 2 - u_shared**2 - u_campaign**2))
    return (
        Uncertain(row.numbers["error"])
        .plus(Source("shared"), u_shared)
        .plus(Source(f"campaign {campaign!r}"), u_campaign)
        .plus(Source(f"standard {standard!r} in {campaign!r}"), own)
    )


def _places(rows: Sequence[Entry]) -> list[float]:
    """The measured Reynolds numbers, with those that nearly coincide as one."""
    groups: list[list[float]] = []
    for reynolds in sorted(row.numbers["reynolds"] for row in rows):
        if not groups or reynolds > groups[-1][0] * (1 + RANGE_MARGIN):
            groups.append([])
        groups[-1].append(reynolds)
    return [group[0] if group[0] == group[-1] else geometric_mean(group) for group in groups]


def _interpolated(curve: Sequence[tuple[float, Uncertain]], reynolds: float) -> Uncertain | None:
    """Linear in log Re. Just beyond an end, the end's value holds."""
    if not curve[0][0] * (1 - RANGE_MARGIN) <= reynolds <= curve[-1][0] * (1 + RANGE_MARGIN):
        return None
    above = bisect_left(curve, reynolds, key=lambda point: point[0])
    if above in (0, len(curve)):
        return curve[-1 if above else 0][1]
    (low, first), (high, second) = curve[above - 1 : above + 1]
    share = math.log(reynolds / low) / math.log(high / low)
    return first * (1 - share) + second * share


def _values(
    rows: Sequence[Entry], values: Sequence[Uncertain], reynolds: Sequence[float]
) -> Iterator[CalibratedValue]:
    curves = defaultdict(list)
    for row, value in zip(rows, values, strict=True):
        standard, campaign = row.pick("standard", "campaign")
        if "reynolds" in row.numbers and (reynolds or not row.labels.get("point")):
            curves[standard, campaign].append((row.numbers["reynolds"], value))
        else:
            yield CalibratedValue(standard, campaign, row.labels.get("point") or "all", value)
    if reynolds and not curves:
        cause = "the table has no column 'reynolds'. Add it, or leave the flag out."
        raise InputError(cause).at("--reynolds")
    places = sorted(set(reynolds)) or (_places(rows) if curves else [])
    for (standard, campaign), curve in curves.items():
        curve.sort(key=lambda point: point[0])
        for place in places:
            if found := _interpolated(curve, place):
                yield CalibratedValue(standard, campaign, place, found)


def drift_from_tables(
    sources: Sources,
    standards: Sequence[str],
    campaigns: Sequence[str],
    reynolds: Sequence[float],
    u_shared: float,
    u_campaign: float,
) -> Drift:
    """Of each u, `u_shared` is the same in all campaigns, and `u_campaign` in all standards of one."""
    entries: Entries[Any] = read_entries(sources, _COLUMNS)
    names = chosen((row.labels["standard"] for row in entries.rows), standards, "--standard")
    rows = [row for row in entries.rows if row.labels["standard"] in names]
    require_u(rows)
    refuse_gaps(rows, ["point", "reynolds"])
    by_reynolds = "reynolds" in rows[0].numbers and (reynolds or not rows[0].labels.get("point"))
    key = ("standard", "campaign", "reynolds" if by_reynolds else "point")
    refuse_duplicates(rows, key, "standard, campaign and point or Re")
    refuse(
        f"{row.place}: u = {100 * row.numbers['u']:.3g} % is less than its shared parts. Correct it, or "
        "lower --u-shared or --u-campaign."
        for row in rows
        if row.numbers["u"] * (1 + 1e-12) < math.hypot(u_shared, u_campaign)
    )
    order = chosen((row.labels["campaign"] for row in rows), campaigns, "--campaign")
    if not campaigns and all(map(_DATED.fullmatch, order)):
        order.sort()
    rows = [row for row in rows if row.labels["campaign"] in order]
    values = list(_values(rows, [_uncertain(row, u_shared, u_campaign) for row in rows], reynolds))
    notes = [*entries.notes, *uncovered((row.pick("standard", "campaign") for row in rows), values)]
    return with_notes(values, order, notes, ", ".join(map(str, sources.files)))


def uncovered(calibrations: Iterable[tuple[str, ...]], values: Sequence[CalibratedValue]) -> list[str]:
    covered = {(each.standard, each.campaign) for each in values}
    return [
        f"{standard} in {campaign} is left out: it covers none of the Reynolds numbers."
        for standard, campaign in dict.fromkeys(calibrations)
        if (standard, campaign) not in covered
    ]


def with_notes(
    values: Sequence[CalibratedValue], order: Sequence[str], notes: Sequence[str], place: str
) -> Drift:
    """The notes on what was left out also explain why nothing is left."""
    try:
        result = analyse_drift(values, order)
    except InputError as error:
        raise InputError(*notes, *error.problems).at(place) from None
    return result.model_copy(update={"warnings": (*notes, *result.warnings)})
