"""The command that evaluates stored runs again."""

import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from analysis import InputError
from gascal.cli.contract import AsJson, Exit, Full, open_store, print_document, print_json, say
from gascal.cli.records.selection import EveryRun, SearchFlags, SelectedRuns, selected_runs
from gascal.services.options.description import Database, Option
from gascal.services.options.gas import MethodName
from gascal.services.options.table import DATES, table_group

if TYPE_CHECKING:
    from gascal.tables import TableOptions
    from procedures import Reprocessed

MissOverride = Annotated[str, Option("Let a standard's new curve miss its points.", "REASON")]
Workers = Annotated[int | None, Option("By default one for each core.", min=1)]


@contextmanager
def run_progress(*, outcomes: bool = True) -> "Iterator[Callable[[Reprocessed, int, int], None]]":
    from gascal.cli.progress import progress_bar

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
    as_json: AsJson = False,
) -> Exit:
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
        with run_progress() as progress:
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
    if as_json:
        print_json(data)
    else:
        print_document(reprocessing_document(reports, dry_run=dry_run), full=full)
    return _status(reports)
