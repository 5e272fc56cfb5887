"""Writing users' files whole or not at all."""

from pathlib import Path

from acquisition.drafts import replacing


def write_file(path: Path, content: bytes) -> None:
    """An existing file is replaced only once the new one is complete."""
    with replacing(path) as draft:
        draft.write_bytes(content)
