"""Writing users' files whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from analysis import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives the name for a draft, which takes the place of `path` once it is complete and on the disk."""
    draft = path.parent / f".{secrets.token_hex(4)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it in other programs, or name another file."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_file(path: Path, content: bytes) -> None:
    """An existing file is replaced only once the new one is complete."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def refuse_other_kind(path: Path, ending: str, *also: str) -> None:
    """A slip of the hand must not put a report in the place of a database or a bench file."""
    if path.exists() and path.suffix.lower() not in (ending, *also):
        raise InputError(
            f"{path} exists and is not named {ending}, so it is left as it is. Name another file."
        )
