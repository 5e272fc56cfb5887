"""Reading a bundle. Nothing in it is trusted, and nothing is unpacked to the disk."""

import hashlib
import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from pydantic import ValidationError
from sqlalchemy import Table

from acquisition.files.access import patiently, unreadable
from acquisition.standards.standard import WorkingStandard
from acquisition.store import schema
from acquisition.store.exchange import bundle_format as form
from acquisition.store.exchange.sealed_records import SealedRun, SealedStandard
from acquisition.store.exchange.transfer import Payload, changes_in
from acquisition.store.integrity.backup import SQLITE_START
from acquisition.store.integrity.chain import Head, storable
from acquisition.store.integrity.seals import refuse_changes, standard_changes
from analysis import InputError

_NO_BUNDLE = "this is not a gascal bundle. `gascal export` makes one."
_AGAIN = "Copy the file again, or export it anew."
# What zipfile raises for a damaged file. An encrypted member is a RuntimeError.
_ZIP_FAULTS = (
    BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
    OSError,
)


class _LimitedFile(io.FileIO):
    """zipfile reads the whole list of members in one piece, and has no limit for it."""

    def read(self, size: int | None = -1, /) -> bytes:
        if (size or 0) > form.MAX_DIRECTORY_BYTES:
            raise BadZipFile(f"its list of members is longer than {form.MAX_DIRECTORY_BYTES >> 20} MiB")
        return super().read(size)


class Bundle:
    """`digest` is the SHA-256 of the manifest, which holds the end of every chain."""

    def __init__(self, archive: ZipFile, size: int, name: str) -> None:
        self.name, self._archive = name, archive
        self._check_size(size)
        if form.MANIFEST not in archive.namelist():
            raise InputError(f"{name}: {_NO_BUNDLE}")
        if archive.getinfo(form.MANIFEST).file_size > form.MAX_LINE_BYTES:
            raise self._too_large(f"{form.MANIFEST} is longer than {form.MAX_LINE_BYTES >> 20} MiB")
        with self._member(form.MANIFEST) as file:
            text = file.read(form.MAX_LINE_BYTES)
        self.digest = hashlib.sha256(text).hexdigest()
        self.manifest = self._manifest(text)
        self._check_members()
        runs = []
        for entry in sorted(self.manifest.runs, key=lambda entry: entry.id):
            heads = {table: Head(head.length, head.seal) for table, head in entry.heads.items()}
            runs.append(SealedRun(0, entry.model_dump(exclude={"heads"}), heads))
        self.payload = Payload(self, runs, list(self._standards()))
        refuse_changes(changes_in(self.payload), name, _AGAIN)

    def _damaged(self, problem: str) -> InputError:
        return InputError(f"{self.name}: the bundle is damaged ({storable(problem)[:300]}). {_AGAIN}")

    def _too_large(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}, which is beyond a bundle's limits. Export fewer runs.")

    def _check_size(self, size: int) -> None:
        members = self._archive.infolist()
        if len(members) > form.MAX_MEMBERS:
            raise self._too_large(f"it has more than {form.MAX_MEMBERS} members")
        allowed = min(form.MAX_UNPACKED_BYTES, max(form.ANY_EXPANSION_BYTES, form.MAX_EXPANSION * size))
        if sum(each.file_size for each in members) > allowed:
            raise self._too_large(f"it unpacks to more than {allowed >> 20} MiB")

    def _manifest(self, text: bytes) -> form.Manifest:
        try:
            data = form.parse_json(text.decode(errors="replace"))
        except InputError as error:
            raise self._damaged(f"{form.MANIFEST}: {error}") from None
        if not isinstance(data, dict) or data.get("kind") != form.KIND:
            raise InputError(f"{self.name}: {_NO_BUNDLE}")
        if isinstance(found := data.get("format"), int) and found > form.FORMAT:
            raise InputError(
                f"{self.name}: it has format {found}, and this gascal knows {form.FORMAT}. Update gascal."
            )
        try:
            manifest = form.Manifest.model_validate(data)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            key = ".".join(map(str, first["loc"]))
            raise self._damaged(f"{form.MANIFEST}, {key}: {first['msg']}") from None
        chains = {table.name for table in schema.CHAINS}
        other_chains = any(run.heads.keys() != chains for run in manifest.runs)
        if other_chains or (manifest.format, manifest.columns) != (form.FORMAT, form.column_names()):
            raise self._damaged(f"{form.MANIFEST} does not have the tables of format {form.FORMAT}")
        for entries in (manifest.runs, manifest.standards):
            if len({each.id for each in entries}) < len(entries):
                raise self._damaged(f"{form.MANIFEST} lists an id twice")
        return manifest

    def _check_members(self) -> None:
        listed = {form.member_name(run.id, table) for run in self.manifest.runs for table in form.RUN_TABLES}
        listed |= {form.MANIFEST, form.STANDARDS}
        found = [name for name in self._archive.namelist() if not name.endswith("/")]
        if len(set(found)) < len(found):
            raise self._damaged("two members have the same name")
        if missing := listed - set(found):
            raise self._damaged(f"{min(missing)} is missing")
        if extra := set(found) - listed:
            raise self._damaged(f"the manifest does not list {min(extra)}")

    @contextmanager
    def _member(self, name: str) -> Iterator[io.BufferedReader]:
        if self._archive.getinfo(name).compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise self._damaged(f"{name} is neither stored nor deflated")
        try:
            with self._archive.open(name) as file:
                yield io.BufferedReader(file, 2**16)  # type: ignore[arg-type]
        except InputError:
            raise
        except _ZIP_FAULTS as error:
            raise self._damaged(f"{name}: {str(error) or 'it ends too early'}") from None

    def _lines(self, name: str, table: Table, most: int, after: int = 0) -> Iterator[list[Any]]:
        with self._member(name) as file:
            for number in count(1):
                if not (line := file.readline(form.MAX_LINE_BYTES + 1)):
                    return
                try:
                    if len(line) > form.MAX_LINE_BYTES:
                        raise InputError(f"it is longer than {form.MAX_LINE_BYTES >> 20} MiB")
                    if number > most:
                        raise InputError(f"the manifest says that there are only {most}")
                    if number > after:
                        yield form.parse_line(line, table)
                except InputError as error:
                    raise self._damaged(f"{name}, line {number}: {error}") from None

    def _standards(self) -> Iterator[SealedStandard]:
        entries, lines = self.manifest.standards, 0
        rows = self._lines(form.STANDARDS, schema.standards, len(entries))
        for lines, (*values, seal) in enumerate(rows, 1):
            entry, row = entries[lines - 1], dict(zip(schema.STANDARD_CONTENT, values, strict=True))
            standard = SealedStandard(row, seal, entry.registered.model_dump())
            if (entry.id, entry.seal) != (standard.id, seal):
                raise self._damaged(f"{form.STANDARDS}, line {lines}: it is not what the manifest lists")
            refuse_changes(standard_changes(standard), self.name, _AGAIN)
            if not _is_standard(standard):
                raise self._damaged(f"{form.STANDARDS}, line {lines}: it is not a standard")
            yield standard
        if lines < len(entries):
            raise self._damaged(f"{form.STANDARDS} lacks {entries[lines].id}")

    def header(self, run: SealedRun) -> dict[str, Any]:
        name = form.member_name(run.id, schema.runs)
        rows = list(self._lines(name, schema.runs, 1))
        if not rows or (rows[0][0], rows[0][-1]) != (run.id, run.row["seal"]):
            raise self._damaged(f"{name} is not the run that the manifest lists")
        return dict(zip(schema.RUN_HEADER, rows[0][:-1], strict=True))

    def rows(self, run: SealedRun, table: Table, after: int = 0) -> Iterator[Sequence[Any]]:
        return self._lines(form.member_name(run.id, table), table, run.heads[table.name].length, after)

    def end(self, run: SealedRun, table: Table) -> Head:
        return run.heads[table.name]


def _is_standard(standard: SealedStandard) -> bool:
    """One that cannot be read would make the whole register unreadable."""
    try:
        parsed = WorkingStandard.model_validate(standard.data)
    except ValidationError:
        return False
    return (storable(parsed.id), storable(parsed.serial)) == (standard.id, standard.row["serial"])


@contextmanager
def open_bundle(path: Path, name: str = "") -> Iterator[Bundle]:
    """Checks the whole of it, every seal included. `name` stands for the path in messages."""
    name = name or str(path)
    with ExitStack() as opened:
        try:
            file = opened.enter_context(patiently(lambda: _LimitedFile(path)))
            start, size = file.read(len(SQLITE_START)), file.seek(0, io.SEEK_END)
        except OSError as error:
            raise unreadable(path, error, name) from None
        if start == SQLITE_START:
            raise InputError(
                f"{name}: this is a database, not a bundle. Name it with --db to `gascal export`, and import "
                "what that writes."
            )
        try:
            archive = opened.enter_context(ZipFile(file))
        except _ZIP_FAULTS as error:
            if not start.startswith(b"PK"):
                raise InputError(f"{name}: {_NO_BUNDLE}") from None
            cause = "it is cut short" if "not a zip file" in str(error) else error
            raise InputError(f"{name}: the bundle is damaged ({cause}). {_AGAIN}") from None
        yield Bundle(archive, size, name)
