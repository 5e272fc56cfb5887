"""Stored runs and the register of standards."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from acquisition import Search
from acquisition.clock import timestamp
from acquisition.files.toml import suggestion
from analysis import InputError
from analysis.fitting.basis import Family
from analysis.gas import Composition
from analysis.gas.methods import Method
from analysis.results import Verdict
from gascal.console.api.bodies import Body, attachment, json_reply
from gascal.console.service import Console, TheConsole
from gascal.console.work import jobs
from gascal.console.work.curves import Curve
from gascal.console.work.tables import RULE_SETS
from gascal.console.workspace import looking_up
from gascal.reports.listing import listed_runs
from gascal.reports.spreadsheets import TableName
from gascal.reports.standards import described, summarised
from gascal.services.run_files import Format
from procedures import Corrections
from procedures.custom import CustomResult
from procedures.meter.result import MeterRunResult
from procedures.nozzle.result import NozzleRunResult
from procedures.vcd.result import VcdResult

router = APIRouter(tags=["Records"])
Revision = Annotated[int | None, Query(ge=1, description="An earlier result; by default the newest.")]
Data = dict[str, Any]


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

    def corrections(self, console: Console) -> Corrections:
        if self.rules is not None and self.rules not in RULE_SETS:
            raise InputError(f"rules: no '{self.rules}' is shipped. {suggestion(self.rules, RULE_SETS)}")
        try:
            gas = self.composition_percent and Composition.of(self.composition_percent, percent=True)
        except InputError as error:
            raise error.at("composition_percent") from None
        fit = {"plan.fit.family": self.family, "plan.fit.degree": self.degree}
        return Corrections(
            bench=console.workspace.bench(self.bench).path if self.bench else None,
            gas=dict(gas.fractions) if gas else None,
            keys={key: value for key, value in fit.items() if value is not None},
            **self.model_dump(
                include={
                    "reason",
                    "replaces",
                    "method",
                    "rules",
                    "exclude",
                    "item",
                    "from_revision",
                    "override",
                }
            ),
        )


async def run_id_of(console: Console, run: str) -> str:
    return (await run_in_threadpool(console.run, run)).run_id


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


@router.get("/runs/{run}", response_model=VcdResult | MeterRunResult | NozzleRunResult | CustomResult)
async def show_run(run: str, console: TheConsole, revision: Revision = None) -> Response:
    """The result, as `gascal show` gives it; also while it runs. `run` may be a unique part of an id."""
    return json_reply(await console.work(jobs.result, await run_id_of(console, run), revision))


@router.get("/runs/{run}/curve")
async def show_curve(run: str, console: TheConsole) -> Curve:
    """The points so far, with their limits, for a plot."""
    return await console.work(jobs.curve, await run_id_of(console, run))


@router.get("/runs/{run}/readings")
async def list_readings(
    run: str,
    console: TheConsole,
    step: str | None = None,
    instrument: str | None = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
) -> Data:
    """Raw `readings` in the order taken, and `next_offset` where there are more."""
    wanted = {name: value for name, value in (("step", step), ("instrument", instrument)) if value}
    return await console.work(jobs.readings, await run_id_of(console, run), wanted, offset, limit)


@router.get("/runs/{run}/audit")
def list_audit_entries(run: str, console: TheConsole) -> Data:
    """`entries`: who did what, when and why."""
    entries = console.store.audit_trail(console.run(run).run_id)
    return {"entries": [entry._asdict() | {"time": timestamp(entry.time)} for entry in entries]}


@router.get("/runs/{run}/report", response_class=Response)
async def download_report(
    run: str,
    console: TheConsole,
    kind: Annotated[Format, Query(alias="format")] = "pdf",
    revision: Revision = None,
    item: str | None = None,
    table: TableName = "points",
) -> Response:
    """One document, as `gascal report` writes it. `item` is for dcc, and `table` for csv."""
    run_id = await run_id_of(console, run)
    return attachment(*await console.work(jobs.report, run_id, kind, revision, item, table))


async def reprocessed(console: Console, run: str, wanted: Reprocessing) -> tuple[Data, Data]:
    """The JSON and the document."""
    options = wanted.downstream, wanted.dry_run, wanted.user
    run_id, corrections = await run_id_of(console, run), await run_in_threadpool(wanted.corrections, console)
    return await console.work(jobs.reprocess, run_id, corrections, *options)


@router.post("/runs/{run}/reprocess", response_model=Data)
async def reprocess_run(run: str, wanted: Reprocessing, console: TheConsole) -> Response:
    """Evaluate the run again, as `gascal reprocess` does. `runs` says what changed, and by how much."""
    return json_reply((await reprocessed(console, run, wanted))[0])


@router.get("/standards")
def list_standards(console: TheConsole) -> Data:
    """The working `standards`, newest first."""
    return {"standards": [summarised(each) for each in console.store.register.standards()]}


@router.get("/standards/{standard:path}")
def show_standard(standard: str, console: TheConsole) -> Data:
    """Curve, ancestry, budget and the `runs` that rest on it. A serial number gives its newest."""
    with looking_up():
        return described(console.store.register.find(standard), console.store)
