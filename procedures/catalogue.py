"""Finding the procedure of a plan file or of a stored run."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from acquisition.bench import load_bench
from acquisition.files import read_toml, stated_ambient_pressure, suggestion, validate
from acquisition.store import RunRecord, Store
from analysis import InputError
from procedures.meter.procedure import MeterCalibration
from procedures.outcome import RunResult
from procedures.plan import Plan
from procedures.procedure import Procedure
from procedures.vcd.procedure import VcdTest

PROCEDURES: Mapping[str, type[Procedure[Any]]] = {"vcd": VcdTest, "meter": MeterCalibration}


def software() -> dict[str, str]:
    """The versions on which a result depends."""
    return {name: version(name) for name in ("gascal", "pyaga8", "numpy", "scipy")} | {
        "python": python_version()
    }


def _load_plan(path: Path) -> Plan:
    data = read_toml(path)
    name = str(data.get("procedure", ""))
    try:
        if name not in PROCEDURES:
            found = f"there is no procedure '{name}'" if name else "is missing, so this may not be a plan"
            raise InputError(f"procedure: {found}. {suggestion(name, list(PROCEDURES))}")
        return validate(
            PROCEDURES[name].plan_type, data, ambient=stated_ambient_pressure(data), folder=path.parent
        )
    except InputError as error:
        raise error.at(str(path)) from None


def load_procedure(plan_path: Path | str, bench_path: Path | str) -> Procedure[Any]:
    """Read a plan and a bench. One InputError holds the problems of both."""
    problems: list[str] = []
    try:
        plan = _load_plan(Path(plan_path))
    except InputError as error:
        problems += error.problems
    try:
        bench = load_bench(bench_path)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    return PROCEDURES[plan.procedure](plan, Path(plan_path), bench)


def evaluate(record: RunRecord) -> RunResult:
    """Work a run's result out from its raw readings and stored configuration."""
    return PROCEDURES[record.summary.procedure].evaluate(record)


def result_of(store: Store, run: str) -> RunResult:
    """The stored result of a run. One that has none yet, such as a running one, is evaluated as it stands."""
    stored = store.evaluation(run)
    if stored is None:
        return evaluate(store.load(run))
    return PROCEDURES[stored["procedure"]].result_type.model_validate(stored)
