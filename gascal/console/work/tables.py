"""Uploaded tables, for the services that evaluate and compare. No option that takes a path is offered."""

import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path, PureWindowsPath
from typing import Any, Literal, get_args, get_origin

from acquisition.files.access import is_device_name, patiently, scratch_folder
from analysis import InputError
from analysis.exceptions import Problem, refuse
from analysis.units import parse_number
from gascal.console.uploads import Upload
from gascal.console.work.jobs import Data, Download, shown
from gascal.console.workspace import NotFoundError
from gascal.documents.document import Section, paragraphs
from gascal.services.compare import COMPARISONS
from gascal.services.evaluate import EVALUATIONS
from gascal.services.evaluate.evaluation import Evaluation
from gascal.services.options.description import Argument, Parameter, call, parameters_of
from gascal.services.options.table import table_options
from gascal.services.options.values import option_error

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
# On Windows, "COM1.csv" is a serial port.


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


def _parts(annotation: Any) -> list[Any]:
    """A type and all types inside it, such as list, Path and None."""
    inner = () if get_origin(annotation) is Literal else get_args(annotation)
    return [annotation, get_origin(annotation), *(part for each in inner for part in _parts(each))]


def _is_offered(parameter: Parameter) -> bool:
    return parameter.option.in_console and Path not in _parts(parameter.type)


def _is_table(parameter: Parameter) -> bool:
    return parameter.option.in_console and isinstance(parameter.option, Argument)


def _option(parameter: Parameter) -> Option:
    parts, text, shipped = _parts(parameter.type), parameter.option.help, parameter.option.shipped
    literals = [word for part in parts if get_origin(part) is Literal for word in get_args(part)]
    return Option(
        name=parameter.flags[0].removeprefix("--").partition("/")[0],
        help=(text if isinstance(text, str) else text()).replace(", or a .toml file", ""),
        default="" if parameter.required or parameter.default in (None, False) else str(parameter.default),
        choices=shipped() if shipped else literals,
        required=parameter.required,
        is_flag=bool in parts,
        multiple=list in parts,
        for_reading=parameter.owner is table_options,
    )


# A service that needs a file other than its tables cannot be offered.
_SERVICES = {
    f"{group}-{name}": service
    for group, services in (("evaluate", EVALUATIONS), ("compare", COMPARISONS))
    for name, service in services.items()
    if all(_is_offered(each) or _is_table(each) for each in parameters_of(service) if each.required)
}
COMMANDS = tuple(_SERVICES)


@cache
def command_named(name: str) -> Command:
    if name not in _SERVICES:
        raise NotFoundError(f"There is no evaluation '{name}'. Choose from {', '.join(COMMANDS)}.")
    parameters = list(parameters_of(_SERVICES[name]))
    return Command(
        name,
        summary=inspect.getdoc(_SERVICES[name]) or "",
        several_files=any(list in _parts(each.type) for each in parameters if _is_table(each)),
        takes_gas=any(each.name == "gas" for each in parameters),
        options=[_option(each) for each in parameters if _is_offered(each)],
    )


def _value(parameter: Parameter, option: Option, text: str) -> object:
    parts, low, high = _parts(parameter.type), parameter.option.min, parameter.option.max
    if option.is_flag:
        return parameter.default if text.lower() in ("0", "false", "no") else True
    if option.choices and text not in option.choices:
        raise InputError(f"choose from {', '.join(option.choices)}.")
    if int not in parts and float not in parts:
        return text
    number = parse_number(text)
    if int in parts and not number.is_integer():
        raise InputError(f"'{text}' is not a whole number. Type digits only.")
    if low is not None and high is not None and not low <= number <= high:
        raise InputError(f"must be from {low} to {high}.")
    return int(number) if int in parts else number


def _values(name: str, texts: Mapping[str, str]) -> dict[str, Any]:
    """From the texts of a form, by the names of the service's parameters."""
    options = {each.name: each for each in command_named(name).options}
    problems = [
        Problem(f"{name} has no such option here.", f"--{key}") for key in texts if key not in options
    ]
    values, offered = {}, filter(_is_offered, parameters_of(_SERVICES[name]))
    for parameter, option in zip(offered, options.values(), strict=True):
        try:
            if text := texts.get(option.name, "").strip():
                parse = partial(_value, parameter, option)
                values[parameter.name] = [*map(parse, text.splitlines())] if option.multiple else parse(text)
            elif option.required:
                raise InputError("is needed. Give it.")
        except InputError as error:
            problems += error.at(f"--{option.name}").details
    refuse(problems)
    return values


def _saved(folder: Path, upload: Upload, field: str) -> Path:
    """Under its own name where that is harmless, as a file's name may be a laboratory's."""
    given = PureWindowsPath(upload[0]).name
    name = re.sub(r"[^\w .()+-]", "_", given).strip(" .")[-100:]
    if not name.lower().endswith(_SUFFIXES):
        raise option_error(field, f"'{given}' is neither CSV nor xlsx. Save the table as one of those.")
    folder.mkdir()
    path = folder / (f"_{name}" if is_device_name(name) else name)
    path.write_bytes(upload[1])
    return path


def _evaluate(
    name: str, tables: Sequence[Upload], gas: Upload | None, texts: Mapping[str, str]
) -> Evaluation:
    command, values = command_named(name), _values(name, texts)
    if not tables or (len(tables) > 1 and not command.several_files):
        raise option_error("table", f"choose {'one file or more' if command.several_files else 'one file'}.")
    with scratch_folder() as scratch:
        paths = [_saved(Path(scratch, str(number)), each, "table") for number, each in enumerate(tables)]
        argument = next(filter(_is_table, parameters_of(_SERVICES[name])))
        values[argument.name] = paths if command.several_files else paths[0]
        if gas and command.takes_gas:
            values["gas"] = _saved(Path(scratch, "gas"), gas, "gas")
        try:
            return call(_SERVICES[name], values)
        except InputError as error:
            hide = partial(re.compile(re.escape(str(scratch)) + r"[/\\]+\w+[/\\]+").sub, "")
            raise InputError(*(Problem(hide(e.cause), *map(hide, e.place)) for e in error.details)) from None


def table_result(name: str, tables: Sequence[Upload], gas: Upload | None, texts: Mapping[str, str]) -> Data:
    return _evaluate(name, tables, gas, texts).data


def table_page(
    name: str, tables: Sequence[Upload], gas: Upload | None, texts: Mapping[str, str]
) -> tuple[Data, list[Download]]:
    found = _evaluate(name, tables, gas, texts)
    with scratch_folder() as scratch:
        paths = [Path(scratch, f"{name}.pdf"), Path(scratch, f"{name}.xlsx")]
        warnings = Section("", paragraphs(*(warning for path in paths for warning in found.write(path))))
        document = replace(found.document, sections=[warnings, *found.document.sections])
        return shown(document), [Download(path.name, patiently(path.read_bytes)) for path in paths]
