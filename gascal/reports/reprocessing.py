"""What reprocessing has changed."""

from collections import Counter
from collections.abc import Iterator, Sequence

from gascal.documents import formatting
from gascal.documents.document import Block, Document, Grid, Paragraph, Section, filled_grid, paragraphs
from procedures.reprocessing.curve_shifts import NEGLIGIBLE, CurveShift
from procedures.reprocessing.differences import Reprocessed, Shift
from procedures.reprocessing.stated import Difference

_NAMES = {"error_pct": "error [%]", "wme_pct": "WME [%]", "cd": "Cd", "value": "value"}
CURVE_TITLES = ("Curve shift [%]", "/ U", "U ratio")


def verdict_change(before: str | None, after: str | None) -> str:
    both = [(each or formatting.MISSING).upper() for each in (before, after)]
    return both[0] if before == after else " → ".join(both)


def _shift_row(shift: Shift) -> dict[str, str]:
    def value(number: float | None) -> str:
        if shift.quantity == "value":
            return formatting.digits(number, 6)
        is_cd = shift.quantity == "cd"
        return formatting.number(number, 6 if is_cd else 4, signed=not is_cd)

    known = shift.before is not None or shift.after is not None
    return {
        "Item": shift.item,
        "Point": str(shift.point or ("" if shift.name else "all")),
        "Quantity": shift.name or (_NAMES[shift.quantity] if known else ""),
        "Before": value(shift.before),
        "After": value(shift.after),
        "Shift [%]": formatting.number(shift.shift_pct, 4, signed=True),
        "Fit before": value(shift.fitted_before),
        "Fit after": value(shift.fitted_after),
        "U before": formatting.number(shift.expanded_uncertainty_before, 4),
        "U after": formatting.number(shift.expanded_uncertainty_after, 4),
        "Verdict": verdict_change(shift.verdict_before, shift.verdict_after),
    }


def largest_curve_shift(report: Reprocessed) -> CurveShift | None:
    return max(report.curve_shifts, key=lambda each: (each.matters, each.shift_over_u or 0.0), default=None)


def curve_cells(shift: CurveShift | None) -> list[str]:
    if shift is None or shift.shift_over_u is None:
        return ["appears or goes" if shift else formatting.MISSING, formatting.MISSING, formatting.MISSING]
    ratios = (formatting.number(each, 2) for each in (shift.shift_over_u, shift.uncertainty_ratio))
    return [formatting.number(shift.shift_pct, 3, signed=True), *ratios]


def _curve_texts(report: Reprocessed) -> Iterator[str]:
    for each in (*report.curve_shifts, *report.standard_shifts):
        size, share, ratio = curve_cells(each)
        moves = f"moves by up to {size} % ({share} × its U), and its U is up to {ratio} times the former one"
        yield f"The curve of {each.item} {size if each.shift_over_u is None else moves}."


def _rule_texts(report: Reprocessed) -> Iterator[str]:
    for each in report.newer_rules:
        yield (
            f"The run's own copy of its rule set differs from {each.rules} as it is shipped now. With "
            f"--rules {each.rules}, the verdict for {each.item} would change from {each.verdict_before} to "
            f"{each.verdict}.{''.join(f' {reason}.' for reason in each.reasons)}"
        )


def _difference_row(each: Difference) -> list[str]:
    sides = (formatting.digits(x, 8) if isinstance(x, float) else x for x in (each.before, each.after))
    return [each.item, each.key, *(formatting.MISSING if x is None else str(x) for x in sides)]


def _sections_of(report: Reprocessed, dry_run: bool) -> list[Section]:
    curves, notes = list(_curve_texts(report)), (*_rule_texts(report), *report.notes)
    if report.outcome == "unchanged":
        same = f"The values and verdicts are those of revision {report.revision}. Nothing was stored."
        rule = [f"A curve counts as unchanged up to {NEGLIGIBLE:g} × its U."] * bool(curves)
        return [Section("", paragraphs(same, *curves, *rule, *notes))]
    stored = f"Revision {report.revision} {'would be' if dry_run else 'is'} stored beside the earlier ones."
    flips = [Paragraph(f"The verdict flips for {each}", strong=True) for each in report.flips]
    replacements = [f"The standard {old} is replaced by {new}." for old, new in report.standards.items()]
    rows = [_shift_row(each) for each in report.shifts]
    effect: Block = filled_grid(rows) if rows else Paragraph("No point differs in its value, U or verdict.")
    sections = [
        Section("", [Paragraph(stored), *flips, *paragraphs(*replacements, *notes)]),
        Section("Changes", paragraphs(*report.changes)),
        Section("Effect", [effect, *paragraphs(*curves)]),
    ]
    if report.differences:
        grid = Grid(
            ("Item", "Key", "Before", "After"), list(map(_difference_row, report.differences)), "lwrr"
        )
        hidden = any(each.moves_a_point for each in report.shifts)
        sections.append(Section("All stated figures that differ", [grid], detail=hidden))
    return sections


def tallied(heading: str, texts_of_runs: Sequence[Sequence[str]]) -> list[Section]:
    texts = Counter(text for each in texts_of_runs for text in each)
    lines = (f"{text} ({formatting.counted(count, 'run')})" for text, count in texts.items())
    return [Section(heading, paragraphs(*lines), detail=len(texts) > 20)] if texts else []


def problem_sections(reports: Sequence[Reprocessed]) -> Iterator[Section]:
    if newer := [f"{each.run_id}: {text}" for each in reports for text in _rule_texts(each)]:
        yield Section("Rule sets that have changed", paragraphs(*newer))
    if failed := [f"{each.run_id}: {problem}" for each in reports for problem in each.problems]:
        yield Section("Failed, and left as they were", paragraphs(*failed))


def _overview(reports: Sequence[Reprocessed], dry_run: bool) -> list[Section]:
    counts = Counter(each.outcome for each in reports)
    total = ", ".join(f"{counts[name]} {name}" for name in ("revised", "unchanged", "failed"))
    rows = [
        (
            each.run_id,
            each.subject,
            str(each.revision),
            formatting.number(each.largest_shift_pct, 4, signed=True),
            curve_cells(largest_curve_shift(each))[0],
            verdict_change(each.verdict_before, each.verdict),
            "SIMULATED" if each.simulated else "",
        )
        for each in reports
        if each.outcome == "revised"
    ]
    header = ("Run", "Items", "Revision", "Largest shift [%]", CURVE_TITLES[0], "Run's verdict", "")
    blocks: list[Block] = [Paragraph(f"{len(reports)} runs: {total}.{' Nothing was stored.' * dry_run}")]
    sections = [Section("", [*blocks, *([Grid(header, rows, "lwrrrll")] if rows else [])])]
    sections += tallied("Changes", [each.changes for each in reports])
    sections += tallied("Notes", [each.notes for each in reports])
    flips = [Paragraph(f"{each.run_id}: {flip}", strong=True) for each in reports for flip in each.flips]
    sections.append(Section("Verdicts that flip", flips or [Paragraph("None.")]))
    return [*sections, *problem_sections(reports)]


def reprocessing_document(reports: Sequence[Reprocessed], *, dry_run: bool) -> Document:
    one = reports[0] if len(reports) == 1 and reports[0].outcome != "failed" else None
    title = ("Dry run: reprocessing" if dry_run else "Reprocessing") + (f" {one.run_id}" if one else "")
    sections = _sections_of(one, dry_run) if one else _overview(reports, dry_run)
    return Document(title, "", all(each.simulated for each in reports), sections)
