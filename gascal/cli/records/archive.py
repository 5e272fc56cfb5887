"""The commands that exchange records with the shared archive."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from analysis import InputError
from gascal.cli.contract import Exit, Reply, open_store, progress_bar, receiving_store
from gascal.cli.records.selection import SearchFlags
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from acquisition.store.exchange.conflicts import Copied
    from acquisition.store.exchange.transfer import Transfer

Archive = Annotated[
    str | None, Option("A PostgreSQL database, or a file.", "URL|PATH", envvar="GASCAL_ARCHIVE")
]
DryRun = Annotated[bool, Option("Show what would be copied, and copy nothing.", flags="--dry-run")]


def _required(archive: str | None) -> str:
    if not archive or not archive.strip():
        raise InputError(
            "No archive is named. Give --archive postgresql://USER@HOST/DATABASE or a file, or set "
            "GASCAL_ARCHIVE."
        )
    return archive.strip()


def _tally(copied: "Sequence[Copied]") -> str:
    counts = Counter(each.outcome.replace("conflict", "in conflict") for each in copied)
    return ", ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items())) or "none"


def _reply(done: "Transfer", archive: str, opposite: str, dry_run: bool) -> Reply:
    from gascal.reports.listing import listed_transfer

    news = [each for each in (*done.runs, *done.standards) if each.outcome != "unchanged"]
    lines = [f"{each.outcome:9} {each.id}" for each in news]
    lines.append(f"Runs: {_tally(done.runs)}. Standards: {_tally(done.standards)}.")
    notes = [f"Conflict: {x.note}" if x.outcome == "conflict" else x.note for x in news if x.note]
    if later := sum(each.behind for each in done.runs):
        where = "The archive" if opposite == "pull" else "This database"
        notes.append(f"{where} holds a later state of {later} of the runs. `gascal {opposite}` copies that.")
    if dry_run:
        notes.append("This was a dry run, so nothing was copied.")
    data = {"archive": archive, "dry_run": dry_run, **listed_transfer(done)}
    return Reply(data, lines, notes, Exit.BAD_INPUT if done.conflicts else Exit.DONE)


def push(
    runs: Annotated[list[str] | None, Argument("By default all that the archive lacks.", "RUN")] = None,
    archive: Archive = None,
    dry_run: DryRun = False,
    database: Database = None,
) -> Reply:
    """Copy runs and standards to the shared archive."""
    from acquisition.store.exchange import archive as archiving

    location = _required(archive)
    with open_store(database, create=False) as store:
        ids = [store.summary(run).run_id for run in runs or ()]
        with archiving.open_archive(location, create=not dry_run) as target, progress_bar("Pushing") as watch:
            done = archiving.push(store, target, ids, dry_run=dry_run, watch=watch)
    return _reply(done, target.location, "pull", dry_run)


def pull(
    runs: Annotated[
        list[str] | None, Argument("By default, what is here is brought up to date.", "RUN")
    ] = None,
    standards: Annotated[
        list[str] | None,
        Option("A standard: its id, or a serial number for its newest.", "NAME", flags="--working-standard"),
    ] = None,
    all_standards: Annotated[bool, Option("Every standard.")] = False,
    every: Annotated[bool, Option("Every run and every standard.", flags="--all")] = False,
    search: SearchFlags = None,
    archive: Archive = None,
    dry_run: DryRun = False,
    database: Database = None,
) -> Reply:
    """Copy runs and standards from the shared archive, with all that they rest on."""
    from acquisition.store.database.failures import NoDatabaseError
    from acquisition.store.exchange import archive as archiving

    if every and (search or runs):
        raise InputError("--all takes every run. Leave it out, or the runs and the search flags.")
    wanted = archiving.Selection(runs or (), search, standards or (), every, every or all_standards)
    with archiving.open_archive(_required(archive), create=False) as source:
        try:
            open_store(database, create=False).close()
        except NoDatabaseError:
            if not wanted:
                raise InputError(
                    "There is no database here to bring up to date. Check --db, or name what to pull: runs, "
                    "a search, --working-standard, --all-standards or --all."
                ) from None
            archiving.chosen(source, wanted)  # a wrong name must leave no empty database
        with receiving_store(database, dry_run) as store, progress_bar("Pulling") as watch:
            done = archiving.pull(store, source, wanted, dry_run=dry_run, watch=watch)
    return _reply(done, source.location, "push", dry_run)
