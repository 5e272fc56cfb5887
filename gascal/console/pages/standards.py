"""The register of standards, and every certificate that falls due."""

from fastapi import APIRouter, Request, Response

from gascal.console.live.instruments import due_status, references_due, sensors_due
from gascal.console.pages.rendering import page
from gascal.console.service import TheConsole
from gascal.console.work.jobs import shown
from gascal.console.workspace import looking_up
from gascal.reports.standards import standard_document

router = APIRouter(prefix="/standards")


@router.get("")
def register(request: Request, console: TheConsole) -> Response:
    standards, newest = console.store.register.standards(), dict[str, str]()
    rows = [
        (each, due_status(each.due) if newest.setdefault(each.serial, each.id) == each.id else "superseded")
        for each in standards
    ]
    files = [(each.live.summary(), bench.file) for each in console.benches() if (bench := each.live.bench)]
    due = [(bench, each) for bench, file in files for each in (*references_due(file), *sensors_due(file))]
    due.sort(key=lambda pair: pair[1].due)
    return page(request, "standards.html", standards=rows, certificates=due)


@router.get("/{name:path}")
def standard(name: str, request: Request, console: TheConsole) -> Response:
    with looking_up():
        found = console.store.register.find(name)
    document = shown(standard_document(found, console.store))
    return page(request, "standard.html", document=document, standard=found)
