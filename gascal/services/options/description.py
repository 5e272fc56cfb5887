"""A function's options, described once in its signature. Flags and forms both follow from that.

A parameter is annotated with its type and an `Option`, an `Argument` or a `Group`. This module is imported
for `gascal --help`, so it must stay light.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin

ResultT = TypeVar("ResultT")


@dataclass(frozen=True)
class Option:
    """`help` is a function where the text takes time to make. `flags` are by default the parameter's name.

    The console offers no option that takes a path, and none that is not `in_console`. Of an option that
    takes a name or a file, it offers only the names that `shipped` gives.
    """

    help: str | Callable[[], str] = ""
    metavar: str | None = None
    _: KW_ONLY
    flags: str = ""
    min: float | None = None
    max: float | None = None
    case_sensitive: bool = True
    envvar: str | None = None
    in_console: bool = True
    shipped: Callable[[], Sequence[str]] | None = None


class Argument(Option):
    """On the command line it has a position and no flag. In the console it is the uploaded table."""


class Group(NamedTuple):
    """The parameter gets what `make` returns. Its options, except those in `without`, take its place.

    A `deferred` group's parameter gets a function that calls `make`.
    """

    make: Callable[..., object]
    without: Sequence[str] = ()
    deferred: bool = False


class Parameter(NamedTuple):
    """`owner` is the function that has it in its signature."""

    name: str
    type: Any
    default: Any
    option: Option
    owner: Callable[..., object]

    @property
    def flags(self) -> list[str]:
        return self.option.flags.split() or [flag_of(self.name)]

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty


Database = Annotated[
    str | None,
    Option(
        "The database; by default in your data folder.",
        "PATH|URL",
        flags="--db",
        envvar="GASCAL_DB",
        in_console=False,
    ),
]


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _described(function: Callable[..., object], without: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    for name, each in inspect.signature(function).parameters.items():
        is_described = get_origin(each.annotation) is Annotated
        kind, description = get_args(each.annotation) if is_described else (each.annotation, Option())
        if name not in without:
            yield name, kind, each.default, description


def parameters_of(function: Callable[..., object], without: Sequence[str] = ()) -> Iterator[Parameter]:
    """All options in order, with those of each group in its place."""
    for name, kind, default, description in _described(function, without):
        if isinstance(description, Group):
            yield from parameters_of(description.make, description.without)
        else:
            yield Parameter(name, kind, default, description, function)


def call(function: Callable[..., ResultT], values: Mapping[str, Any], without: Sequence[str] = ()) -> ResultT:
    """`values` are by the names that `parameters_of` gives. An option that is not there has its default."""
    arguments: dict[str, Any] = {}
    for name, _, _, description in _described(function, without):
        if isinstance(description, Group):
            make = partial(call, description.make, values, description.without)
            arguments[name] = make if description.deferred else make()
        elif name in values:
            arguments[name] = values[name]
    return function(**arguments)
