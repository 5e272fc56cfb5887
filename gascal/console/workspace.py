"""The bench and plan files that a console offers. A client names them by id, and never by path."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from acquisition.files.toml import read_text, read_toml
from acquisition.files.writing import write_file
from analysis import InputError
from gascal.kinds.default.template import bench_of
from gascal.kinds.registry import all_kinds, kind_of
from gascal.services.templates import kinds, write_templates
from procedures.catalogue import procedure_class
from procedures.procedure import Procedure
from procedures.results.configuration import RunConfiguration


class NotFoundError(InputError):
    """No such bench, plan, run or page."""


@contextmanager
def looking_up() -> Iterator[None]:
    """What the store refuses in here is a name that it does not know."""
    try:
        yield
    except InputError as error:
        raise NotFoundError(*error.problems) from None


def installed_procedures() -> dict[str, type[Procedure[Any]]]:
    """Built-in ones and those of plug-ins. No script is among them, so looking at a plan never runs one."""
    found = {}
    for name in (*all_kinds(), *sorted(entry_points(group="gascal.procedures").names)):
        with suppress(InputError):  # checking its plan says why it does not load
            found[name] = procedure_class(name)
    return found


@dataclass(frozen=True)
class Entry:
    """`data` is the file's content, unchecked, and empty where `problem` says why it cannot be read."""

    id: str
    path: Path
    data: dict[str, Any]
    problem: str = ""

    @property
    def is_plan(self) -> bool:
        return "procedure" in self.data if self.data else self.path.name.startswith("plan")

    @property
    def is_bench(self) -> bool:
        if not self.data:
            return self.path.name.startswith("bench")
        limits = self.data.get("limits")
        has_limits = isinstance(limits, dict) and "max_pressure" in limits
        return not self.is_plan and (has_limits or self.path.name.startswith("bench"))

    @property
    def name(self) -> str:
        return str(self.data.get("name") or self.id)

    @property
    def procedure(self) -> str:
        return str(self.data.get("procedure", ""))

    @property
    def title(self) -> str:
        return kind_of(self.procedure).title


class Workspace:
    """A folder and the folders directly in it. Files are read again whenever they have changed."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(
                f"{folder}: there is no such folder. Name the one with the bench and plan files."
            )
        self.folder = folder.resolve()
        self._read: dict[Path, tuple[tuple[int, int], Entry]] = {}

    def _entry(self, path: Path) -> Entry:
        status = path.stat()
        version = status.st_mtime_ns, status.st_size
        if path not in self._read or self._read[path][0] != version:
            name = ":".join(path.relative_to(self.folder).with_suffix("").parts)
            try:
                self._read[path] = version, Entry(name, path, read_toml(path))
            except InputError as error:
                self._read[path] = version, Entry(name, path, {}, str(error))
        return self._read[path][1]

    def _entries(self) -> Iterator[Entry]:
        for path in sorted([*self.folder.glob("*.toml"), *self.folder.glob("[!.]*/*.toml")]):
            try:
                yield self._entry(path)
            except OSError:  # an editor is replacing it
                continue

    def benches(self) -> list[Entry]:
        return [each for each in self._entries() if each.is_bench]

    def plans(self) -> list[Entry]:
        return [each for each in self._entries() if each.is_plan]

    def bench(self, name: str) -> Entry:
        return _named("bench", name, self.benches())

    def plan(self, name: str) -> Entry:
        return _named("plan", name, self.plans())

    def plans_for(self, bench: Entry) -> list[Entry]:
        """Those beside it, unless named for another bench, and those of folders without a bench."""
        paths = {each.path for each in self.benches()}
        folders = {path.parent for path in paths}
        return [
            plan
            for plan in self.plans()
            if plan.path.parent not in folders
            or bench_of(plan.path) == bench.path
            or (plan.path.parent == bench.path.parent and bench_of(plan.path) not in paths)
        ]

    def bench_of_run(self, run: RunConfiguration) -> Entry:
        """A record may come from elsewhere, so its paths lead to no file but those on offer."""
        bench = next((each for each in self.benches() if each.path.resolve() == run.bench_path), None)
        if bench is None or not any(each.path.resolve() == run.plan_path for each in self.plans()):
            raise InputError(
                "This run's bench and plan are not among this console's files. Use `gascal resume`."
            )
        return bench


def _named(kind: str, name: str, entries: list[Entry]) -> Entry:
    found = next((each for each in entries if each.id == name), None)
    if found is None:
        known = ", ".join(each.id for each in entries) or "none"
        raise NotFoundError(f"There is no {kind} '{name}'. This console has: {known}.")
    return found


def write_demo(folder: Path) -> None:
    """Files that are there already stay, so that an interrupted run can be resumed."""
    for kind in kinds(variations=False):
        if not (folder / kind).exists():
            for path in write_templates(kind, folder / kind):
                text = read_text(path).replace('operator = "simulated"', 'operator = "person"')
                write_file(path, text.encode())
