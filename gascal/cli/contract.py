"""What every command keeps to: the shared flags, JSON on stdout, and the exit status."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from analysis import InputError, StoppedError
from gascal.documents.document import printable

if TYPE_CHECKING:
    from acquisition import Store
    from analysis.units import Kind

# A URL given in the place of a run or a file comes back in the message. A path has lost a slash by then.
_PASSWORD = re.compile(r"(?i)(postgres[\w+]*:[/\\]+[^:/\\\s]*:)\S*(?=@)|(\b\w*password\s*=\s*)[^&\s']*")


class Exit(IntEnum):
    DONE = 0
    BAD_INPUT = 2
    STOPPED = 3
    NOT_CONFORMING = 4


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object with unrounded numbers.")]
Full = Annotated[bool, typer.Option("--full", help="Print all that the PDF holds, such as the budget.")]
Database = Annotated[
    str | None,
    typer.Option(
        "--db", envvar="GASCAL_DB", metavar="PATH|URL", help="The database; by default in your data folder."
    ),
]


def print_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False), flush=True)


def say(message: str) -> None:
    """Progress and warnings go to stderr, so that stdout holds only the result."""
    print(printable(message), file=sys.stderr, flush=True)


def _without_password(message: str) -> str:
    return _PASSWORD.sub(r"\1\2***", message)


def _print_refusal(problems: list[str]) -> None:
    print_json({"error": "\n".join(problems), "problems": problems})


@contextmanager
def _usage_errors(as_json: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        usage: Any = error  # Typer keeps their class to itself
        if hasattr(usage, "format_message"):
            usage.message = _without_password(usage.message)
            if getattr(usage, "possibilities", None):  # Typer would lead from --n2 to --h2
                from acquisition.files.spelling import corrected

                usage.possibilities = list(filter(None, [corrected(usage.option_name, usage.possibilities)]))
            if as_json:
                _print_refusal([usage.format_message()])
        raise


class Commands(TyperGroup):
    """Makes a mistyped command line keep to the contract too: JSON if asked for, and never a password."""

    def make_context(self, info_name: str | None, args: list[str], parent: Any = None, **extra: Any) -> Any:
        as_json = "--json" in args
        with _usage_errors(as_json):
            context = super().make_context(info_name, args, parent, **extra)
        context.meta["as_json"] = as_json
        return context

    def invoke(self, ctx: Any) -> Any:
        with _usage_errors(ctx.meta["as_json"]):
            return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Typer loads pydantic to check an absent --help that has no default, which doubles a help's time.
        for group in (self, *(each for each in self.commands.values() if isinstance(each, TyperGroup))):
            if option := group.get_help_option(ctx):
                option.default = False
        return super().parse_args(ctx, args)


def refuse(problems: Iterable[str], status: Exit, as_json: bool) -> Exit:
    problems = [_without_password(problem) for problem in problems]
    for problem in problems:
        say(f"Error: {problem}")
    if as_json:
        _print_refusal(problems)
    return status


def command(function: Callable[..., Exit | None]) -> Callable[..., None]:
    """Turns a user's mistake into messages and a status, never a traceback."""

    @wraps(function)
    def guarded(**arguments: Any) -> None:
        try:
            status = function(**arguments)
        except InputError as error:
            status = refuse(error.problems, Exit.BAD_INPUT, arguments["as_json"])
        except StoppedError as error:
            status = refuse([str(error)], Exit.STOPPED, arguments["as_json"])
        except KeyboardInterrupt:
            status = refuse(["Ctrl-C was pressed."], Exit.STOPPED, arguments["as_json"])
        raise typer.Exit(status or Exit.DONE)

    return guarded


def open_store(database: str | None, *, create: bool) -> "Store":
    from acquisition import Store, default_location

    return Store(database or default_location(), create=create)


@contextmanager
def receiving_store(database: str | None, dry_run: bool) -> "Iterator[Store]":
    """For what is imported or pulled. A dry run makes no database, and tries an empty one in its place."""
    from tempfile import TemporaryDirectory

    from acquisition.store.database.failures import NoDatabaseError

    with ExitStack() as stack:
        try:
            store = open_store(database, create=not dry_run)
        except NoDatabaseError:
            if not dry_run:
                raise
            store = open_store(f"{stack.enter_context(TemporaryDirectory())}/empty.db", create=True)
        yield stack.enter_context(store)


def open_bench_store(database: str | None, *, create: bool) -> "Store":
    """For the commands that make or steer a run."""
    from acquisition.store.database.locations import refuse_server

    if database:
        refuse_server(database)
    return open_store(database, create=create)


def flag_value(flag: str, text: str, kind: "Kind", ambient_pressure: float | None = None) -> float:
    from analysis.units import parse_quantity

    try:
        return parse_quantity(text, kind, ambient_pressure=ambient_pressure)
    except InputError as error:
        raise error.at(flag) from None


def share_flag(flag: str, text: str) -> float:
    """A relative uncertainty or limit, as a fraction."""
    from analysis.units import Kind

    value = flag_value(flag, text, Kind.RATIO)
    if not 0 <= value <= 0.1:
        raise InputError(f"{flag}: must be from 0 to 10 %.")
    return value


def ambient_flag(text: str | None) -> float | None:
    from analysis.units import Kind
    from analysis.units.parsing import check_ambient_pressure

    if text is None:
        return None
    pressure = flag_value("--ambient-pressure", text, Kind.PRESSURE)
    try:
        return check_ambient_pressure(pressure)
    except InputError as error:
        raise error.at("--ambient-pressure") from None
