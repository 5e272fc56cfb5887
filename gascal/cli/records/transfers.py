"""The commands that move and check records: export, import, verify, audit and backup."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gascal.cli.contract import Exit, Reply, open_store, receiving_store, say
from gascal.cli.records.selection import EveryRun, SearchFlags, SelectedRuns, selected_runs
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from acquisition.store.integrity.verification import Verification


def export(
    out: Annotated[Path, Option("The bundle, such as site.gascal.", "FILE")],
    runs: SelectedRuns = None,
    every: EveryRun = False,
    search: SearchFlags = None,
    database: Database = None,
) -> Reply:
    """Write runs to a bundle, with the standards and runs that they rest on."""
    from acquisition.store.exchange.bundles import export_runs
    from gascal.documents.formatting import counted

    with open_store(database, create=False) as store:
        names = selected_runs(store, runs, search, every)
        selected = sorted({store.summary(name).run_id for name in names} if runs else names)
        done = export_runs(store, selected, out)
    for run_id in done.unfinished:
        say(f"Warning: run {run_id} has not ended. The bundle holds it as far as it has come.")
    held = f"{counted(len(done.runs), 'run')} and {counted(len(done.standards), 'standard')}"
    lines = [f"Wrote {held} to {out}."]
    if behind := [run_id for run_id in done.runs if run_id not in selected]:
        lines.append(f"Taken along, as the selected runs rest on them: {', '.join(behind)}")
    lines.append(f"The bundle's digest is {done.digest}")
    return Reply({"file": str(out), "selected": selected, **asdict(done)}, lines)


def import_(
    file: Annotated[Path, Argument("A bundle from `gascal export`.", "FILE")],
    dry_run: Annotated[bool, Option("Check it, and show what it would add.")] = False,
    database: Database = None,
) -> Reply:
    """Add a bundle's runs and standards to the database. A second import changes nothing."""
    from acquisition.store.exchange.bundle_reader import open_bundle
    from acquisition.store.exchange.bundles import add_bundle
    from gascal.reports.listing import listed_transfer
    from gascal.reports.records import transfer_document
    from gascal.services.bundle_contents import refuse_unreadable

    # The bundle comes first, so that a bad one leaves not even an empty database.
    with open_bundle(file) as bundle:
        refuse_unreadable(bundle)
        with receiving_store(database, dry_run) as store:
            done = add_bundle(bundle, store, dry_run=dry_run)
    document = transfer_document("Import (dry run, nothing stored)" if dry_run else "Import", done)
    return Reply(
        {"digest": bundle.digest, "dry_run": dry_run, **listed_transfer(done)},
        [document, f"The bundle's digest is {bundle.digest}"],
        [f"Error: {conflict}" for conflict in done.conflicts],
        Exit.BAD_INPUT if done.conflicts else Exit.DONE,
    )


def _verification_reply(found: "Verification", *notes: str, **more: Any) -> Reply:
    from gascal.reports.records import verification_document

    changes = [change._asdict() for change in found.changes]
    checked = {"runs": found.runs, "standards": found.standards, "rows": found.rows}
    certified = found.certified and asdict(found.certified)
    data = {"intact": not changes, "checked": checked, "changes": changes, "certified": certified, **more}
    return Reply(data, [verification_document(found)], notes, Exit.NOT_CONFORMING if changes else Exit.DONE)


def verify(
    runs: Annotated[list[str] | None, Argument("By default everything.", "RUN")] = None,
    digest: Annotated[str | None, Option("The digest on a certificate or report.", "HEX")] = None,
    database: Database = None,
) -> Reply:
    """Find rows that were edited, removed or inserted. The exit status is 4 if there are any."""
    from acquisition.store.integrity import verification

    with open_store(database, create=False) as store:
        return _verification_reply(verification.verify(store, runs or (), digest=digest))


def audit(
    run: Annotated[str | None, Argument("By default the whole database.", "RUN")] = None,
    database: Database = None,
) -> Reply:
    """List who did what, when and why, oldest first."""
    from gascal.reports.records import audit_document
    from gascal.services.records import listed_row

    with open_store(database, create=False) as store:
        run_id = None if run is None else store.summary(run).run_id
        entries = store.audit_trail(run_id)
    return Reply({"entries": [listed_row(entry) for entry in entries]}, [audit_document(entries, run_id)])


def backup(
    out: Annotated[Path, Option("The copy, a SQLite file.", "FILE")],
    replace: Annotated[bool, Option("Replace FILE, once the new copy has passed.")] = False,
    database: Database = None,
) -> Reply:
    """Copy the whole database, also during a run, and verify the copy."""
    from acquisition.store.integrity.backup import SuspectBackupError, back_up

    with open_store(database, create=False) as store:
        try:
            found = back_up(store, out, replace=replace)
        except SuspectBackupError as error:
            say(str(error))
            return _verification_reply(error.verification, file=None)
    note = f"Wrote {out}" + (", with the changes listed." if found.changes else ".")
    return _verification_reply(found, note, file=str(out))
