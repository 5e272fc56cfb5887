"""The report of any procedure, from its items and their points."""

from collections.abc import Iterator
from typing import Any

from analysis.rounding import with_uncertainty
from gascal.documents import formatting
from gascal.documents.document import (
    MISSING,
    Block,
    Document,
    Facts,
    Grid,
    Paragraph,
    Section,
    filled_grid,
    paragraphs,
)
from gascal.reports.point_parts import absolute_uncertainty, budget_grid, point_label
from gascal.reports.run import equipment, opening
from procedures import RunResult
from procedures.results.custom_result import CustomResult
from procedures.results.items import ItemView, PointView


def _row(point: PointView) -> dict[str, str]:
    value, uncertainty = formatting.digits(point.value, 6), MISSING
    if point.value is not None and point.expanded_uncertainty:
        value, uncertainty = with_uncertainty(point.value, absolute_uncertainty(point))
    return {
        "No.": MISSING if point.number is None else str(point.number),
        "Result": point.name or MISSING,
        "Value": value,
        "U": uncertainty,
        "Limit": MISSING if point.limit is None else f"{point.limit:g}",
        "Unit": point.unit,
        "Verdict": formatting.verdict(point.verdict),
    }


def _results(points: list[PointView]) -> list[Block]:
    if not points:
        return [Paragraph("There are no figures yet: its procedure works them out when the run ends.")]
    remarks = (f"At {point_label(point)}: {remark}" for point in points for remark in point.remarks)
    return [filled_grid([_row(point) for point in points]), *paragraphs(*remarks)]


def _item(item: ItemView) -> Iterator[Section]:
    facts = Facts([("Model", item.model), ("Verdict", formatting.verdict(item.verdict))])
    # A heading stays on the page of its first block, so the table comes first.
    yield Section(f"Item {item.serial}", [*_results([*item.points]), facts, *paragraphs(*item.warnings)])
    with_budget = [point for point in item.points if point.budget]
    if point := max(with_budget, key=lambda each: each.expanded_uncertainty or 0.0, default=None):
        heading = f"Uncertainty budget at {point_label(point)}, where U is largest"
        yield Section(heading, [budget_grid(point.budget)], 2, detail=True)


def run_document(result: RunResult) -> Document:
    """A document with no title gets that of its kind."""
    summary: list[Block] = [Facts([("Verdict", formatting.verdict(result.verdict))])]
    if named := [item for item in result.items() if item.serial]:
        rows = [(item.serial, item.model, formatting.verdict(item.verdict)) for item in named]
        summary.append(Grid(("Item", "Model", "Verdict"), rows, "lll"))
    else:
        summary += _results([point for item in result.items() for point in item.points])
    sections = [*opening(result, summary), *(section for item in named for section in _item(item))]
    title = result.title if isinstance(result, CustomResult) else ""
    return Document(title, result.run_id, result.simulated, sections + equipment(result))


def workbook_data(result: RunResult) -> dict[str, Any]:
    """The result as JSON, for the workbook's summary and further sheets."""
    return result.model_dump(mode="json", exclude={"points", "notices", "tested_items"})
