"""The folder of the benches' states: one for the whole computer, with two small files per bench file."""

import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import platformdirs

from acquisition.files.writing import replacing
from acquisition.locks import file_name_for, make_shared_folder, same_line
from acquisition.state.records import BenchId, HolderNote, SafetyRecord
from analysis import InputError

Stored = TypeVar("Stored", HolderNote, SafetyRecord)
_ENDINGS = {HolderNote: ".holder", SafetyRecord: ".safety"}


def state_folder() -> Path:
    if named := os.environ.get("GASCAL_STATE"):
        return Path(named)
    if sys.platform == "win32":
        return platformdirs.site_data_path("gascal", appauthor=False) / "gascal-state"
    # Every user may write to /var/tmp, and it outlasts a reboot. But some systems clear old files from it.
    lasting = Path("/var/lib/gascal")
    return lasting if lasting.is_dir() else Path("/var/tmp/gascal-state")


def file_of(kind: type[Stored], bench: BenchId) -> Path:
    return state_folder() / (file_name_for(bench.path) + _ENDINGS[kind])


def read_all(kind: type[Stored]) -> dict[Path, Stored | None]:
    """None for a file, or the folder itself, that cannot be read."""
    folder, found = state_folder(), dict[Path, Stored | None]()
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix == _ENDINGS[kind])
    except FileNotFoundError:  # Windows says so too of a path below a file, or on a drive that is gone
        nearest = next(filter(os.path.exists, folder.parents), folder)
        return {} if nearest.is_dir() else {folder: None}
    except OSError:
        return {folder: None}
    for path in paths:
        for _ in range(2):  # Windows refuses a file in the instant when it is replaced
            try:
                found[path] = kind.model_validate(json.loads(path.read_bytes()))
            except FileNotFoundError:
                found.pop(path, None)
            except (OSError, ValueError):
                found[path] = None
                continue
            break
    return found


def _as_json(stored: Stored) -> str:
    """pydantic's own JSON refuses a path or a login name that is not UTF-8."""
    return json.dumps(stored.model_dump(), indent=1)


def write_record(record: SafetyRecord) -> None:
    """Whole or not at all, and on the disk when this returns. Raises OSError."""
    path = file_of(SafetyRecord, record.bench)
    make_shared_folder(path.parent)
    try:
        with replacing(path) as draft:
            draft.write_text(_as_json(record), encoding="utf-8")
            draft.chmod(0o666)
    except InputError as error:
        raise error.__context__ if isinstance(error.__context__, OSError) else OSError(str(error)) from None
    with suppress(OSError):  # the new name must outlast a power cut too; Windows cannot open a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_note(note: HolderNote) -> None:
    """It ends with its process, so nothing waits for the disk, and a failure costs only a name."""
    path = file_of(HolderNote, note.bench)
    with suppress(OSError):
        make_shared_folder(path.parent)
        path.unlink(missing_ok=True)  # it may be another user's
        with path.open("x", encoding="utf-8") as file:
            file.write(_as_json(note))
        path.chmod(0o666)


def forget_simulated(connections: Iterable[str]) -> None:
    """A simulator that starts or ends on these ports has nothing to do with the one that was there before."""
    ports = BenchId(path="", lines=tuple(map(same_line, connections)))
    for path, record in read_all(SafetyRecord).items():
        if record and record.bench.simulated and record.bench.shares_a_line(ports):
            with suppress(OSError):
                path.unlink()
