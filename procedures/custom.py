"""A laboratory's own test: a script that a plan names, or a class that a package offers."""

import hashlib
import sys
import traceback
import types
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from inspect import isabstract
from pathlib import Path
from typing import Any, ClassVar

from pydantic import computed_field

from acquisition import RunRecord
from acquisition.bench.bench import BenchFile
from acquisition.bench.references import Reference
from acquisition.bench.roles import SENSOR_ROLES
from acquisition.files.toml import read_text
from acquisition.findings import Finding
from acquisition.instruments.scans import MissingReadingError
from acquisition.instruments.station import Station
from analysis import InputError, StoppedError
from analysis.results import Result, Verdict
from procedures.plan import Order, Plan
from procedures.procedure import PlanT, Procedure, RunInputs
from procedures.results.items import ItemView, PointView
from procedures.results.run_result import RunResult, common_fields


class OwnCodeError(StoppedError):
    """A bug in a script or a plug-in."""


def _located(error: BaseException, files: Sequence[str]) -> str:
    """The deepest line of these files that led to the error, and the cause."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    file, line = (
        (frames[-1].filename, frames[-1].lineno) if frames else (files[0], getattr(error, "lineno", None))
    )
    return f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {error}"


class Figure(Result):
    """One line of the report, in `unit`. Without a `value` it is missing, and cannot pass."""

    name: str
    value: float | None
    unit: str = ""
    expanded_uncertainty: float | None = None
    limit: float | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict | None:
        if self.value is None:
            return "incomplete"
        return None if self.limit is None else "pass" if abs(self.value) <= self.limit else "fail"


class CustomResult(RunResult):
    title: str
    points: tuple[Figure, ...]

    def items(self) -> list[ItemView]:
        points = [
            PointView(
                f, None, f.value, f.expanded_uncertainty, f.verdict, "value", f.unit, f.limit, name=f.name
            )
            for f in self.points
        ]
        return [ItemView(self, "", "", self.verdict, points)]


def bare_result(record: RunRecord, title: str = "", figures: Sequence[Figure] | None = None) -> CustomResult:
    """Without `figures`, what can be said of a run whose procedure is not at hand."""
    configuration = record.configuration
    bench, order = (
        BenchFile.model_validate(configuration["bench"]),
        Order.model_validate(configuration["plan"]["order"]),
    )
    verdicts: list[Verdict | None] = [figure.verdict for figure in figures] if figures else ["incomplete"]
    if any(step["name"] not in record.finished_steps for step in configuration["steps"]):
        verdicts.append("incomplete")
    common = common_fields(record, bench, order, verdicts)
    return CustomResult(**common, title=title or record.summary.procedure, points=tuple(figures or ()))


class CustomProcedure(Procedure[PlanT]):
    """Give `title`, `plan_type` and `needs` (roles), and write `outline`, `perform` and `figures`."""

    title: ClassVar[str] = "Test"
    needs: ClassVar[Sequence[str]] = ()
    plan_type = Plan
    result_type = CustomResult
    source: ClassVar[str] = ""

    @staticmethod
    @abstractmethod
    def figures(record: RunRecord, plan: PlanT, references: Mapping[str, Reference]) -> Iterable[Figure]:
        """The results, from the stored run alone. `references` are the sensors by role, with certificates."""

    @classmethod
    def evaluate(cls, record: RunRecord) -> RunResult:
        bench, roles = BenchFile.model_validate(record.configuration["bench"]), record.configuration["roles"]
        references = {
            role: bench.reference(name, roles) for role, name in roles.items() if role in SENSOR_ROLES
        }
        plan: Any = cls.plan_type.model_validate(record.configuration["plan"])
        try:
            return bare_result(record, cls.title, list(cls.figures(record, plan, references)))
        except MissingReadingError as error:
            return bare_result(record, cls.title, [Figure(name=str(error), value=None)])
        except (Exception, SystemExit) as error:  # someone else's code
            if record.summary.status == "finished":
                raise OwnCodeError(cls.locate_error(error)) from None
            return bare_result(record, cls.title, [Figure(name=cls.locate_error(error), value=None)])

    @classmethod
    def locate_error(cls, error: BaseException) -> str:
        own = [
            each for each in cls.__mro__ if issubclass(each, CustomProcedure) and each is not CustomProcedure
        ]
        modules = [each.__module__ for each in own]
        return _located(error, [getattr(sys.modules.get(name), "__file__", None) or name for name in modules])

    @property
    def subject(self) -> str:
        return self.title

    def wanted_roles(self) -> Sequence[str]:
        return self._with_barometer(self.needs)

    def review(self) -> Iterator[Finding]:
        return iter(())

    def examine(self, station: Station) -> Iterator[Finding]:
        return iter(())

    def planned_points(self) -> list[dict[str, Any]]:
        return []

    def run_inputs(self) -> RunInputs:
        return RunInputs({"script": self.source})


def script_of(record: RunRecord) -> str | None:
    """The text with which the run last went on."""
    texts = [record.configuration.get("script"), *(note["text"] for note in record.notes("script_changed"))]
    return texts[-1]


def awaits_repair(record: RunRecord) -> bool:
    """Whether a bug in its own code is what last stopped the run."""
    last = next((e for e in reversed(record.events) if e.kind in ("stopped", "resumed")), None)
    return bool(last and last.data.get("own_code"))


def load_script(path: Path, earlier_text: str | None = None) -> type[CustomProcedure[Any]]:
    """Run a script and take its one procedure. With `earlier_text`, only if it has not changed since."""
    text = read_text(path)
    if earlier_text is not None and text != earlier_text:
        raise InputError(f"{path} has changed since the run began. Restore it, or start a new run.")
    module = types.ModuleType(f"gascal_script_{hashlib.sha256(text.encode()).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:  # someone else's code
        raise InputError(_located(error, [str(path)])) from None
    found = [
        each
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, CustomProcedure) and each.__module__ == module.__name__
    ]
    if len(found) != 1 or isabstract(found[0]):
        raise InputError(f"{path}: it must define one CustomProcedure, with outline, perform and figures.")
    found[0].source = text
    return found[0]
