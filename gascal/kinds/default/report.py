"""The report of a laboratory's own procedure."""

from analysis.rounding import with_uncertainty
from gascal.documents import formatting
from gascal.documents.document import Block, Document, Facts, Paragraph, filled_grid
from gascal.reports.run import equipment, opening
from procedures import RunResult
from procedures.custom import CustomResult, Figure


def _row(figure: Figure) -> dict[str, str]:
    value, uncertainty = formatting.digits(figure.value, 6), formatting.MISSING
    if figure.value is not None and figure.expanded_uncertainty:
        value, uncertainty = with_uncertainty(figure.value, figure.expanded_uncertainty)
    limit = formatting.MISSING if figure.limit is None else f"{figure.limit:g}"
    return {
        "Result": figure.name,
        "Value": value,
        "U": uncertainty,
        "Limit": limit,
        "Unit": figure.unit,
        "Verdict": formatting.verdict(figure.verdict),
    }


def run_document(result: RunResult) -> Document:
    assert isinstance(result, CustomResult)
    summary: list[Block] = [Facts([("Verdict", formatting.verdict(result.verdict))])]
    if result.points:
        summary.append(filled_grid([_row(figure) for figure in result.points]))
    else:
        summary.append(Paragraph("There are no figures yet: its procedure works them out when the run ends."))
    return Document(
        result.title, result.run_id, result.simulated, [*opening(result, summary), *equipment(result)]
    )
