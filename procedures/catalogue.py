"""Finding the procedure of a plan file or of a stored run."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from acquisition import RunRecord
from acquisition.bench.bench import load_bench, restore_bench
from acquisition.bench.changes import changed_keys
from acquisition.files.toml import read_toml, stated_ambient_pressure, validate
from acquisition.plugins import find_class
from acquisition.store.database.failures import interpreting
from analysis import InputError
from procedures.custom import (
    CustomProcedure,
    awaits_repair,
    bare_result,
    load_script,
    script_of,
)
from procedures.meter.procedure import MeterCalibration
from procedures.nozzle.procedure import NozzleCalibration
from procedures.plan import Plan
from procedures.procedure import Procedure
from procedures.results.run_result import RunResult
from procedures.vcd.procedure import VcdTest

PROCEDURES: Mapping[str, type[Procedure[Any]]] = {
    "vcd": VcdTest,
    "meter": MeterCalibration,
    "nozzle": NozzleCalibration,
}


def _procedure_named(name: str, folder: Path, earlier_script: str | None = None) -> type[Procedure[Any]]:
    if name.lower().endswith(".py"):
        return load_script(folder / name, earlier_script)
    return find_class("procedure", name, PROCEDURES, CustomProcedure)


def _load_plan(path: Path, entries: Mapping[str, Any]) -> tuple[type[Procedure[Any]], Plan]:
    """A script may stand in for a plan that has only defaults."""
    data = {"procedure": path.name} if path.suffix.lower() == ".py" else read_toml(path)
    data = {**data, **entries}
    try:
        if "procedure" not in data:
            raise InputError(
                'procedure: is missing, so this may not be a plan. Add it, as in procedure = "vcd".'
            )
        try:
            kind = _procedure_named(str(data["procedure"]), path.parent)
        except InputError as error:
            raise error.at("procedure") from None
        return kind, validate(kind.plan_type, data, ambient=stated_ambient_pressure(data), folder=path.parent)
    except InputError as error:
        raise error.at(str(path)) from None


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
    with interpreting(f"Run {record.summary.run_id}"):
        plan_path = Path(configuration["files"]["plan"])
        script = None if awaits_repair(record) else script_of(record)
        kind = _procedure_named(record.summary.procedure, plan_path.parent, script)
        path = bench_path or Path(configuration["files"]["bench"])
        today = {}
        if bench_path or path.exists():
            today = read_toml(path)
            try:
                _refuse_replacements(configuration, today)
            except InputError as error:
                raise error.at(str(path)) from None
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
        kind = find_class("procedure", record.summary.procedure, PROCEDURES, CustomProcedure)
    except InputError:
        return bare_result(record)
    return kind.evaluate(record)
