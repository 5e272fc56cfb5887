"""The command that evaluates stored runs again."""

import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis import InputError
from gascal.cli.contract import AsJson, Database, Exit, Full, open_store, print_json, say
from gascal.cli.gas import MethodName
from gascal.cli.records.selection import EveryRun, SelectedRuns, search_flags, selected_runs
from gascal.services.options.table import DATES, table_flags

if TYPE_CHECKING:
    from acquisition import Search, Store
    from gascal.tables import TableOptions
    from procedures import Reprocessed

MissOverride = Annotated[
    str, typer.Option(metavar="REASON", help="Let a standard's new curve miss its points.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="By default one for each core.")]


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


def _hints(store: "Store", reports: "list[Reprocessed]", followed: bool) -> None:
    from acquisition.store.runs.links import AS_FOUND, USED_STANDARD

    revised = [each for each in reports if each.outcome == "revised"]
    if revised:
        from gascal.certificates import outdated_certificates

        for stale in outdated_certificates(store, [each.run_id for each in revised]):
            say(f"Certificate {stale.number} for {stale.item} is outdated. Use `gascal certificate amend`.")
    later = store.register.runs_linked_to(USED_STANDARD, [old for each in revised for old in each.standards])
    later += store.register.runs_linked_to(AS_FOUND, [each.run_id for each in revised])
    if later and not followed:
        count = len(set(later))
        say(f"Later runs rest on this ({count}), and are left as they were. --downstream takes them along.")


def _status(reports: "list[Reprocessed]") -> Exit:
    if any(each.outcome == "failed" for each in reports):
        return Exit.BAD_INPUT
    return Exit.DONE if all(each.verdict in ("pass", None) for each in reports) else Exit.NOT_CONFORMING


@table_flags(*DATES, "capital_u", "ambient_pressure")
@search_flags
def reprocess(
    runs: SelectedRuns = None,
    reason: Annotated[str, typer.Option(help="Why. Any change needs it, and it goes on the report.")] = "",
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take its corrected certificates.")
    ] = None,
    replaces: Annotated[
        list[str] | None,
        typer.Option(metavar="NUMBER", help="A certificate that one of another number corrects."),
    ] = None,
    plan: Annotated[Path | None, typer.Option(metavar="FILE", help="The run's plan, corrected.")] = None,
    gas: Annotated[Path | None, typer.Option(metavar="TABLE", help="The right composition.")] = None,
    method: Annotated[MethodName | None, typer.Option(help="The Z method.")] = None,
    rules: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="A meter's rule set.")] = None,
    family: Annotated[str | None, typer.Option(metavar="NAME", help="The family of a meter's curve.")] = None,
    degree: Annotated[int | None, typer.Option(help="The degree of a meter's curve.")] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="POINT[.LAP]", help="Leave out a point or a lap, as in 3.2.")
    ] = None,
    item: Annotated[
        str | None, typer.Option(metavar="SERIAL", help="Exclude, or change the gas, for this item only.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help='As in "bench.loop.cmc=0.15 %".')
    ] = None,
    from_revision: Annotated[
        int | None, typer.Option(min=1, help="Start from this one, to undo later ones.")
    ] = None,
    script: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The script that evaluates its own runs.")
    ] = None,
    override: MissOverride = "",
    every: EveryRun = False,
    search: "Search | None" = None,
    downstream: Annotated[
        bool, typer.Option("--downstream", help="Also all runs that rest on these, in chain order.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and store nothing.")
    ] = False,
    workers: Workers = None,
    *,
    options: "TableOptions",
    full: Full = False,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """Evaluate runs again from their raw readings. A result that differs becomes a new revision."""
    import procedures
    from gascal.documents.terminal import print_document
    from gascal.reports.reprocessing import reprocessing_document
    from gascal.services.reprocessing import reprocess_runs
    from gascal.tables.gas import read_composition

    composition = read_composition(gas, options) if gas else None
    for note in composition.notes if composition else ():
        say(f"Warning: {note}")
    fit = {"plan.fit.family": family, "plan.fit.degree": degree}
    corrections = procedures.Corrections(
        reason=reason,
        bench=bench,
        replaces=replaces or (),
        plan=plan,
        gas=dict(composition.fractions) if composition else None,
        method=method,
        rules=rules,
        keys={k: v for k, v in fit.items() if v is not None} | dict(map(_assignment, assignments or ())),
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
        _hints(store, reports, downstream)
    if as_json:
        print_json(data)
    else:
        print_document(reprocessing_document(reports, dry_run=dry_run), full=full)
    return _status(reports)
