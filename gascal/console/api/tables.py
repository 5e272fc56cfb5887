"""Tables to evaluate or compare."""

from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel
from starlette.datastructures import UploadFile

from gascal.console.service import TheConsole
from gascal.console.uploads import Upload
from gascal.console.work.tables import COMMANDS, Command, command_named, table_result

router = APIRouter(tags=["Tables"])
_MOST_FILES = 100
_FILE = {"type": "string", "format": "binary"}
_FORM = {
    "type": "object",
    "required": ["table"],
    "properties": {"table": {"type": "array", "items": _FILE}, "gas": _FILE},
    "additionalProperties": {"type": "string"},
}


class Commands(BaseModel):
    commands: list[Command]


async def uploaded(request: Request) -> tuple[list[Upload], Upload | None, dict[str, str]]:
    """The tables, the gas table and the options of a form."""
    files: dict[str, list[Upload]] = {"table": [], "gas": []}
    values: dict[str, str] = {}
    async with request.form(max_files=_MOST_FILES) as form:
        for name, value in form.multi_items():
            if not isinstance(value, UploadFile):
                if value:  # an option that is given twice has a value on each line
                    values[name] = f"{values[name]}\n{value}" if name in values else value
            elif value.filename and name in files:
                files[name].append((value.filename, await value.read()))
    return files["table"], next(iter(files["gas"]), None), values


@router.get("/tables")
def list_table_commands() -> Commands:
    """What can be done with a table, and the options of each."""
    return Commands(commands=[command_named(name) for name in COMMANDS])


@router.post(
    "/tables/{command}",
    openapi_extra={"requestBody": {"content": {"multipart/form-data": {"schema": _FORM}}}},
)
async def evaluate_table(command: str, request: Request, console: TheConsole) -> dict[str, Any]:
    """A form with files under `table` and a field for each option gives the JSON of that command."""
    return await console.workers.do(table_result, command_named(command).name, *await uploaded(request))
