"""The command that carries a newer version's corrections into the stored records."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from analysis import InputError
from gascal.cli.contract import AsJson, Exit, Full, open_store, print_document, print_json, say
from gascal.cli.records.reprocessing import MissOverride, Workers, run_progress
from gascal.documents.document import Paragraph, printable
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from gascal.services.upgrading import Upgrade

_REASON = "A newer version of gascal corrects the evaluation"


def _status(found: "Upgrade") -> Exit:
    if found.counts["failed"]:
        return Exit.BAD_INPUT
    waiting = found.certificates or found.wrong_standards or (found.counts["revised"] and not found.applied)
    return Exit.NOT_CONFORMING if waiting else Exit.DONE


def upgrade(
    runs: Annotated[
        list[str] | None, Argument("Only these, and the runs that rest on them. By default all.", "RUN")
    ] = None,
    apply: Annotated[bool, Option("Store the new revisions and standards.")] = False,
    reason: Annotated[str, Option("It goes on each revision and amendment.")] = _REASON,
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
    with open_store(database, create=False) as store, run_progress(outcomes=False) as progress:
        names = runs or [each.run_id for each in store.runs()]
        found = upgrade_records(
            store, names, reason, apply=apply, override=override, workers=workers, progress=progress
        )
    given = [
        *(runs or ()),
        *["--reason", reason] * (reason != _REASON),
        *["--override", override] * bool(override),
    ]
    # A server's URL may hold a password.
    place = ["--db", "URL" if "://" in database else database] if database else []
    document, steps = upgrade_document(found), list(next_steps(found, given, place, reason))
    ending = steps_section(steps)
    if as_json:
        print_json(found.model_dump(mode="json") | {"next_steps": [each._asdict() for each in steps]})
    else:
        print_document(document, full=full)
        # Without line breaks, so that a command can be copied.
        lines = (printable(each.text) for each in ending.blocks if isinstance(each, Paragraph))
        print("", ending.heading, *lines, sep="\n")
    if out:
        say(*write_pdf(replace(document, sections=[*document.sections, ending]), out), f"Wrote {out}.")
    return _status(found)
