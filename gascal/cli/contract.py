"""What all commands have in common: the shared flags, JSON on stdout, and the exit status."""

import inspect
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup

from analysis import InputError, StoppedError
from gascal.documents.document import Document, printable
from gascal.services.options.description import Argument, Option, Parameter, call, parameters_of

if TYPE_CHECKING:
    from acquisition import Store

# A URL given in the place of a run or a file comes back in the message. A path has lost a slash by then.
_PASSWORD = re.compile(r"(?i)(postgres[\w+]*:[/\\]+[^:/\\\s]*:)\S*(?=@)|(\b\w*password\s*=\s*)[^&\s']*")


class Exit(IntEnum):
    DONE = 0
    BAD_INPUT = 2
    STOPPED = 3
    NOT_CONFORMING = 4


_JSON = Option("Print one JSON object with unrounded numbers.", flags="--json")
AsJson = Annotated[bool, _JSON]
Full = Annotated[bool, Option("Print all that the PDF holds, such as the budget.")]


class Reply(NamedTuple):
    """What a command returns: `data` is printed for --json, and otherwise `shown`. `notes` follow on stderr.

    A command that prints while it works takes `as_json` itself, and returns at most its status.
    """

    data: Mapping[str, Any]
    shown: Iterable[Document | str] = ()
    notes: Iterable[str] = ()
    status: Exit = Exit.DONE
    full: bool = False


Action = Callable[..., Reply | Exit | None]


def print_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False), flush=True)


def say(*messages: str) -> None:
    """Progress and warnings go to stderr, so that stdout holds only the result."""
    for message in messages:
        print(printable(message), file=sys.stderr, flush=True)


def print_reply(reply: Reply, as_json: bool) -> Exit:
    if as_json:
        print_json(reply.data)
    else:
        for each in reply.shown:
            if isinstance(each, str):
                print(printable(each), flush=True)
            else:
                from gascal.documents.terminal import print_document  # Rich would slow down --help

                print_document(each, full=reply.full)
    say(*reply.notes)
    return reply.status


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """On stderr, if that is a terminal. Gives a function that takes how many are done, and of how many."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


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
    """Makes a mistyped command line behave like any other error: JSON if asked for, and never a password."""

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
    say(*(f"Error: {problem}" for problem in problems))
    if as_json:
        _print_refusal(problems)
    return status


def _for_typer(parameter: Parameter) -> inspect.Parameter:
    option, default = parameter.option, ... if parameter.required else parameter.default
    text = option.help if isinstance(option.help, str) else None
    keys = "metavar", "min", "max", "case_sensitive", "envvar"
    settings: dict[str, Any] = {key: getattr(option, key) for key in keys} | {"help": text or None}
    if isinstance(option, Argument):
        info = typer.Argument(default, **settings)
    else:
        info = typer.Option(default, *parameter.flags, **settings)
    return inspect.Parameter(
        parameter.name, inspect.Parameter.KEYWORD_ONLY, default=info, annotation=parameter.type
    )


def add_command(group: typer.Typer, name: str, function: Action, without: Sequence[str] = ()) -> None:
    """Its flags follow from its options. A user's mistake gives messages and a status, never a traceback."""
    parameters = {each.name: each for each in parameters_of(function, without)}
    parameters.setdefault("as_json", Parameter("as_json", bool, False, _JSON, function))

    class Command(TyperCommand):
        def format_help(self, ctx: Any, formatter: Any) -> None:
            flag: Any
            for flag in self.params:
                if callable(make_help := parameters[flag.name].option.help):
                    flag.help = make_help()
            super().format_help(ctx, formatter)

    def guarded(**values: Any) -> None:
        try:
            done = call(function, values, without)
            status = print_reply(done, values["as_json"]) if isinstance(done, Reply) else done
        except InputError as error:
            status = refuse(error.problems, Exit.BAD_INPUT, values["as_json"])
        except StoppedError as error:
            status = refuse([str(error)], Exit.STOPPED, values["as_json"])
        except KeyboardInterrupt:
            status = refuse(["Ctrl-C was pressed."], Exit.STOPPED, values["as_json"])
        raise typer.Exit(status or Exit.DONE)

    guarded.__signature__ = inspect.Signature([*map(_for_typer, parameters.values())])  # type: ignore[attr-defined]
    guarded.__annotations__ = {name: each.type for name, each in parameters.items()}
    group.command(name, cls=Command, help=inspect.getdoc(function))(guarded)


def open_store(database: str | None, *, create: bool) -> "Store":
    from acquisition import Store, default_location

    return Store(database or default_location(), create=create)


@contextmanager
def receiving_store(database: str | None, dry_run: bool) -> "Iterator[Store]":
    """For what is imported or pulled. A dry run makes no database, and tries an empty one in its place."""
    from acquisition.files.access import scratch_folder
    from acquisition.store.database.failures import NoDatabaseError

    with ExitStack() as stack:
        try:
            store = open_store(database, create=not dry_run)
        except NoDatabaseError:
            if not dry_run:
                raise
            store = open_store(str(stack.enter_context(scratch_folder()) / "empty.db"), create=True)
        yield stack.enter_context(store)


def open_bench_store(database: str | None, *, create: bool) -> "Store":
    """For the commands that make or steer a run."""
    from acquisition.store.database.locations import refuse_server

    if database:
        refuse_server(database)
    return open_store(database, create=create)
