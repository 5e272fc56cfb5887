"""The commands that evaluate stored runs again: with corrections, or with a newer version of gascal."""

import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from analysis import InputError
from gascal.cli.contract import AsJson, Exit, Full, Reply, open_store, print_reply, progress_bar, say
from gascal.cli.records.selection import EveryRun, SearchFlags, SelectedRuns, selected_runs
from gascal.documents.document import Paragraph
from gascal.services.options.description import Argument, Database, Option
from gascal.services.options.gas import MethodName
from gascal.services.options.table import DATES, table_group

if TYPE_CHECKING:
    from gascal.services.upgrading import Upgrade
    from gascal.tables import TableOptions
    from procedures import Reprocessed

_UPGRADE_REASON = "A newer version of gascal corrects the evaluation"
MissOverride = Annotated[str, Option("Let a standard's new curve miss its points.", "REASON")]
Workers = Annotated[int | None, Option("By default one for each core.", min=1)]


@contextmanager
def _run_progress(*, outcomes: bool = True) -> "Iterator[Callable[[Reprocessed, int, int], None]]":
    def progress(report: "Reprocessed", done: int, total: int) -> None:
        advance(done, total)
        if total > 1 and not sys.stderr.isatty():
            say(f"{done}/{total} {report.run_id}" + f": {report.outcome}" * outcomes)

    with progress_bar("Reprocessing") as advance:
        yield progress


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set: '{text}' has no value. Write it as in plan.fit.degree=3.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):  # a shell strips the quotes from "0.05 %"
        return key, value.strip()


def _status(reports: "list[Reprocessed]") -> Exit:
    if any(each.outcome == "failed" for each in reports):
        return Exit.BAD_INPUT
    return Exit.DONE if all(each.verdict in ("pass", None) for each in reports) else Exit.NOT_CONFORMING


def reprocess(
    runs: SelectedRuns = None,
    reason: Annotated[str, Option("Why. Any change needs it, and it goes on the report.")] = "",
    bench: Annotated[Path | None, Option("Take its corrected certificates.", "FILE")] = None,
    replaces: Annotated[
        list[str] | None, Option("A certificate that one of another number corrects.", "NUMBER")
    ] = None,
    plan: Annotated[Path | None, Option("The run's plan, corrected.", "FILE")] = None,
    gas: Annotated[Path | None, Option("The right composition.", "TABLE")] = None,
    method: Annotated[MethodName | None, Option("The Z method.")] = None,
    rules: Annotated[str | None, Option("A meter's rule set.", "NAME|FILE")] = None,
    family: Annotated[str | None, Option("The family of a meter's curve.", "NAME")] = None,
    degree: Annotated[int | None, Option("The degree of a meter's curve.")] = None,
    exclude: Annotated[
        list[str] | None, Option("Leave out a point or a lap, as in 3.2.", "POINT[.LAP]")
    ] = None,
    item: Annotated[str | None, Option("Exclude, or change the gas, for this item only.", "SERIAL")] = None,
    assignments: Annotated[
        list[str] | None, Option('As in "bench.loop.cmc=0.15 %".', "KEY=VALUE", flags="--set")
    ] = None,
    from_revision: Annotated[int | None, Option("Start from this one, to undo later ones.", min=1)] = None,
    script: Annotated[Path | None, Option("The script that evaluates its own runs.", "FILE")] = None,
    override: MissOverride = "",
    every: EveryRun = False,
    search: SearchFlags = None,
    downstream: Annotated[bool, Option("Also all runs that rest on these, in chain order.")] = False,
    dry_run: Annotated[bool, Option("Show what would change, and store nothing.")] = False,
    workers: Workers = None,
    *,
    options: Annotated["TableOptions", table_group(*DATES, "capital_u", "ambient_pressure")],
    full: Full = False,
    database: Database = None,
) -> Reply:
    """Evaluate runs again from their raw readings. A result that differs becomes a new revision."""
    import procedures
    from gascal.reports.reprocessing import reprocessing_document
    from gascal.services.reprocessing import fit_keys, follow_up_hints, reprocess_runs
    from gascal.tables.gas import read_composition

    composition = read_composition(gas, options) if gas else None
    say(*(f"Warning: {note}" for note in (composition.notes if composition else ())))
    corrections = procedures.Corrections(
        reason=reason,
        bench=bench,
        replaces=replaces or (),
        plan=plan,
        gas=dict(composition.fractions) if composition else None,
        method=method,
        rules=rules,
        keys=fit_keys(family, degree) | dict(map(_assignment, assignments or ())),
        exclude=exclude or (),
        item=item,
        from_revision=from_revision,
        script=script,
        override=override,
    )

    with open_store(database, create=False) as store:
        names = selected_runs(store, runs, search, every)
        with _run_progress() as progress:
            reports, data = reprocess_runs(
                store,
                names,
                corrections,
                downstream=downstream,
                dry_run=dry_run,
                workers=workers,
                progress=progress,
            )
        if len(reports) == 1 and reports[0].problems:
            raise InputError(*reports[0].problems).at(f"Run {reports[0].run_id}")
        say(*follow_up_hints(store, reports, downstream))
    return Reply(data, [reprocessing_document(reports, dry_run=dry_run)], status=_status(reports), full=full)


def _upgrade_status(found: "Upgrade") -> Exit:
    if found.counts["failed"]:
        return Exit.BAD_INPUT
    waiting = found.certificates or found.wrong_standards or (found.counts["revised"] and not found.applied)
    return Exit.NOT_CONFORMING if waiting else Exit.DONE


def upgrade(
    runs: Annotated[
        list[str] | None, Argument("Only these, and the runs that rest on them. By default all.", "RUN")
    ] = None,
    apply: Annotated[bool, Option("Store the new revisions and standards.")] = False,
    reason: Annotated[str, Option("It goes on each revision and amendment.")] = _UPGRADE_REASON,
    override: MissOverride = "",
    workers: Workers = None,
    out: Annotated[Path | None, Option("Also write the list as a .pdf.", "FILE")] = None,
    full: Full = False,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """List the stored runs, standards and certificates that this version of gascal corrects."""
    from gascal.documents.pdf import write_pdf
    from gascal.reports.upgrade import next_steps, steps_section, upgrade_document
    from gascal.services.upgrading import upgrade_records

    if not reason.strip():
        raise InputError("--reason: is empty. Give a reason, or leave the flag out.")
    if out and out.suffix.lower() != ".pdf":
        raise InputError(f"--out: {out} is not a .pdf file. Name it so.")
    with open_store(database, create=False) as store, _run_progress(outcomes=False) as progress:
        names = runs or [each.run_id for each in store.runs()]
        found = upgrade_records(
            store, names, reason, apply=apply, override=override, workers=workers, progress=progress
        )
    given = [
        *(runs or ()),
        *["--reason", reason] * (reason != _UPGRADE_REASON),
        *["--override", override] * bool(override),
    ]
    # A server's URL may hold a password.
    place = ["--db", "URL" if "://" in database else database] if database else []
    document, steps = upgrade_document(found), list(next_steps(found, given, place, reason))
    ending = steps_section(steps)
    data = found.model_dump(mode="json") | {"next_steps": [each._asdict() for each in steps]}
    # As plain lines, which are not wrapped, so that a command can be copied.
    lines = (each.text for each in ending.blocks if isinstance(each, Paragraph))
    print_reply(Reply(data, [document, "", ending.heading, *lines], full=full), as_json)
    if out:
        say(*write_pdf(replace(document, sections=[*document.sections, ending]), out), f"Wrote {out}.")
    return _upgrade_status(found)
