"""Uploaded tables, given to the terminal's own commands. No flag that takes a path is on offer."""

import inspect
import io
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any, Literal, get_args, get_origin

import typer

from analysis import InputError
from analysis.conformity.rules import RULES_FOLDER
from analysis.nozzle.empirical import EMPIRICAL_CURVES
from gascal.cli import app
from gascal.console.uploads import Upload
from gascal.console.workspace import NotFoundError
from gascal.documents.document import Document
from gascal.documents.terminal import collected_documents
from gascal.services.options.table import FLAGS

_OFFERED = {
    "evaluate-vcd": "method hs d density co2 h2 combustion-temperature metering-temperature "
    "metering-pressure c6-plus-split conversion k fixed-pressure base-pressure base-temperature type "
    "conditions mpe see-threshold u-p u-t",
    "evaluate-meter": "qmax degree u-common family fit selection rules qmin qt diameter in-service decision "
    "guard-band cmc",
    "evaluate-nozzle": "a kappa u-common empirical cmc",
    "compare-points": "reference-lab u-long u-gas",
    "compare-curves": "degree selection u-stability",
    "compare-nozzle": "a kappa u-installation u-base",
    "compare-youden": "between trend ellipse-sigmas",
    "compare-reproducibility": "threshold threshold-low qt",
    "compare-drift": "u-shared u-campaign by-year kind",
    "compare-combinations": "significance",
    "compare-fleet": "see-threshold without every-test conditions",
}
COMMANDS = tuple(_OFFERED)
RULE_SETS = sorted(path.stem for path in RULES_FOLDER.glob("*.toml"))
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
# On Windows, "COM1.csv" is a serial port.
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]) *(\.|$)")


@dataclass(frozen=True)
class Option:
    """`for_reading` ones settle what is in doubt in a table. A `multiple` one takes a value on each line."""

    name: str
    help: str
    default: str
    choices: Sequence[str]
    required: bool
    is_flag: bool
    multiple: bool
    for_reading: bool


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    several_files: bool
    takes_gas: bool
    options: Sequence[Option]


def _literals(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(each) for each in get_args(annotation)]
    return [each for part in get_args(annotation) for each in _literals(part)]


@cache
def command_named(name: str) -> Command:
    if name not in _OFFERED:
        raise NotFoundError(f"There is no evaluation '{name}'. Choose from {', '.join(_OFFERED)}.")
    group, _, own = name.partition("-")
    root: Any = typer.main.get_command(app)
    command = root.commands[group].commands[own]
    signature = inspect.signature(command.callback).parameters
    # These two also take a file in the terminal.
    shipped = {
        "rules": RULE_SETS,
        "empirical": [*EMPIRICAL_CURVES, "none"],
    }
    options = [
        Option(
            name=flag,
            help=(each.help or "").replace(", or a .toml file", ""),
            default="" if each.default in (None, False) else str(each.default),
            choices=shipped.get(flag) or _literals(signature[each.name].annotation),
            required=each.required,
            is_flag=each.is_flag,
            multiple=each.multiple,
            for_reading=each.name in FLAGS,
        )
        for each in command.params
        if (flag := each.opts[0].removeprefix("--")) in _OFFERED[name].split() or each.name in FLAGS
    ]
    return Command(name, command.help, group == "compare", name == "evaluate-vcd", options)


def _flags(command: Command, values: Mapping[str, str]) -> list[str]:
    offered, flags = {each.name: each for each in command.options}, []
    problems = [
        f"--{name}: {command.name} has no such option here." for name in values if name not in offered
    ]
    for name, option in offered.items():
        text = values.get(name, "").strip()
        if not text:
            problems += [f"--{name}: is needed. Give it."] if option.required else []
        elif option.is_flag:
            flags += [f"--{name}"] if text.lower() not in ("0", "false", "no") else []
        elif option.choices and text not in option.choices:
            problems.append(f"--{name}: choose from {', '.join(option.choices)}.")
        else:
            flags += [f"--{name}={each}" for each in (text.splitlines() if option.multiple else [text])]
    if problems:
        raise InputError(*problems)
    return flags


def _saved(folder: Path, upload: Upload, field: str) -> str:
    """Under its own name where that is harmless, as a file's name may be a laboratory's."""
    given = PureWindowsPath(upload[0]).name
    name = re.sub(r"[^\w .()+-]", "_", given).strip(" .")[-100:]
    if not name.lower().endswith(_SUFFIXES):
        raise InputError(f"{field}: '{given}' is neither CSV nor xlsx. Save the table as one of those.")
    folder.mkdir()
    path = folder / (f"_{name}" if _DEVICE.match(name) else name)
    path.write_bytes(upload[1])
    return str(path)


def _call(arguments: Sequence[str]) -> str:
    """What the command prints."""
    printed, said = io.StringIO(), io.StringIO()
    with redirect_stdout(printed), redirect_stderr(said):
        try:
            app(list(arguments), prog_name="gascal")
        except SystemExit as end:
            if end.code not in (0, 4):
                lines = said.getvalue().splitlines()
                errors = [line.removeprefix("Error: ") for line in lines if line.startswith("Error: ")]
                flagged = (re.sub(r"^Invalid value for '(--[\w-]+)'", r"\1", each) for each in errors)
                raise InputError(*flagged if errors else lines) from None
    return printed.getvalue()


def evaluate_tables(
    name: str, tables: Sequence[Upload], gas: Upload | None, values: Mapping[str, str], *, as_document: bool
) -> tuple[dict[str, Any], Document | None]:
    """For a worker process: it takes over stdout."""
    command = command_named(name)
    flags = _flags(command, values)
    if not tables or (len(tables) > 1 and not command.several_files):
        raise InputError(f"table: choose {'one file or more' if command.several_files else 'one file'}.")
    with TemporaryDirectory() as scratch:
        own = re.compile(re.escape(scratch) + r"[/\\]+\w+[/\\]+")
        arguments = name.split("-", 1)
        arguments += [_saved(Path(scratch, str(number)), each, "table") for number, each in enumerate(tables)]
        if gas and command.takes_gas:
            flags.append(f"--gas={_saved(Path(scratch, 'gas'), gas, 'gas')}")
        try:
            data = json.loads(_call([*arguments, *flags, "--json"]))
            if not as_document:
                return data, None
            with collected_documents() as documents:
                _call([*arguments, *flags])
        except InputError as error:
            raise InputError(*(own.sub("", each) for each in error.problems)) from None
    return data, documents[0]
