"""The document on two stations in series."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analysis.comparison.stations import StationBalance, StationComparison, StationVolume
from analysis.rounding import decimals_for
from gascal.comparisons.reports.parts import column_grid, signed
from gascal.documents.document import MISSING, Document, Facts, Grid, Paragraph, Plot, Section, paragraphs
from gascal.documents.formatting import error_and_uncertainty, number
from gascal.documents.plot_style import LIMIT, style
from gascal.reports.point_parts import budget_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 8
_MOST_ON_SCREEN = 62
_AGREE = {True: "yes", False: "NO", None: MISSING}
_METHOD = (
    "Corrected volume = Vb / ((1 + f meter)(1 + f converter)), after Cimerman et al. U covers about 95 %. An "
    "instrument's uncertainty is common to all periods, and does not average out in the total."
)


def _draw(periods: Sequence[StationBalance], figure: "Figure") -> None:
    upper, lower = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    rows = [
        (p.difference_before_pct, p.difference_after_pct, p.expanded_uncertainty_pct, p.en) for p in periods
    ]
    before, after, expanded, en = np.array(rows, dtype=float).T
    x = np.arange(len(periods))
    small = {"markersize": 1.5, "capsize": 0, "elinewidth": 0.2} if len(x) > _MOST_ON_SCREEN else {}
    upper.axhline(0, color="0.45", linewidth=0.7)
    upper.errorbar(x, before, label="as indicated", **(style(2) | small))
    upper.errorbar(x, after, expanded, label="corrected, with U", **(style(0) | small))
    upper.set_ylabel("Difference [%]")
    lower.errorbar(x, en, **(style(0) | small))
    lower.axhline(1, **LIMIT)
    lower.set(ylabel="En", ylim=(0, 1.15 * np.nanmax([*en, 1.0])))
    ticks = x[:: math.ceil(len(x) / _MOST_LABELS)]
    lower.set_xticks(ticks, [periods[index].period for index in ticks], rotation=20, ha="right")
    figure.legend(*upper.get_legend_handles_labels(), loc="outside upper center", ncols=2)


def _decimals(balances: Sequence[StationBalance]) -> int:
    """Volumes are shown to the second digit of the smallest U, and at least to the cubic metre."""
    known = [each.expanded_uncertainty_m3 for each in balances if each.en is not None]
    return max(decimals_for(min(known)), 0) if known else 3


def _corrections(volumes: Sequence[StationVolume], place: int) -> dict[str, list[str]]:
    return {
        "Station": [each.station for each in volumes],
        "Indicated [m³]": [number(each.indicated_m3, place) for each in volumes],
        "Meter [%]": [signed(each.meter_error_pct) for each in volumes],
        "Converter [%]": [signed(each.converter_error_pct) for each in volumes],
        "Corrected [m³]": [number(each.corrected_m3, place) for each in volumes],
    }


def _total(total: StationBalance) -> Section:
    place = _decimals([total])
    columns = _corrections(total.stations, place)
    columns["U [m³]"] = [number(each.expanded_uncertainty_m3, place) for each in total.stations]
    after, expanded = error_and_uncertainty(total.difference_after_pct, total.expanded_uncertainty_pct)
    before = signed(total.difference_before_pct)
    facts = [
        ("Difference", f"{total.stations[1].station} less {total.stations[0].station}"),
        ("Before correction", f"{signed(total.difference_before_m3, place)} m³ ({before} %)"),
        ("After correction", f"{signed(total.difference_after_m3, place)} m³ ({after} %)"),
        ("U of the difference", f"{number(total.expanded_uncertainty_m3, place)} m³ ({expanded} %)"),
    ]
    outcome = "agree" if total.agree else "DO NOT agree"
    finding = f"In total, the corrected volumes {outcome}: En = {number(total.en, 2)}."
    findings = [] if total.agree is None else [Paragraph(finding, strong=True)]
    return Section("Total", [column_grid(columns, "wrrrrr"), Facts(facts), *findings])


def _periods(result: StationComparison) -> list[Section]:
    periods, place = result.periods, _decimals(result.periods)
    first, second = (each.station for each in result.stations)
    rows = [
        (
            each.period,
            *(number(station.corrected_m3, place) for station in each.stations),
            signed(each.difference_before_pct),
            *error_and_uncertainty(each.difference_after_pct, each.expanded_uncertainty_pct),
            number(each.en, 2),
            _AGREE[each.agree],
        )
        for each in periods
    ]
    header = ("Period", f"{first} [m³]", f"{second} [m³]", "Before [%]", "After [%]", "U [%]", "En", "Agree")
    judged = sum(each.agree is not None for each in periods)
    finding = f"The corrected volumes agree in {judged - len(result.disagreeing)} of {judged} periods judged."
    caption = f"{second} less {first}, before and after correction. Below, En against its limit."
    plots = [Plot(partial(_draw, periods), caption, 7.5)] if judged else []
    corrections = {"Period": [each.period for each in periods for _ in each.stations]}
    corrections |= _corrections([station for each in periods for station in each.stations], place)
    many = len(periods) > _MOST_ON_SCREEN
    return [
        Section("Periods", [Paragraph(finding), *plots]),
        Section("Corrected volumes and their difference", [Grid(header, rows, "wrrrrrrl")], 2, detail=many),
        Section("Errors applied", [column_grid(corrections, "wwrrrr")], 2, detail=True),
    ]


def stations_document(result: StationComparison, reference: str, simulated: bool) -> Document:
    facts = [("Periods from", reference)]
    for each in result.stations:
        facts += [(f"{each.station} meter", each.meter), (f"{each.station} converter", each.converter)]
    sections = [Section("", [Facts(facts), *paragraphs(*result.warnings)]), _total(result.total)]
    if result.budget:
        heading = "Uncertainty budget of the total's difference"
        sections.append(Section(heading, [budget_grid(result.budget), Paragraph(_METHOD)], 2, detail=True))
    sections += _periods(result)
    if result.left_out:
        rows = [(each.period, each.reason) for each in result.left_out]
        sections.append(Section("Left out", [Grid(("Period", "Why"), rows, "lw")]))
    return Document("Two stations in series", reference, simulated, sections)
