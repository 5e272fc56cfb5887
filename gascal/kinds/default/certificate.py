"""The content of a certificate for any procedure, from the points of one item."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from analysis.results import reasons
from gascal.certificates.content import (
    CertificateContent,
    Conformity,
    Table,
    incomplete_points,
    verdict_column,
)
from gascal.certificates.quantities import PERCENT, Column, Fact, Unit, Words, column, measured, single
from gascal.documents import formatting
from gascal.kinds.registry import kind_of
from gascal.reports.point_parts import absolute_uncertainty, point_label
from procedures import RunResult
from procedures.results.configuration import RunConfiguration
from procedures.results.custom_result import CustomResult, Figure
from procedures.results.items import ItemView, PointView

# A procedure's unit is free text. Only these spellings leave no doubt; any other stays text in the DCC.
_UNITS = {
    unit.symbol: unit
    for unit in (
        PERCENT,
        Unit("Pa", r"\pascal"),
        Unit("mbar", r"\pascal", to_dsi=100.0),
        Unit("bar", r"\pascal", to_dsi=1e5),
        Unit("K", r"\kelvin"),
        Unit("°C", r"\degreecelsius"),
        Unit("s", r"\second"),
        Unit("kg", r"\kilogram"),
    )
}
# The refType, the symbol and the name of each quantity.
_QUANTITIES = {
    "value": ("basic_measuredValue", "Value", "Value"),
    "error_pct": ("basic_measurementError", "E", "Error"),
    "cd": ("gascal_dischargeCoefficient", "Cd", "Discharge coefficient"),
}
_SIMPLE_ACCEPTANCE = "Simple acceptance: a result passes if it is within ± its limit, whatever its U."


def _figure(point: PointView) -> Table:
    numbers = {
        "Value": ("basic_measuredValue", point.value),
        "Expanded uncertainty": ("gascal_expandedUncertainty", absolute_uncertainty(point)),
        "Limit": ("gascal_mpe", point.limit),
    }
    unit = _UNITS.get(point.unit)
    facts = [
        single(key, label, value, unit) if unit else Fact(label, f"{value!r} {point.unit}")
        for label, (key, value) in numbers.items()
        if value is not None
    ]
    return Table("gascal_figure", point.name, (), [*facts, Fact("Verdict", (point.verdict or "").upper())])


def _row_names(points: Sequence[PointView]) -> Iterator[str]:
    """No two are the same, because an amendment compares rows by their names."""
    labels = [point_label(point) for point in points]
    for row, label in enumerate(labels):
        name = label[:1].upper() + label[1:] if points[row].step else label
        yield f"{name}, no. {labels[: row + 1].count(label)}" if labels.count(label) > 1 else name


def _points(points: Sequence[PointView]) -> Table:
    """They have one quantity and one unit."""
    symbol, values = points[0].unit, [p.value for p in points]
    unit = _UNITS.get(symbol, Unit(symbol, ""))
    stated = [absolute_uncertainty(p) for p in points], [p.coverage_factor for p in points]
    found = measured(*_QUANTITIES[points[0].quantity], unit, values, *stated)
    # With no U to round to, a fixed number of decimals could show a small value as zero.
    if any(p.value is not None and not p.expanded_uncertainty for p in points):
        pairs = zip(points, found.texts, strict=True)
        texts = [text if p.expanded_uncertainty else formatting.digits(p.value, 6) for p, text in pairs]
        found = replace(found, texts=texts, decimals=())
    columns: list[Column | Words] = [
        Words("gascal_point", "Result", list(_row_names(points))),
        found,
        column("gascal_mpe", "Limit", "Limit", unit, [p.limit for p in points], "g"),
        verdict_column(p.verdict for p in points),
    ]
    return Table("gascal_points", f"{found.name}s" + f" in {symbol}" * bool(symbol), columns)


def _conformity(procedure: str, item: ItemView) -> Conformity | None:
    limited = [point for point in item.points if point.limit is not None or point.verdict == "fail"]
    if item.verdict is None or not limited:
        return None
    # Any other point is judged by the procedure's own code, whose rule gascal cannot know.
    simple = all(type(point.source) is Figure and point.limit is not None for point in limited)
    return Conformity(
        item.verdict,
        f"The limits of the laboratory's procedure {procedure}, as stated with the results",
        "Each result that has a limit",
        _SIMPLE_ACCEPTANCE if simple else f"That of the laboratory's procedure {procedure}.",
        reasons({point_label(point): point.verdict for point in item.points if point.verdict}),
    )


def certificate_content(run: RunResult, item: ItemView) -> CertificateContent:
    """gascal adds the departures that every kind has. A run that names no item gets only a draft DCC."""
    kind = kind_of(run.procedure)
    title = (run.title if isinstance(run, CustomResult) else "") or kind.title
    method = [f"The laboratory's own procedure {run.procedure}."]
    nothing = [Table("gascal_figure", title, (), [Fact("Results", "none")])]
    if not item.serial:
        figures = [_figure(point) for point in item.points]
        return CertificateContent(run, title, "", "", (), method, (), figures or nothing, bool(figures))
    alike: dict[tuple[str, str], list[PointView]] = {}
    for point in item.points:
        alike.setdefault((point.quantity, point.unit), []).append(point)
    name, conformity = kind.text("ITEM", title), _conformity(run.procedure, item)
    return CertificateContent(
        run,
        name[:1].upper() + name[1:],
        item.serial,
        item.model,
        description=(),
        method=method,
        conditions=(),
        tables=[_points(points) for points in alike.values()] or nothing,
        measured=any(point.value is not None or point.verdict == "fail" for point in item.points),
        summary=[incomplete_points(() if conformity else item.points)],
        conformity=conformity,
    )


def as_found_table(item: ItemView) -> Table:
    """What an as-left run has kept of the run before it, for a database that lacks that run."""
    note = f"They are in run {item.as_found_run}, whose record is not at hand."
    return Table("gascal_points", "Values", notes=[note])


def issuing_warnings(run_id: str, configuration: RunConfiguration) -> Iterable[str]:
    """What the laboratory should know before it issues a certificate. None of it is printed."""
    return ()
