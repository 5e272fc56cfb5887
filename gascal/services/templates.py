"""Bench and plan files to start from. They run as they are, on simulators."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from acquisition.files.writing import write_files
from analysis import InputError
from gascal.kinds.default import template as default
from gascal.kinds.kind import ProcedureKind
from gascal.kinds.registry import all_kinds


class Template(NamedTuple):
    kind: ProcedureKind
    folder: Path
    variation: default.Variation | None = None


def _templates() -> tuple[dict[str, Template], list[str]]:
    """By name, and the errors of broken plug-ins. A plug-in never replaces a built-in template."""
    found: dict[str, Template] = {}
    problems: list[str] = []
    for kind in all_kinds().values():
        try:
            folder = Path(kind.folder() or "", "templates")
            for plan in sorted(folder.glob("*/plan.toml")):
                found.setdefault(plan.parent.name, Template(kind, plan.parent))
            for name, variation in kind.part(default.variations)().items():
                found.setdefault(name, Template(kind, folder / kind.name, variation))
        except InputError as error:
            problems += error.problems
    return found, problems


def kinds(*, variations: bool = True) -> list[str]:
    """The names of all templates, or only of those that have a folder of their own."""
    return [name for name, each in _templates()[0].items() if variations or not each.variation]


def template_named(name: str) -> Template:
    from acquisition.files.toml import suggestion  # slow, and --help lists the templates

    found, problems = _templates()
    if name not in found:
        raise InputError(f"There is no kind of test '{name}'. {suggestion(name, sorted(found))}", *problems)
    return found[name]


def template_texts(name: str) -> dict[str, str]:
    """The files of one template, by their paths inside its folder."""
    from acquisition.files.toml import read_text

    kind, folder, variation = template_named(name)
    texts = {file.name: read_text(file).replace("\r\n", "\n") for file in sorted(folder.glob("*.toml"))}
    with kind.reporting_bugs():
        texts = variation(texts) if variation else texts
    due = (datetime.now(UTC) + timedelta(days=365)).date().isoformat()
    return {name: text.replace("9999-12-31", due) for name, text in texts.items()}


def write_templates(kind: str, folder: Path | str, seed: int = 1) -> list[Path]:
    """Write them into a folder that does not hold them yet. Each bench gets a seed of its own."""
    texts = {Path(folder, name): text for name, text in template_texts(kind).items()}
    if taken := [path for path in texts if path.exists()]:
        raise InputError(*(f"{path} exists, and is left as it is. Name another folder." for path in taken))
    write_files(
        {
            path: text.replace("\nseed = 1\n", f"\nseed = {seed + 1000 * index}\n").encode()
            for index, (path, text) in enumerate(texts.items())
        }
    )
    return list(texts)


def plans_among(files: Sequence[Path]) -> list[Path]:
    return [file for file in files if file.name.startswith("plan")]


def next_commands(name: str, folder: Path, files: Sequence[Path]) -> list[Sequence[str | Path]]:
    return template_named(name).kind.part(default.next_commands)(name, folder, plans_among(files))
