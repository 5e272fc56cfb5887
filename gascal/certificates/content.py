"""What one run has found about one item. The PDF and the DCC are both made from it, so they agree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from acquisition.standards.standard import Link
from analysis.results import Verdict
from gascal.certificates.quantities import CELSIUS, HECTOPASCAL, PERCENT, Column, Fact, Words, span
from gascal.documents import formatting
from gascal.documents.document import MISSING, Plot
from procedures import RunResult
from procedures.results.items import PointView
from procedures.results.run_result import Ambient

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


def numbered(numbers: Iterable[int]) -> Words:
    return Words("gascal_point", "Point", [str(each) for each in numbers])


def verdict_column(verdicts: Iterable[Verdict | None]) -> Words:
    return Words(VERDICTS, "Verdict", [formatting.verdict(each) for each in verdicts])


def error_summary(errors: Column, floor: float = 0.0) -> list[Fact]:
    """The ends of the errors and of their uncertainties, with the same digits as in the table."""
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


def incomplete_points(points: Sequence[PointView]) -> Fact:
    """For an item with no statement of conformity, which would say so."""
    names = dict.fromkeys(str(p.number or p.name) for p in points if p.verdict == "incomplete")
    which = f"point{'s' * (len(names) > 1)} {', '.join(names)}"
    return Fact("Completeness", f"The calibration is incomplete at {which}." if names else "")
