"""A laboratory's own test: a script that a plan names, or a class that a package offers."""

import hashlib
import sys
import traceback
import types
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from inspect import isabstract
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

from acquisition import RunRecord
from acquisition.bench.references import Reference
from acquisition.bench.roles import INSTRUMENT_ROLES
from acquisition.files.toml import read_text, suggestion
from acquisition.instruments.scans import MissingReadingError
from analysis import InputError, StoppedError
from procedures.plan import Plan
from procedures.procedure import PlanT, Procedure, RunInputs
from procedures.results.amendments import why_excluded
from procedures.results.configuration import RunConfiguration
from procedures.results.custom_result import CustomResult, Figure, custom_fields
from procedures.results.items import point_step
from procedures.results.run_result import RunResult


class OwnCodeError(StoppedError):
    """A bug in a script or a plug-in."""


def _located(error: BaseException, files: Sequence[str]) -> str:
    """The deepest line of these files that led to the error, and the cause."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    file = frames[-1].filename if frames else files[0]
    line = frames[-1].lineno if frames else getattr(error, "lineno", None)
    return f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {error}"


def _checked(record: RunRecord, figure: Figure, plan: Plan) -> Figure:
    """A figure of an excluded point has no value."""
    if figure.item and figure.item not in (serials := plan.item_serials()):
        raise LookupError(f"the plan has no item '{figure.item}'. {suggestion(figure.item, serials)}")
    why = None if figure.point is None else why_excluded(record, point_step(figure.point), figure.item)
    if not why:
        return figure
    blank = dict.fromkeys(("value", "expanded_uncertainty", "failure"))
    return figure.model_copy(update=blank | {"remarks": (why,)})


def _left_out(record: RunRecord, figures: Sequence[Figure], plan: Plan) -> Iterator[Figure]:
    """An excluded step that has no figure gets one, or its item would pass on the other steps."""
    unit = next((each.unit for each in figures if each.point), "")
    for step, item in product(record.finished_steps, plan.item_serials() or [""]):
        why = why_excluded(record, step, item)
        point = int(number) if (number := step.removeprefix("point ")).isdecimal() else None
        if why and not any(f.item in ("", item) and f.point == point and why in f.remarks for f in figures):
            yield Figure(
                name="" if point else step, value=None, unit=unit, item=item, point=point, remarks=(why,)
            )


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

    @staticmethod
    def further_results(
        record: RunRecord, plan: PlanT, references: Mapping[str, Reference]
    ) -> Mapping[str, Any]:
        """The keys that `result_type` adds to `CustomResult`."""
        return {}

    @classmethod
    def evaluate(cls, record: RunRecord) -> RunResult:
        configuration = RunConfiguration(record.configuration)
        bench, roles = configuration.bench, configuration.roles
        references = {
            role: bench.reference(name, roles)
            for role, name in roles.items()
            if name in bench.sensors and role not in INSTRUMENT_ROLES
        }
        plan: Any = configuration.plan(cls.plan_type)
        items = cls.plan_type.stored_items(plan.model_dump())
        try:
            figures = [_checked(record, figure, plan) for figure in cls.figures(record, plan, references)]
            figures += [*_left_out(record, figures, plan)]
            further = cls.further_results(record, plan, references)
            return cls.result_type(**custom_fields(record, cls.title, figures, items), **further)
        except MissingReadingError as error:
            problem = str(error)
        except (Exception, SystemExit) as error:  # someone else's code
            problem = cls.locate_error(error)
            if record.summary.status == "finished":
                raise OwnCodeError(problem) from None
        return CustomResult(**custom_fields(record, cls.title, [Figure(name=problem, value=None)], items))

    @classmethod
    def locate_error(cls, error: BaseException) -> str:
        own = (each for each in cls.__mro__ if issubclass(each, CustomProcedure))
        modules = [each.__module__ for each in own if each is not CustomProcedure]
        # The rest of a plug-in's package counts too, such as its driver.
        packages = tuple(f"{name.partition('.')[0]}." for name in modules)
        modules += [name for name in list(sys.modules) if name.startswith(packages)]
        return _located(error, [getattr(sys.modules.get(name), "__file__", None) or name for name in modules])

    @property
    def subject(self) -> str:
        return super().subject or self.title

    def wanted_roles(self) -> Sequence[str]:
        return self._with_barometer(self.needs)

    def run_inputs(self) -> RunInputs:
        return RunInputs({"script": self.source})


def script_of(record: RunRecord) -> str | None:
    """The text with which the run last went on."""
    changes = record.notes("script_changed")
    return changes[-1]["text"] if changes else RunConfiguration(record.configuration).script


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
