"""Uploading a table to evaluate or compare."""

import secrets
from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter, Request, Response

from analysis import InputError
from gascal.console.api.bodies import attachment
from gascal.console.api.tables import uploaded
from gascal.console.forms import Form, Group
from gascal.console.pages.rendering import page
from gascal.console.service import TheConsole
from gascal.console.work import jobs
from gascal.console.work.tables import COMMANDS, Command, Option, command_named, table_page
from gascal.console.workspace import NotFoundError
from gascal.kinds.default.form import Field, FieldKind

router = APIRouter(prefix="/tables")


def _field(option: Option) -> Field:
    kind: FieldKind = "flag" if option.is_flag else "lines" if option.multiple else "text"
    hint = f"{option.help} By default {option.default}." if option.default else option.help
    choices = ("", *option.choices) if option.choices else ()
    return Field(option.name, f"--{option.name}", kind, choices, hint.strip(), option.required)


def _form(command: Command, values: Mapping[str, str]) -> Form:
    files = [Field("table", "Tables" if command.several_files else "Table", "file", hint="CSV or xlsx")]
    files += [Field("gas", "Gas composition", "file", hint="If the table has C")] * command.takes_gas
    own, reading = (
        [_field(e) for e in command.options if e.for_reading is wanted] for wanted in (False, True)
    )
    return Form([Group("", "", files + own), Group("", "If the table is in doubt", reading)], values)


def _page(request: Request, command: Command, form: Form, **more: Any) -> Response:
    values: dict[str, Any] = {"document": None, "kept": "", "names": [], "downloads": []} | more
    commands = [command_named(name) for name in COMMANDS]
    status = 422 if form.problems else 200
    return page(request, "tables.html", status, commands=commands, command=command, form=form, **values)


@router.get("")
@router.get("/{name}")
def offer(request: Request, name: str = COMMANDS[0]) -> Response:
    return _page(request, command_named(name), _form(command_named(name), {}))


@router.post("/{name}")
async def evaluate(name: str, request: Request, console: TheConsole) -> Response:
    """A browser forgets the chosen files, so the latest ones are kept here for the next try."""
    command, (tables, gas, values) = command_named(name), await uploaded(request)
    earlier = console.uploads.get(values.pop("kept", ""))
    if earlier:
        tables, gas = tables or earlier.tables, gas or earlier.gas
    form, key, document, downloads = _form(command, values), secrets.token_hex(8), None, list[jobs.Download]()
    try:
        document, downloads = await console.workers.do(table_page, name, tables, gas, values)
    except InputError as error:
        form.explain(error.problems)
    console.uploads.keep(key, tables, gas, dict(downloads))
    names = [each[0] for each in (*tables, *filter(None, [gas]))]
    return _page(request, command, form, document=document, kept=key, names=names, downloads=dict(downloads))


@router.get("/results/{key}/{name}")
def download(key: str, name: str, console: TheConsole) -> Response:
    kept = console.uploads.get(key)
    if kept is None or name not in kept.results:
        raise NotFoundError("This result is no longer kept. Evaluate the table again.")
    return attachment(name, kept.results[name])
