"""Bench and plan files to start from. They run as they are, on simulators."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from acquisition.files import suggestion
from analysis import InputError
from gascal.writing import write_file

_FOLDER = Path(__file__).parent


def kinds() -> list[str]:
    return sorted(plan.parent.name for plan in _FOLDER.glob("*/plan.toml"))


def write_templates(kind: str, folder: Path) -> list[Path]:
    """Write the files of one kind of test into a folder that does not hold them yet."""
    if kind not in kinds():
        raise InputError(f"There is no kind of test '{kind}'. {suggestion(kind, kinds())}")
    targets = {source: folder / source.name for source in sorted((_FOLDER / kind).glob("*.toml"))}
    if taken := [target for target in targets.values() if target.exists()]:
        raise InputError(
            *(f"{target} exists, and is left as it is. Name another folder." for target in taken)
        )
    due = (datetime.now(UTC) + timedelta(days=365)).date().isoformat()
    for source, target in targets.items():
        write_file(target, source.read_text(encoding="utf-8").replace("9999-12-31", due).encode())
    return list(targets.values())
