"""A mapping to start from, with every reading that a plan needs."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tomlkit import key, string

from acquisition.bench.loop import MountedMeter
from acquisition.bench.primaries import Tank
from acquisition.bench.roles import SENSOR_ROLES
from acquisition.files.writing import write_file
from analysis import InputError
from procedures.flow.procedure import LoopProcedure
from procedures.flow.setup import ROOM_ROLES
from procedures.log_import import logged_procedure, sensor_roles
from procedures.meter.procedure import MeterCalibration
from procedures.meter.review import candidates
from procedures.meter.setup import outputs
from procedures.procedure import Procedure
from procedures.vcd.constants import constants_of
from procedures.vcd.device import FACTOR, VOLUMES
from procedures.vcd.plan import VcdPlan

_OPENING = """\
# Which column of a log is which reading. Put the log's own column titles on the right of each "=".
# Where a title has no unit, write {{ column = "TITLE", unit = "bar" }}. Commented keys are optional.

format = 1
bench = {bench}
plan = {plan}  # "{{log}}" in it stands for the log's name, as in "plans/{{log}}.toml"

[file]
# sheet = "Data"
# decimal = "comma"
# date_order = "dmy"
# missing = ["---", "OVER"]  # the log's marks for a reading that failed

[time]
column = "time"
# clock = "time of day"  # if that is a column of its own
# zone = "Europe/Warsaw"  # needed unless the log gives it; or "UTC", "+01:00"

[rows]
point = "point"  # neighbours with the same text are one point, found in the plan by its state"""
_ROWS = """\
# leave_out = [{ column = "status", one_of = ["aborted"], reason = "Aborted by the operator" }]
# steadiness = "..."  # how the other system made sure of it, if the log cannot show that"""
_COUNTERS = """
[counters]
# counting = "per lap"  # needed: or "total" over a lap's rows, or "total after lap\""""
_TIMING = """\
# timing = "1 ms"  # needed: how far a counter's window may be off
# interpolated = true  # if whole periods are timed, so that there is no error of ±1 pulse"""

_SENSE = 'is added to the pressure; or else { column = "TITLE", sense = "subtracted" }'


def _line(name: str, title: str, remark: str = "") -> str:
    return f"{key(name).as_string()} = {string(title).as_string()}" + (f"  # {remark}" if remark else "")


def _sensors(procedure: Procedure[Any], roles: Sequence[str]) -> Iterator[str]:
    offered, bench = sensor_roles(procedure), procedure.bench.file
    yield "\n[sensors]"
    for name in dict.fromkeys(
        [*(offered[role] for role in roles if role in offered), *procedure.own_sensors()]
    ):
        entry = bench.sensors[name]
        if entry.quantity == "pressure difference" and not entry.sense:
            yield _line(name, name, _SENSE)
        else:
            yield _line(name, name, "in ohms, as the bench file has pt100" if entry.pt100 else entry.quantity)


def _vcd(procedure: Procedure[VcdPlan]) -> Iterator[str]:
    plan = procedure.plan
    yield '# phase = { column = "phase", measuring = ["sample"], before = ["before"], after = ["after"] }'
    yield _ROWS
    yield from _sensors(procedure, procedure.wanted_roles())
    if plan.volume_check.enabled:
        yield '\n[burst]\npulses = "pulses sent"'
    for number, device in enumerate(plan.devices, 1):
        yield f'\n[[devices]]\n# serial = "serial {number}"  # checked against the plan\n\n[devices.readings]'
        for channel in (FACTOR, *device.sensor_channels):
            yield "# " * (channel not in device.judged_channels) + _line(channel, f"{channel} {number}")
        for channel in VOLUMES if plan.volume_check.enabled else ():
            yield f'{channel} = {{ before = "{channel} {number} from", after = "{channel} {number} to" }}'
        constants = constants_of(device)
        yield from (
            f"# {_line(each.channel, f'{each.channel} {number}')}" for each in constants if each.channel
        )
        yield "\n# Columns of yes or no. An item neither read nor answered leaves the verdict incomplete."
        yield "[devices.answers]"
        for item in (*plan.inspection, *(each.label for each in constants if not each.optional)):
            yield f"# {_line(item, 'TITLE')}"


def _outputs(procedure: MeterCalibration, meter: MountedMeter, name: str) -> Iterator[str]:
    assert procedure.bench.file.loop is not None
    for _, wire, _, _ in outputs(meter, procedure.bench.file.loop.positions[meter.position]):
        yield _line(wire, f"{name} {wire}")


def _meters(procedure: MeterCalibration, names: Sequence[str]) -> Iterator[str]:
    bench = procedure.bench.file
    for number, meter in enumerate(procedure.plan.meters, 1):
        yield f'\n[[meters]]\n# serial = "serial {number}"  # checked against the plan'
        yield from _outputs(procedure, meter, f"meter {number}")
    for name in (name for name in names if name in bench.standards):
        yield f"\n[standards.{key(name).as_string()}]"
        yield from _outputs(procedure, bench.standards[name], name)
    if len(procedure.bank) > 1:
        yield "\n[open_nozzles]  # columns of yes or no"
        yield from (_line(name, f"{name} open") for name in procedure.bank)


def _loop(procedure: Procedure[Any]) -> Iterator[str]:
    assert isinstance(procedure, LoopProcedure)
    bench, plan = procedure.bench.file, procedure.plan
    names = candidates(plan, bench)[1] if isinstance(procedure, MeterCalibration) else [plan.reference]
    primary = bench.primaries.get(names[0])
    yield 'lap = "lap"  # leave out for one row per lap'
    if isinstance(primary, Tank):
        yield 'phase = { column = "phase", before = ["before"], measuring = ["filling"], after = ["after"] }'
    else:
        yield '# phase = { column = "phase", measuring = ["measuring"] }'
    yield _ROWS
    roles = [role for role in procedure.needed_roles() if role in SENSOR_ROLES]
    may_be_humid = plan.is_in_air and bench.loop and plan.air_supply(bench.loop) != "dried"
    yield from _sensors(procedure, [*roles, *(ROOM_ROLES if may_be_humid else ())])
    yield _COUNTERS if isinstance(procedure, MeterCalibration) else "\n[counters]"
    yield 'gate = "gate time"  # between the switches' if primary else 'time = "lap time"'
    if isinstance(procedure, MeterCalibration):
        yield _TIMING
        yield from _meters(procedure, names)
    if not plan.draws_room_air:
        yield '\n# In place of the plan\'s gas.\n# [gas]\n# CH4 = "methane"\n# N2 = "nitrogen"'


def _from(folder: Path, path: Path) -> str:
    try:
        return string(Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()).as_string()
    except ValueError:  # on another Windows drive
        return string(path.resolve().as_posix()).as_string()


def write_mapping(path: Path, plan: Path, bench: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and is left as it is. Name another file.")
    procedure = logged_procedure(plan, bench)
    opening = _OPENING.format(bench=_from(path.parent, bench), plan=_from(path.parent, plan))
    body = _vcd(procedure) if isinstance(procedure.plan, VcdPlan) else _loop(procedure)
    write_file(path, "\n".join([opening, *body, ""]).encode())
