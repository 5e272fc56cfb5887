"""The section that names the clauses behind a verdict."""

from collections.abc import Sequence

from analysis.clauses import Clause, untested_in_words
from gascal.documents import formatting
from gascal.documents.document import MISSING, Facts, Grid, Section, paragraphs


def _row(clause: Clause) -> dict[str, str]:
    value, expanded = formatting.error_and_uncertainty(clause.value_pct, clause.expanded_uncertainty_pct)
    return {
        "Clause": clause.name,
        "Where": clause.where or MISSING,
        "Found [%]": value.removeprefix("+"),
        "U [%]": expanded,
        "Limit [%]": formatting.limit(clause.limit_pct),
        "Verdict": formatting.verdict(clause.verdict),
    }


def clause_sections(clauses: Sequence[Clause]) -> list[Section]:
    """None where there is no verdict, or where a stored result does not list its clauses."""
    rows = [_row(clause) for clause in clauses if clause.verdict]
    if not rows:
        return []
    shown = [pair for pair in zip(rows[0], "wwrrrl", strict=True) if any(r[pair[0]] != MISSING for r in rows)]
    header = [title for title, _ in shown]
    grid = Grid(header, [[row[title] for title in header] for row in rows], "".join(a for _, a in shown))
    remarks = [f"On the {c.name}: {c.remark}." for c in clauses if c.verdict and c.remark]
    untested = Facts([("Not tested", untested_in_words(clauses))])
    return [Section("Clauses tested", [grid, *paragraphs(*remarks), untested], 2)]
