"""Writing users' files whole or not at all."""

import secrets
from contextlib import suppress
from pathlib import Path

from analysis import InputError


def write_file(path: Path, content: bytes) -> None:
    """An existing file is replaced only once the new one is complete."""
    draft = path.parent / f".{secrets.token_hex(4)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it in other programs, or name another file."
        ) from None
