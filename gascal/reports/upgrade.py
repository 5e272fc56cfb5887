"""What an upgrade moves, and the steps that follow."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from acquisition.command_line import command_line
from gascal.documents import formatting
from gascal.documents.document import MISSING, Block, Document, Grid, Paragraph, Section, paragraphs
from gascal.reports.reprocessing import (
    CURVE_TITLES,
    curve_cells,
    largest_curve_shift,
    problem_sections,
    verdict_change,
)
from gascal.services.upgrading import Upgrade
from procedures import Reprocessed
from procedures.reprocessing.curve_shifts import NEGLIGIBLE
from procedures.results.edition import EDITION
from procedures.results.storage import software

_MOST_NOTES_SHOWN = 20
_HOW_TO_READ = (
    "A shift is the largest one, new less former, and / U gives it as a multiple of the former U. U ratio is "
    "the curve's new U over its former U, where that is largest."
)


class Step(NamedTuple):
    text: str
    commands: Sequence[str] = ()


def _run_row(report: Reprocessed) -> list[str]:
    points = [each for each in report.shifts if each.shift_over_u is not None and each.moves_a_point]
    point = max(points, key=lambda each: (abs(each.shift_pct or 0.0), each.shift_over_u), default=None)
    return [
        report.run_id,
        report.subject + " (simulated)" * report.simulated,
        formatting.number(point.shift_pct if point else None, 3, signed=True),
        formatting.number(point.shift_over_u if point else None, 2),
        *curve_cells(largest_curve_shift(report)),
        verdict_change(report.verdict_before, report.verdict),
    ]


def _runs(heading: str, reports: Sequence[Reprocessed], *notes: Block, detail: bool = False) -> list[Section]:
    header = ("Run", "Items", "Point shift [%]", "/ U", *CURVE_TITLES, "Run's verdict")
    grid = Grid(header, [_run_row(each) for each in reports], "lwrrrrrw")
    return [Section(heading, [grid, *notes], detail=detail)] if reports else []


def _remarks(report: Reprocessed) -> Iterator[Paragraph]:
    """What the run's row cannot show."""
    for flip in report.flips:
        yield Paragraph(f"{report.run_id}: the verdict flips for {flip}.", strong=True)
    lost = [x for x in report.shifts if x.point is not None and x.before is not None and x.after is None]
    if lost:
        count = formatting.counted(len(lost), "point")
        yield Paragraph(f"{report.run_id}: there is no longer a result at {count}.", strong=True)
    if report.differences and not any(each.before != each.after for each in report.shifts):
        first = report.differences[0]
        count = formatting.counted(len(report.differences), "stated figure")
        yield Paragraph(f"{report.run_id}: it differs in {count}, such as {first.key} of {first.item}.")


def _standards(upgrade: Upgrade) -> list[Section]:
    rows = [
        (f"{x.id}\n→ {x.replaced_by}", *curve_cells(x.shift), str(len(x.runs))) for x in upgrade.standards
    ]
    grid = Grid(("Standard, and its new id", *CURVE_TITLES, "Runs that used it"), rows, "wrrrr")
    heading = f"Standards that {'are' if upgrade.applied else 'would be'} promoted again"
    return [Section(heading, [grid])] if rows else []


def _certificates(upgrade: Upgrade) -> list[Section]:
    rows = [(each.number, each.item, each.customer or MISSING, each.run_id) for each in upgrade.certificates]
    grid = Grid(("Number", "Item", "Customer", "Run"), rows, "llwl")
    return [Section("Certificates to amend", [grid])] if rows else []


def _notes(reports: Sequence[Reprocessed]) -> list[Section]:
    """A new warning may be all that shows a wrong result, so each names its runs."""
    runs = defaultdict(list)
    for report in reports:
        for note in report.notes:
            runs[note].append(report.run_id)
    lines = paragraphs(*(f"{', '.join(ids)}: {note}" for note, ids in runs.items()))
    long = sum(map(len, runs.values())) > _MOST_NOTES_SHOWN
    return [Section("New warnings and notes", lines, detail=long)] if lines else []


def next_steps(
    upgrade: Upgrade, given: Sequence[str], database: Sequence[str], reason: str
) -> Iterator[Step]:
    """`given` are the arguments of `gascal upgrade`, and `database` is its flag for the database, if any."""
    if upgrade.wrong_standards:
        sources = dict.fromkeys(each.run_id for each in upgrade.wrong_standards)
        yield Step(
            "Make the list again, with the runs that made the wrong standards.",
            [command_line("upgrade", *sources, *given, *database)],
        )
        return
    if upgrade.counts["revised"] and not upgrade.applied:
        backup = command_line("backup", "--out", "before-upgrade.db", *database)
        apply = command_line("upgrade", *given, "--apply", *database)
        text = "Make a backup. Then store the new revisions and standards beside the former ones."
        yield Step(text, [backup, apply])
    if upgrade.standards:
        yield Step(
            "A bench file that gives only a standard's serial number gets the new curve by itself. Where a "
            "bench file gives the former id as `curve`, write the new id there."
        )
    for standard in upgrade.standards:
        for place in standard.named_in:
            yield Step(f'In {place.file}, set {place.key} = "{standard.replaced_by}".')
    if noted := sum(bool(each.notes) for each in upgrade.runs):
        yield Step(
            f"Read the new warnings and notes of {formatting.counted(noted, 'run')}; --full shows them all. "
            "A warning changes no result, but it can show that an input was wrong. Correct such a run with "
            "`gascal reprocess`."
        )
    if newer := dict.fromkeys((each.run_id, x.rules) for each in upgrade.runs for x in each.newer_rules):
        why = "--reason", "The rule set was corrected"
        yield Step(
            "Decide for each of these runs whether the present rule set applies to it. If it does, reprocess "
            "the run, and amend its certificates.",
            [command_line("reprocess", run, "--rules", rules, *why, *database) for run, rules in newer],
        )
    if upgrade.certificates:
        flags = "--reason", reason, "--draft", *database
        yield Step(
            "Read the draft of each amendment. To issue it, give --authorised-by NAME in place of --draft. "
            "Then send it to the customer.",
            [command_line("certificate", "amend", each.number, *flags) for each in upgrade.certificates],
        )


def steps_section(steps: Sequence[Step]) -> Section:
    blocks = []
    for number, step in enumerate(steps, 1):
        blocks += [Paragraph(f"{number}. {step.text}"), *(Paragraph(x, strong=True) for x in step.commands)]
    return Section("Next steps", blocks or [Paragraph("No run that was checked needs a change.")])


def upgrade_document(upgrade: Upgrade) -> Document:
    counts, applied = upgrade.counts, upgrade.applied
    summary = (
        f"{formatting.counted(len(upgrade.runs), 'run')} evaluated again: {counts['revised']} "
        f"{'revised' if applied else 'to revise'}, {counts['unchanged']} unchanged, "
        f"{counts['failed']} failed."
    )
    simulated = bool(upgrade.runs) and all(each.simulated for each in upgrade.runs)
    moved = [each for each in upgrade.runs if each.outcome == "revised"]
    harmless = [each for each in upgrade.runs if each.outcome == "unchanged" and each.curve_shifts]
    opening = [summary + " Nothing was stored." * (not applied)]
    if harmless:
        opening.append(
            f"In {formatting.counted(len(harmless), 'unchanged run')}, a curve moves a little: by at most "
            f"{NEGLIGIBLE:g} × its U, and that U grows by at most {100 * NEGLIGIBLE:g} %. Such a run "
            "keeps its result and its certificates."
        )
    gaps = (
        Paragraph(f"This list is not complete. Its runs rest on {x.id}, which {x.fault}.", strong=True)
        for x in upgrade.wrong_standards
    )
    remarks = [remark for each in moved for remark in _remarks(each)]
    sections = [
        Section("", [*paragraphs(*opening), *gaps]),
        *_runs("Runs that move", moved, Paragraph(_HOW_TO_READ), *remarks),
        *_standards(upgrade),
        *_certificates(upgrade),
        *problem_sections(upgrade.runs),
    ]
    if upgrade.unchecked:
        texts = (f"{each.kind.capitalize()} {each.id}: {each.reason}" for each in upgrade.unchecked)
        sections.append(Section("Not checked", paragraphs(*texts)))
    sections += _runs("Unchanged runs whose curve moves a little", harmless, detail=True)
    sections += _notes(upgrade.runs)
    title = "Upgrade of the stored records" + ": what would change" * (not applied)
    versions = software()
    made = f"{datetime.now(UTC):%Y-%m-%d}, gascal {versions['gascal']}, calculations of edition {EDITION}"
    return Document(title, made, simulated, sections)
