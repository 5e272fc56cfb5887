"""A plan on a bench that another system ran: no driver is loaded, and nothing is connected."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from acquisition.bench.bench import Bench, channel_clashes
from acquisition.bench.bench_file import BenchFile
from acquisition.bench.loop_wiring import loop_problems
from acquisition.bench.roles import INSTRUMENT_ROLES, SENSOR_ROLES, role_problems
from acquisition.files.toml import read_toml, validate_file
from acquisition.plugins import offered
from analysis.exceptions import InputError, Problem, located, refuse
from procedures.catalogue import PROCEDURES, procedure_class
from procedures.custom import OwnCodeError
from procedures.procedure import Procedure


def _unconnected_bench(path: Path) -> Bench:
    """The drivers' settings are dropped, as they say nothing about a log, and may hold lock codes."""
    file = validate_file(BenchFile, read_toml(path), path)
    with located(path):
        refuse([*channel_clashes(file), *loop_problems(file, None)])
    kept = {
        name: type(entry)().model_copy(update={"serial": entry.serial, "timebase": entry.timebase})
        for name, entry in file.instruments.items()
    }
    return Bench(path, file.model_copy(update={"instruments": kept}), {})


def logged_procedure(plan_path: Path, bench_path: Path) -> Procedure[Any]:
    bench, data = _unconnected_bench(bench_path), read_toml(plan_path)
    name, known = str(data.get("procedure")), [*PROCEDURES, *sorted(offered("procedure"))]
    with located(plan_path):
        if name not in known:
            raise InputError(Problem(f"a log needs one of {', '.join(known)}. Name its plan.", "procedure"))
        kind = procedure_class(name)
    plan = validate_file(kind.plan_type, data, plan_path)
    for path, roles in ((bench_path, bench.file.roles), (plan_path, plan.roles)):
        of_sensors = {role: name for role, name in roles.items() if role not in INSTRUMENT_ROLES}
        refuse(f"{path}: {problem}" for problem in role_problems(of_sensors, {}, bench.file.sensors))
    return kind(plan, plan_path, bench)


@contextmanager
def own_code(procedure: Procedure[Any]) -> Iterator[None]:
    """An error in a plug-in's code refuses the log, and names the line."""
    try:
        yield
    except (InputError, OSError):
        raise
    except OwnCodeError as error:
        raise InputError(str(error)) from None
    except Exception as error:
        if problem := procedure.locate_error(error):
            raise InputError(problem) from None
        raise


def sensor_roles(procedure: Procedure[Any]) -> dict[str, str]:
    return {role: name for role, name in procedure.offered_roles.items() if role in SENSOR_ROLES}
