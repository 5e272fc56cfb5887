"""What reprocessing has changed."""

from collections import Counter
from collections.abc import Sequence

from gascal.reports import figures
from gascal.reports.document import Block, Document, Grid, Paragraph, Section, filled_grid, paragraphs
from procedures.reprocessing.differences import Reprocessed, Shift

_NAMES = {"error_pct": "error [%]", "wme_pct": "WME [%]", "cd": "Cd", "value": "value"}


def _verdicts(before: str | None, after: str | None) -> str:
    both = [(each or figures.MISSING).upper() for each in (before, after)]
    return both[0] if before == after else " → ".join(both)


def _shift_row(shift: Shift) -> dict[str, str]:
    def value(number: float | None) -> str:
        if shift.quantity == "value":
            return figures.digits(number, 6)
        return figures.number(number, 6) if shift.quantity == "cd" else figures.number(number, 4, signed=True)

    known = shift.before is not None or shift.after is not None
    return {
        "Item": shift.item,
        "Point": "all" if shift.point is None else str(shift.point),
        "Quantity": _NAMES[shift.quantity] if known else "",
        "Before": value(shift.before),
        "After": value(shift.after),
        "Shift [%]": figures.number(shift.shift_pct, 4, signed=True),
        "Fit before": value(shift.fitted_before),
        "Fit after": value(shift.fitted_after),
        "U before": figures.number(shift.expanded_uncertainty_before, 4),
        "U after": figures.number(shift.expanded_uncertainty_after, 4),
        "Verdict": _verdicts(shift.verdict_before, shift.verdict_after),
    }


def _sections_of(report: Reprocessed, dry_run: bool) -> list[Section]:
    if report.outcome == "unchanged":
        same = f"The result is that of revision {report.revision}, bit for bit. Nothing was stored."
        return [Section("", paragraphs(same, *report.notes))]
    stored = f"Revision {report.revision} {'would be' if dry_run else 'is'} stored beside the earlier ones."
    flips = [Paragraph(f"The verdict flips for {each}", strong=True) for each in report.flips]
    heirs = [f"The standard {old} gives way to {new}." for old, new in report.standards.items()]
    rows = [_shift_row(each) for each in report.shifts]
    return [
        Section("", [Paragraph(stored), *flips, *paragraphs(*heirs, *report.notes)]),
        Section("Changes", paragraphs(*report.changes)),
        Section("Effect", [filled_grid(rows) if rows else Paragraph("No value, U or verdict differs.")]),
    ]


def _overview(reports: Sequence[Reprocessed], dry_run: bool) -> list[Section]:
    counts = Counter(each.outcome for each in reports)
    total = ", ".join(f"{counts[name]} {name}" for name in ("revised", "unchanged", "failed"))
    rows = [
        (
            each.run_id,
            each.subject,
            str(each.revision),
            figures.number(each.largest_shift_pct, 4, signed=True),
            _verdicts(each.verdict_before, each.verdict),
            "SIMULATED" if each.simulated else "",
        )
        for each in reports
        if each.outcome == "revised"
    ]
    header = ("Run", "Items", "Revision", "Largest shift [%]", "Run's verdict", "")
    blocks: list[Block] = [Paragraph(f"{len(reports)} runs: {total}.{' Nothing was stored.' * dry_run}")]
    sections = [Section("", [*blocks, *([Grid(header, rows, "lwrrll")] if rows else [])])]
    for heading, part in (("Changes", "changes"), ("Notes", "notes")):
        texts = Counter(text for each in reports for text in getattr(each, part))
        if texts:
            lines = (f"{text} ({figures.counted(count, 'run')})" for text, count in texts.items())
            sections.append(Section(heading, paragraphs(*lines), detail=len(texts) > 20))
    flips = [Paragraph(f"{each.run_id}: {flip}", strong=True) for each in reports for flip in each.flips]
    sections.append(Section("Verdicts that flip", flips or [Paragraph("None.")]))
    if failed := [f"{each.run_id}: {problem}" for each in reports for problem in each.problems]:
        sections.append(Section("Failed, and left as they were", paragraphs(*failed)))
    return sections


def reprocessing_document(reports: Sequence[Reprocessed], *, dry_run: bool) -> Document:
    one = reports[0] if len(reports) == 1 and reports[0].outcome != "failed" else None
    title = ("Dry run: reprocessing" if dry_run else "Reprocessing") + (f" {one.run_id}" if one else "")
    sections = _sections_of(one, dry_run) if one else _overview(reports, dry_run)
    return Document(title, "", all(each.simulated for each in reports), sections)
