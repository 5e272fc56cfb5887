"""A plan on a bench that another system ran: no driver is loaded, and nothing is connected."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from acquisition import Store
from acquisition.bench.bench import Bench, BenchFile, channel_clashes
from acquisition.bench.loop_wiring import loop_problems
from acquisition.bench.roles import INSTRUMENT_ROLES, SENSOR_ROLES, role_problems
from acquisition.files.toml import read_toml, stated_ambient_pressure, validate
from acquisition.findings import Finding, warnings
from acquisition.standards.from_certificates import from_primary
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from analysis.exceptions import refuse
from procedures.catalogue import PROCEDURES
from procedures.flow.procedure import drift_findings, lineage_findings
from procedures.flow.review import find_standard
from procedures.procedure import Procedure


def _unconnected_bench(path: Path) -> Bench:
    """The drivers' settings are dropped, as they say nothing about a log, and may hold lock codes."""
    data = read_toml(path)
    try:
        file = validate(BenchFile, data, ambient=stated_ambient_pressure(data))
        refuse([*channel_clashes(file), *loop_problems(file, None)])
    except InputError as error:
        raise error.at(str(path)) from None
    kept = {
        name: type(entry)().model_copy(update={"serial": entry.serial, "timebase": entry.timebase})
        for name, entry in file.instruments.items()
    }
    return Bench(path, file.model_copy(update={"instruments": kept}), {})


def logged_procedure(plan_path: Path, bench_path: Path) -> Procedure[Any]:
    bench, data = _unconnected_bench(bench_path), read_toml(plan_path)
    try:
        if (kind := PROCEDURES.get(str(data.get("procedure")))) is None:
            raise InputError(f"procedure: a log needs one of {', '.join(PROCEDURES)}. Name its plan.")
        plan = validate(kind.plan_type, data, ambient=stated_ambient_pressure(data), folder=plan_path.parent)
    except InputError as error:
        raise error.at(str(plan_path)) from None
    for path, roles in ((bench_path, bench.file.roles), (plan_path, plan.roles)):
        of_sensors = {role: name for role, name in roles.items() if role not in INSTRUMENT_ROLES}
        refuse(f"{path}: {problem}" for problem in role_problems(of_sensors, {}, bench.file.sensors))
    return kind(plan, plan_path, bench)


def sensor_roles(procedure: Procedure[Any]) -> dict[str, str]:
    return {role: name for role, name in procedure.offered_roles.items() if role in SENSOR_ROLES}


def standards_of(bench: Bench, names: Iterable[str], store: Store | None) -> dict[str, WorkingStandard]:
    file, found = bench.file, {}
    simulated = file.simulation is not None
    for name in names:
        try:
            if name in file.primaries:
                found[name] = from_primary(file, name, simulated=simulated)
            else:
                entry = file.standards.get(name) or file.nozzles[name]
                found[name] = find_standard(entry, store, simulated=simulated)
        except InputError as error:
            raise error.at(f"{bench.path}: {file.key_of(name)}") from None
    return found


def certificate_findings(
    bench: Bench,
    sensors: Iterable[str],
    standards: Mapping[str, WorkingStandard],
    day: date,
    store: Store | None,
) -> Iterator[Finding]:
    """Certificates count as they stood on the `day` of the log."""
    papers = [
        (f"sensors.{name}", paper.number, paper.due)
        for name in sensors
        for paper in bench.file.sensors[name].certificates
    ]
    papers += [
        (bench.file.key_of(name), each.certificate or each.id, each.due) for name, each in standards.items()
    ]
    for key, number, due in papers:
        if due < day:
            message = f"{bench.path}: {key}: certificate {number} was due on {due}, and the log is of {day}."
            yield Finding(severity="overridable", message=message)
    for name, standard in standards.items():
        yield from lineage_findings(standard, f"{bench.path}: {bench.file.key_of(name)}", store)
        yield from drift_findings(bench.file, name)
        if (standard.run_id or "")[:8] > f"{day:%Y%m%d}":  # a run's id starts with its day
            yield from warnings(
                f"{name}: its curve {standard.id} is from a later calibration than the log. To use the one "
                f"of that time, name it as {bench.file.key_of(name)}.curve."
            )
