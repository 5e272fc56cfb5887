"""Stored runs and the register of standards."""

from datetime import date
from functools import reduce
from operator import or_
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from acquisition import Search
from acquisition.files.toml import suggestion
from analysis import InputError
from analysis.conformity.rules import RULES_FOLDER
from analysis.exceptions import located
from analysis.fitting.basis import Family
from analysis.gas import Composition
from analysis.gas.methods import Method
from analysis.results import Verdict
from gascal.console.api.bodies import Body, attachment, json_reply
from gascal.console.service import Console, TheConsole, TheRun
from gascal.console.work import jobs
from gascal.console.workspace import installed_procedures, looking_up
from gascal.kinds.default.live import Curve
from gascal.reports.listing import listed_runs
from gascal.reports.spreadsheets import TableName
from gascal.reports.standards import described, summarised
from gascal.services.records import listed_row
from gascal.services.reprocessing import fit_keys
from gascal.services.run_files import Format
from procedures import Corrections
from procedures.results.custom_result import CustomResult

router = APIRouter(tags=["Records"])
Revision = Annotated[int | None, Query(ge=1, description="An earlier result; by default the newest.")]
Data = dict[str, Any]
_RESULT = reduce(or_, [*(each.result_type for each in installed_procedures().values()), CustomResult])


class Reprocessing(Body):
    """As the flags of `gascal reprocess`. `bench` is the id of a bench with corrected certificates."""

    reason: str = ""
    bench: str | None = None
    replaces: list[str] = []
    composition_percent: dict[str, float] | None = None
    method: Method | None = None
    rules: str | None = None
    family: Family | None = None
    degree: int | None = None
    exclude: list[str] = []
    item: str | None = None
    from_revision: int | None = None
    override: str = ""
    downstream: bool = False
    dry_run: bool = False
    user: str = ""

    def corrections(self, console: Console, keys: Data) -> Corrections:
        shipped = sorted(path.stem for path in RULES_FOLDER.glob("*.toml"))
        if self.rules is not None and self.rules not in shipped:  # a client never names a file
            raise InputError(f"no '{self.rules}' is shipped. {suggestion(self.rules, shipped)}").at("rules")
        with located("composition_percent"):
            gas = self.composition_percent and Composition.of(self.composition_percent, percent=True)
        as_given = {"reason", "replaces", "method", "rules", "exclude", "item", "from_revision", "override"}
        return Corrections(
            bench=console.workspace.bench(self.bench).path if self.bench else None,
            gas=dict(gas.fractions) if gas else None,
            keys=keys | fit_keys(self.family, self.degree),
            **self.model_dump(include=as_given),
        )


@router.get("/runs")
def list_runs(
    console: TheConsole,
    serial: str | None = None,
    customer: str | None = None,
    standard: str | None = None,
    since: date | None = None,
    until: date | None = None,
    verdict: Verdict | None = None,
    procedure: str | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Data:
    """`runs`, newest first, as `gascal runs` gives them, and `next_offset` where there are more.

    With `serial`, `verdict` is that item's own.
    """
    search = Search(serial, customer, standard, since, until, verdict, procedure)
    found = console.store.runs(limit + 1, search, offset)
    next_offset = offset + limit if len(found) > limit else None
    return {"runs": listed_runs(console.store, found[:limit]), "next_offset": next_offset}


@router.get("/runs/{run}", response_model=_RESULT)
async def show_run(run: TheRun, console: TheConsole, revision: Revision = None) -> Response:
    """The result, as `gascal show` gives it; also while it runs. `run` may be a unique part of an id."""
    return json_reply(await console.work(jobs.result, run.run_id, revision))


@router.get("/runs/{run}/curve")
async def show_curve(run: TheRun, console: TheConsole) -> Curve:
    """The points so far, with their limits, for a plot."""
    return await console.work(jobs.curve, run.run_id)


@router.get("/runs/{run}/readings")
async def list_readings(
    run: TheRun,
    console: TheConsole,
    step: str | None = None,
    instrument: str | None = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
) -> Data:
    """Raw `readings` in the order taken, and `next_offset` where there are more."""
    wanted = {name: value for name, value in (("step", step), ("instrument", instrument)) if value}
    return await console.work(jobs.readings, run.run_id, wanted, offset, limit)


@router.get("/runs/{run}/audit")
def list_audit_entries(run: TheRun, console: TheConsole) -> Data:
    """`entries`: who did what, when and why."""
    return {"entries": [listed_row(entry) for entry in console.store.audit_trail(run.run_id)]}


@router.get("/runs/{run}/report", response_class=Response)
async def download_report(
    run: TheRun,
    console: TheConsole,
    kind: Annotated[Format, Query(alias="format")] = "pdf",
    revision: Revision = None,
    item: str | None = None,
    table: TableName = "points",
) -> Response:
    """One document, as `gascal report` writes it. `item` is for dcc, and `table` for csv."""
    return attachment(*await console.work(jobs.report, run.run_id, kind, revision, item, table))


async def reprocessed(console: Console, run_id: str, wanted: Reprocessing, keys: Data) -> tuple[Data, Data]:
    """The JSON and the document. `keys` are further corrections, as for `--set`."""
    corrections = await run_in_threadpool(wanted.corrections, console, keys)
    options = wanted.downstream, wanted.dry_run, wanted.user
    return await console.work(jobs.reprocess, run_id, corrections, *options)


@router.post("/runs/{run}/reprocess", response_model=Data)
async def reprocess_run(run: TheRun, wanted: Reprocessing, console: TheConsole) -> Response:
    """Evaluate the run again, as `gascal reprocess` does. `runs` says what changed, and by how much."""
    return json_reply((await reprocessed(console, run.run_id, wanted, {}))[0])


@router.get("/standards")
def list_standards(console: TheConsole) -> Data:
    """The working `standards`, newest first."""
    return {"standards": [summarised(each) for each in console.store.register.standards()]}


@router.get("/standards/{standard:path}")
def show_standard(standard: str, console: TheConsole) -> Data:
    """Curve, ancestry, budget and the `runs` that rest on it. A serial number gives its newest."""
    with looking_up():
        return described(console.store.register.find(standard), console.store)
