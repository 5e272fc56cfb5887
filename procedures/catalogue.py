"""Finding the procedure of a plan file or of a stored run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from acquisition import RunRecord
from acquisition.bench.bench import load_bench, restore_bench
from acquisition.bench.changes import changed_keys
from acquisition.files.toml import read_toml, validate_file
from acquisition.plugins import find_class, offered
from acquisition.store.database.failures import interpreting
from acquisition.store.runs.item_verdicts import ITEM_VERDICTS
from analysis.exceptions import InputError, located, refuse
from analysis.lazy_imports import LazyMapping
from analysis.notices import notice
from procedures.custom import CustomProcedure, awaits_repair, load_script, script_of
from procedures.plan import Plan
from procedures.procedure import Procedure
from procedures.results.configuration import RunConfiguration
from procedures.results.custom_result import CustomResult, custom_fields
from procedures.results.run_result import RunResult

_BUILT_IN = {
    "vcd": ("VcdTest", "VcdResult"),
    "meter": ("MeterCalibration", "MeterRunResult"),
    "nozzle": ("NozzleCalibration", "NozzleRunResult"),
}
PROCEDURES: Mapping[str, type[Procedure[Any]]] = LazyMapping(
    {name: f"procedures.{name}.procedure:{own}" for name, (own, _) in _BUILT_IN.items()}
)
_RESULTS = LazyMapping[type[RunResult]](
    {name: f"procedures.{name}.result:{own}" for name, (_, own) in _BUILT_IN.items()}
)


def procedure_class(name: str) -> type[Procedure[Any]]:
    """A built-in procedure or a plug-in's, never a script."""
    return find_class("procedure", name, PROCEDURES, CustomProcedure)


def plugin_problems(name: str) -> Sequence[str]:
    """Why the plug-in that made a stored run cannot be used here. Other runs need none."""
    if name in _BUILT_IN or name.lower().endswith(".py"):
        return ()
    try:
        procedure_class(name)
    except InputError as error:
        return error.problems if name in offered("procedure") else [notice("run.no_plugin", procedure=name)]
    return ()


def restored_result(stored: Mapping[str, Any]) -> RunResult:
    """A stored result also opens where its plug-in is missing, broken or has changed its result type."""
    name, stored = stored["procedure"], {key: stored[key] for key in stored if key != ITEM_VERDICTS}
    if name in _RESULTS:
        return _RESULTS[name].model_validate(stored)
    with suppress(InputError, ValidationError):
        return procedure_class(name).result_type.model_validate(stored)
    return CustomResult.model_validate(stored)


def _procedure_named(name: str, folder: Path, earlier_script: str | None = None) -> type[Procedure[Any]]:
    if name.lower().endswith(".py"):
        return load_script(folder / name, earlier_script)
    return procedure_class(name)


def _load_plan(path: Path, entries: Mapping[str, Any]) -> tuple[type[Procedure[Any]], Plan]:
    """A script may stand in for a plan that has only defaults."""
    data = {"procedure": path.name} if path.suffix.lower() == ".py" else read_toml(path)
    data = {**data, **entries}
    with located(path, "procedure"):
        if "procedure" not in data:
            raise InputError('is missing, so this may not be a plan. Add it, as in procedure = "vcd".')
        kind = _procedure_named(str(data["procedure"]), path.parent)
    return kind, validate_file(kind.plan_type, data, path)


def load_procedure(
    plan_path: Path | str, bench_path: Path | str, entries: Mapping[str, Any] | None = None
) -> Procedure[Any]:
    """Read a plan and a bench. One InputError holds the problems of both.

    `entries` replace those of the plan file, such as its `order` and its `devices`.
    """
    problems: list[str] = []
    try:
        kind, plan = _load_plan(Path(plan_path), entries or {})
    except InputError as error:
        problems += error.problems
    try:
        bench = load_bench(bench_path)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    return kind(plan, Path(plan_path), bench)


def _names_in(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for each in data.values() if isinstance(data, dict) else data:
            yield from _names_in(each)


def _refuse_replacements(configuration: Mapping[str, Any], today: Mapping[str, Any]) -> None:
    references = {*configuration.get("standards", ()), *_names_in(configuration.get("routes"))}
    roles = [role for role in configuration["roles"] if role not in configuration["plan"]["roles"]]
    if changed := changed_keys(configuration["bench"], today, configuration["sensors"], references, roles):
        raise InputError(
            f"{', '.join(changed)}: changed since the run began, and a run rests on one set of sensors and "
            "certificates. Start a new run; or, if nothing on the bench has changed, restore the file."
        )


def stored_procedure(record: RunRecord, bench_path: Path | None = None) -> Procedure[Any]:
    """A run's procedure as it began, to resume it. Only how to reach the instruments is read anew."""
    configuration = record.configuration
    refuse(plugin_problems(record.summary.procedure))
    with interpreting(f"Run {record.summary.run_id}"):
        plan_path = RunConfiguration(configuration).plan_path
        script = None if awaits_repair(record) else script_of(record)
        kind = _procedure_named(record.summary.procedure, plan_path.parent, script)
        path = bench_path or RunConfiguration(configuration).bench_path
        today = {}
        if bench_path or path.exists():
            today = read_toml(path)
            with located(path):
                _refuse_replacements(configuration, today)
        bench = restore_bench(configuration["bench"], path, today)
        try:
            plan = kind.plan_type.model_validate(configuration["plan"])
        except ValidationError:
            raise InputError(
                f"{record.summary.procedure} no longer takes this run's plan. Restore its keys, or "
                "start a new run."
            ) from None
    procedure = kind(plan, plan_path, bench)
    procedure.earlier = configuration
    return procedure


def evaluate(record: RunRecord) -> RunResult:
    """Work a run's result out from its raw readings and stored configuration. This never runs a script."""
    try:
        kind = procedure_class(record.summary.procedure)
    except InputError:
        return CustomResult(**custom_fields(record, record.summary.procedure))
    return kind.evaluate(record)
