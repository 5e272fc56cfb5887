"""What an import of logs has done, or would do."""

from collections.abc import Sequence
from dataclasses import replace

from gascal.documents import formatting
from gascal.documents.document import Block, Document, Facts, Grid, Section, paragraphs
from gascal.logs import Imported
from gascal.reports.run import invalid_lap_sections

_OUTCOMES = {
    "imported": "imported",
    "unchanged": "imported before, so nothing has changed",
    "dry run": "would be imported; nothing was stored",
}


def _section(report: Imported, *, dry_run: bool) -> Section:
    result = report.result
    left_out = f", of which {report.rows_left_out} are left out" if report.rows_left_out else ""
    facts = [
        ("Outcome", _OUTCOMES[report.outcome]),
        ("Run", "" if dry_run and not result.revision else result.run_id),
        ("Items", report.subject),
        ("Started", formatting.when(result.started)),
        ("Rows", f"{report.rows}{left_out}" if report.rows else ""),
        ("Readings", str(report.readings or "")),
    ]
    facts += [(f"Verdict of {serial}", (each or "").upper()) for serial, each in report.item_verdicts.items()]
    rows = [
        (each.step, f"{each.first_row} to {each.last_row}", str(each.laps or "")) for each in report.steps
    ]
    width = 3 if any(each.laps for each in report.steps) else 2
    grid = Grid(("Step", "Rows", "Laps")[:width], [row[:width] for row in rows], "lrr"[:width])
    blocks: list[Block] = [Facts(facts), *([grid] if rows else []), *paragraphs(*report.notes)]
    return Section(str(report.log), blocks)


def import_document(reports: Sequence[Imported], *, dry_run: bool) -> Document:
    sections = []
    for each in reports:
        sections.append(_section(each, dry_run=dry_run))
        if len(reports) > 1:  # a single log is shown with its whole report
            sections += [replace(section, level=2) for section in invalid_lap_sections(each.result)]
    title = "Dry run: import of logs" if dry_run else "Import of logs"
    return Document(title, "", all(each.result.simulated for each in reports), sections)
