"""What one run has found about one item. The PDF and the DCC are both made from it, so they agree."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from acquisition.standards.standard import Link
from analysis.meter.calibration import MeterPoint
from analysis.nozzle.calibration import CdPoint
from analysis.results import Verdict
from gascal.certificates.quantities import (
    CELSIUS,
    FRACTION,
    HECTOPASCAL,
    PERCENT,
    Column,
    Fact,
    Quantity,
    Words,
    span,
)
from gascal.documents import formatting
from gascal.documents.document import MISSING, Plot
from gascal.kinds.flow.report import LINE_PACK, c6_plus
from gascal.reports.point_parts import AnyPoint
from procedures import RunResult
from procedures.meter.result import Lap, MeterRunResult
from procedures.nozzle.result import NozzleLap, NozzleRunResult
from procedures.results.ambient import Ambient

VERDICTS = "gascal_verdict"


@dataclass(frozen=True)
class Table:
    """The first column names the rows. A table may be only `facts`."""

    key: str
    heading: str
    columns: Sequence[Column | Words] = ()
    facts: Sequence[Fact] = ()
    notes: Sequence[str] = ()
    plot: Plot | None = None

    def printed(self) -> dict[str, Sequence[str]]:
        """The columns that hold anything, by their titles. U and k follow their value."""
        texts: dict[str, Sequence[str]] = {}
        spreads = [each.uncertainties for each in self.columns if isinstance(each, Column)]
        several = sum(map(bool, spreads)) > 1
        for each in self.columns:
            texts[each.title] = each.texts
            if isinstance(each, Column) and (spread := each.uncertainties):
                unit = f" [{each.unit.symbol}]" if each.unit.symbol else ""
                of = f"({each.symbol})" if several or not unit else ""
                texts[f"U{of}{unit}"] = spread.texts
                texts[f"k{of * several}"] = [formatting.number(k, 2) for k in spread.coverage_factors]
        return {title: cells for title, cells in texts.items() if set(cells) - {MISSING, ""}}


@dataclass(frozen=True)
class Conformity:
    """`scope` names the clauses that were tested, `untested` the others, and `reasons` what did not pass."""

    verdict: Verdict
    specification: str
    scope: str
    decision_rule: str
    reasons: Sequence[str] = ()
    standing: str = ""
    untested: str = ""


@dataclass(frozen=True)
class CertificateContent:
    """`kind` names the item, as in "Gas meter". `summary` is for the first page."""

    run: RunResult
    kind: str
    serial: str
    model: str
    description: Sequence[Fact]
    method: Sequence[str]
    conditions: Sequence[Fact]
    tables: Sequence[Table]
    measured: bool
    summary: Sequence[Fact] = ()
    conformity: Conformity | None = None
    departures: Sequence[str] = ()
    chain: Sequence[Link] = ()


def numbered(points: Iterable[AnyPoint]) -> Words:
    return Words("gascal_point", "Point", [str(point.number) for point in points])


def verdict_column(verdicts: Iterable[Verdict | None]) -> Words:
    return Words(VERDICTS, "Verdict", [formatting.verdict(each) for each in verdicts])


def error_summary(errors: Column, floor: float = 0.0) -> list[Fact]:
    """The ends of the errors and of their uncertainties, with the very digits of the table."""
    found = sorted((v, text) for v, text in zip(errors.values, errors.texts, strict=True) if v is not None)
    if not found:
        return []
    ends = " to ".join(dict.fromkeys((found[0][1], found[-1][1])))
    expanded = errors.uncertainties.values if errors.uncertainties else ()
    return [Fact(errors.name, f"{ends} %"), uncertainty_span("Expanded uncertainty", expanded, floor)]


def uncertainty_span(label: str, percentages: Iterable[float | None], floor: float) -> Fact:
    known = [each for each in percentages if each]
    quantities = span("gascal_expandedUncertainty", label, known, PERCENT).quantities
    return Fact(label, f"{formatting.uncertainty_range(known, floor)} %" if known else "", quantities)


def room_conditions(room: Sequence[Ambient]) -> list[Fact]:
    return [
        span("basic_temperature", "Ambient temperature", (a.t_k for a in room), CELSIUS, 1),
        span("basic_humidityRelative", "Relative humidity", (a.humidity_pct for a in room), PERCENT, 0),
        span("gascal_ambientPressure", "Ambient pressure", (a.p_pa for a in room), HECTOPASCAL, 0),
    ]


def incomplete_points(points: Sequence[AnyPoint]) -> Fact:
    """For an item with no statement of conformity, which would say so."""
    numbers = [str(point.number) for point in points if point.verdict == "incomplete"]
    which = f"point{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
    return Fact("Completeness", f"The calibration is incomplete at {which}." if numbers else "")


def stated_factor(point: MeterPoint | CdPoint) -> float | None:
    """The k of the stated U. One that was raised to the CMC is twice a standard uncertainty."""
    stated, own = point.expanded_uncertainty_pct, point.budget_uncertainty_pct
    return 2.0 if stated and own and stated > own * (1 + 1e-9) else point.coverage_factor


def gas_conditions(run: MeterRunResult | NozzleRunResult, laps: Sequence[Lap | NozzleLap]) -> list[Fact]:
    valid = [lap.composition for lap in laps if not lap.invalid]
    names = dict.fromkeys(name for composition in valid for name in composition)
    means = ((name, fmean(each.get(name, 0.0) for each in valid)) for name in names)
    ordered = [(re.sub("^n ", "n-", name.replace("_", " ")), x) for name, x in means if x]
    ordered.sort(key=lambda pair: -pair[1])
    return [
        Fact(
            "Gas, mean in mol %",
            ", ".join(f"{name} {100 * x:.4g}" for name, x in ordered),
            [Quantity("gascal_moleFraction", name, x, FRACTION) for name, x in ordered],
        ),
        Fact(*c6_plus(run)),
        Fact("Compressibility", run.z_method),
        Fact("Line pack", LINE_PACK[run.line_pack]),
        *room_conditions(run.ambient),
    ]


def cmc_statement(cmc_pct: float | None) -> list[str]:
    text = "No uncertainty is stated below the laboratory's calibration and measurement capability of {:g} %."
    return [text.format(cmc_pct)] if cmc_pct else []


def point_departures(points: Sequence[AnyPoint], laps: Sequence[Lap | NozzleLap] = ()) -> Iterator[str]:
    for point in points:
        yield from (f"Point {point.number}: {remark}" for remark in point.remarks)
    yield from (f"Point {n.point}, lap {n.number} does not count. {n.invalid}" for n in laps if n.invalid)
