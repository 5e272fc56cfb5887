"""Runs in a file of their own, to be carried from one database to another."""

import io
import json
import platform
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from time import time as now
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from acquisition.files.writing import replacing
from acquisition.store import schema
from acquisition.store.database.engine import snapshot, transaction
from acquisition.store.database.failures import StoreError
from acquisition.store.exchange import bundle_format as form
from acquisition.store.exchange.bundle_reader import Bundle, open_bundle
from acquisition.store.exchange.transfer import Payload, Transfer, changes_in, payload_of, preview, write_copy
from acquisition.store.integrity.backup import check_destination
from acquisition.store.integrity.seals import refuse_changes
from acquisition.store.runs import audit
from acquisition.store.store import Store, run_names
from analysis import InputError


@dataclass(frozen=True)
class Exported:
    """The ids of all that a bundle holds. `unfinished` are the runs among them that have not ended."""

    runs: tuple[str, ...]
    standards: tuple[str, ...]
    unfinished: tuple[str, ...]
    digest: str


def _manifest(payload: Payload, user: str) -> dict[str, Any]:
    runs = [
        {**run.row, "heads": {t.name: payload.records.end(run, t)._asdict() for t in schema.CHAINS}}
        for run in payload.runs
    ]
    standards = [
        {"id": each.id, "seal": each.seal, "registered": each.registered} for each in payload.standards
    ]
    software = f"gascal {version('gascal')}"
    made = {"time": now(), "user": user, "computer": platform.node(), "software": software}
    content = {"columns": form.column_names(), "runs": runs, "standards": standards}
    return {"kind": form.KIND, "format": form.FORMAT, **made, **content}


def _add(archive: ZipFile, name: str, lines: Iterable[bytes]) -> None:
    member = ZipInfo(name)
    member.compress_type, member.external_attr = ZIP_DEFLATED, 0o100644 << 16
    with io.BufferedWriter(archive.open(member, "w", force_zip64=True), 2**16) as file:
        file.writelines(lines)


def _write(payload: Payload, path: Path, user: str) -> None:
    with ZipFile(path, "x") as archive:
        _add(archive, form.MANIFEST, [json.dumps(_manifest(payload, user), indent=1).encode()])
        _add(archive, form.STANDARDS, (form.line_of(s.row.values(), str(s.seal)) for s in payload.standards))
        for run in payload.runs:
            header = form.line_of(payload.records.header(run).values(), run.row["seal"])
            _add(archive, form.member_name(run.id, schema.runs), [header])
            for table in schema.CHAINS:
                lines = (form.line_of(row[:-1], row[-1]) for row in payload.records.rows(run, table))
                _add(archive, form.member_name(run.id, table), lines)


def export_runs(store: Store, runs: Sequence[str], path: Path | str) -> Exported:
    """With all that `copy_runs` would take along. The bundle is read back before it replaces any file."""
    path = Path(path)
    check_destination(store, path, may_be_database=False)
    with replacing(path) as draft:
        with snapshot(store.engine) as connection:
            payload = payload_of(connection, run_names(runs))
            if max(len(payload.runs), len(payload.standards)) > form.MAX_RUNS:
                raise InputError(
                    f"A bundle holds at most {form.MAX_RUNS} runs or standards. Export fewer runs."
                )
            refuse_changes(changes_in(payload), store.location, "`gascal verify` lists the changes.")
            _write(payload, draft, store.user)
        with open_bundle(draft, str(path)) as bundle:
            digest = bundle.digest
    ids = tuple(run.id for run in payload.runs)
    # Whoever may only read a database may still export from it.
    with suppress(StoreError), transaction(store.engine) as connection:
        for run_id in ids:
            entry = store.user, audit.EXPORTED, run_id, f"to {path.name}"
            audit.record(connection, schema.WHOLE_STORE, *entry, digest=digest)
    unfinished = tuple(run.id for run in payload.runs if run.unfinished)
    return Exported(ids, tuple(each.id for each in payload.standards), unfinished, digest)


def add_bundle(bundle: Bundle, store: Store, *, dry_run: bool = False) -> Transfer:
    """By the rules of `copy_runs`, so a second import changes nothing."""
    planned = preview(bundle.payload, store)
    maker = f"{bundle.manifest.user} on {bundle.manifest.computer}"[:200]
    reason = f"imported from {Path(bundle.name).name}, which {maker} exported with digest {bundle.digest}"
    return planned if dry_run else write_copy(bundle.payload, store, planned, reason)
