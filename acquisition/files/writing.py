"""Writing users' files whole or not at all."""

from pathlib import Path

from acquisition.files.atomic_write import replacing
from analysis import InputError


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
