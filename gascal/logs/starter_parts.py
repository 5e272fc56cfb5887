"""The lines that the starter mappings of several kinds of test have in common."""

from collections.abc import Iterator, Sequence
from typing import Any

from tomlkit import key, string

from procedures.log_import import sensor_roles
from procedures.procedure import Procedure

POINT = 'point = "point"  # neighbours with the same text are one point, found in the plan by its state'
ROW_OPTIONS = """\
# leave_out = [{ column = "status", one_of = ["aborted"], reason = "Aborted by the operator" }]
# steadiness = "..."  # how the other system made sure of it, if the log cannot show that"""
_SENSE = 'is added to the pressure; or else { column = "TITLE", sense = "subtracted" }'


def key_line(name: str, title: str, remark: str = "") -> str:
    return f"{key(name).as_string()} = {string(title).as_string()}" + (f"  # {remark}" if remark else "")


def sensor_lines(procedure: Procedure[Any], roles: Sequence[str]) -> Iterator[str]:
    offered, bench = sensor_roles(procedure), procedure.bench.file
    yield "\n[sensors]"
    in_roles = (offered[role] for role in roles if role in offered)
    for name in dict.fromkeys([*in_roles, *procedure.own_sensors()]):
        entry = bench.sensors[name]
        remark = "in ohms, as the bench file has pt100" if entry.pt100 else entry.quantity
        needs_sense = entry.quantity == "pressure difference" and not entry.sense
        yield key_line(name, name, _SENSE if needs_sense else remark)
