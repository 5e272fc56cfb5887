"""From a template to a page. Every value is escaped."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from acquisition.clock import spoken_duration, timestamp
from gascal.documents import formatting
from gascal.documents.document import printable

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parents[1] / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    # Text that came as broken JSON cannot be encoded as it is.
    finalize=lambda value: printable(value) if type(value) is str else value,
)
segment = partial(quote, safe=":")
_TEMPLATES.filters |= {
    "segment": segment,
    "duration": spoken_duration,
    "when": lambda time: formatting.when(time if isinstance(time, str) else timestamp(time)),
}


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    shared = {"section": request.url.path.split("/")[1], "summaries": request.app.state.console.summaries()}
    return HTMLResponse(_TEMPLATES.get_template(template).render(**shared, **values), status)


def go_to(*path: str) -> RedirectResponse:
    return RedirectResponse("/" + "/".join(map(segment, path)), 303)


async def _typed(request: Request) -> dict[str, str]:
    async with request.form() as form:
        return {name: value for name, value in form.items() if isinstance(value, str)}


Typed = Annotated[dict[str, str], Depends(_typed)]
