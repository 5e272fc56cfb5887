"""Writing users' files whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from acquisition.files.access import name_problem, patiently, remove, unwritable
from analysis import InputError


def _flush(draft: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives the name for a draft, which takes the place of `path` once it is complete and on the disk."""
    if problem := name_problem(path):
        raise InputError(f"{path}: cannot be written. {problem}. Change the name.")
    draft = path.parent / f".{secrets.token_hex(4)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        patiently(lambda: _flush(draft))
        patiently(lambda: draft.replace(path))
    except OSError as error:
        left = [] if remove(draft) else [f"{draft} is locked, perhaps by a virus scanner. Delete it later."]
        raise InputError(*unwritable(path, error).problems, *left) from None
    except BaseException:
        remove(draft)
        raise


def write_file(path: Path, content: bytes) -> None:
    """An existing file is replaced only once the new one is complete."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def _former_content(path: Path) -> bytes | None:
    try:
        return patiently(path.read_bytes) if path.is_file() else None
    except OSError as error:
        raise unwritable(path, error) from None


def write_files(contents: Mapping[Path, bytes]) -> None:
    """For small files that belong together. If one cannot be written, the others are put back."""
    former = {path: _former_content(path) for path in contents}
    with ExitStack() as undo:
        for path, content in contents.items():
            write_file(path, content)
            if (old := former[path]) is None:
                undo.callback(remove, path)
            else:
                undo.callback(write_file, path, old)
        undo.pop_all()


def refuse_other_kind(path: Path, ending: str, *also: str) -> None:
    """A slip of the hand must not put a report in the place of a database or a bench file."""
    if os.path.lexists(path) and path.suffix.lower() not in (ending, *also):
        raise InputError(
            f"{path} exists and is not named {ending}, so it is left as it is. Name another file."
        )
