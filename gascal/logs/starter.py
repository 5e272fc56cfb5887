"""A mapping to start from, with every reading that a plan needs."""

import os
from pathlib import Path

from tomlkit import string

from acquisition.files.writing import write_file
from analysis import InputError
from gascal.kinds.default import log as default_log
from gascal.kinds.registry import kind_of
from procedures.log_import import logged_procedure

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

[rows]"""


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
    body = kind_of(procedure.plan.procedure).part(default_log.starter_lines)(procedure)
    write_file(path, "\n".join([opening, *body, ""]).encode())
