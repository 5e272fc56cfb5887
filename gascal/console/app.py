"""The routes put together, and what becomes of a refusal."""

from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from acquisition.files.toml import dotted
from analysis import InputError, StoppedError
from gascal.console import api, pages
from gascal.console.api.bodies import json_reply
from gascal.console.live.conversation import ConflictError
from gascal.console.pages.rendering import page
from gascal.console.service import Console
from gascal.console.workspace import NotFoundError
from procedures import NotReadyError

_STATUS = {NotFoundError: 404, ConflictError: 409, InputError: 422, StoppedError: 503}
_DESCRIPTION = (
    "Every route needs the header `Authorization: Bearer TOKEN`. Keys end in their unit, and numbers are "
    "unrounded. A key that ends in `_at` is in seconds since 1970. A refusal has the status 404, 409 (the "
    "bench is busy), 422 (bad input) or 503, and gives `error` and `problems`."
)


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        status = 422
        problems = [f"{dotted(each['loc'][1:]) or each['loc'][0]}: {each['msg']}." for each in error.errors()]
    elif isinstance(error, HTTPException):
        status, problems = error.status_code, [f"{error.detail}: {request.method} {request.url.path}"]
    else:
        status = next(code for kind, code in _STATUS.items() if isinstance(error, kind))
        problems = list(error.problems) if isinstance(error, InputError) else [str(error)]
    if not request.url.path.startswith("/api/"):
        return page(request, "refusal.html", status, problems=problems)
    findings = [each.model_dump() for each in error.findings] if isinstance(error, NotReadyError) else None
    more = {"findings": findings} if findings else {}
    return json_reply({"error": "\n".join(problems), "problems": problems} | more, status)


def make_app(console: Console) -> FastAPI:
    """It checks no token. Serve it only behind a `Guard`."""
    app = FastAPI(
        title="gascal",
        version=version("gascal"),
        description=_DESCRIPTION,
        openapi_url="/api/openapi.json",
        docs_url=None,  # theirs load scripts from the internet
        redoc_url=None,
    )
    app.state.console = console
    app.include_router(api.router)
    app.include_router(pages.router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in (InputError, StoppedError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refusal)
    return app
