"""The commands that steer a run from another terminal, or before it is resumed."""

from typing import Annotated, Literal

from gascal.cli.contract import Reply, open_bench_store, say
from gascal.services.options.description import Argument, Database, Option

Point = Annotated[str, Argument('Its number, or a step such as "volume check".', "POINT")]
Reason = Annotated[str, Option("Why. It goes on the report.")]
WhichRun = Annotated[str | None, Option("By default the newest; for pause, the running one.", flags="--run")]


def _ask(
    kind: Literal["pause", "skip", "repeat"], point: str, reason: str, run: str | None, database: str | None
) -> Reply:
    from acquisition.command_line import command_line, database_flag
    from gascal.services.records import listed_row
    from procedures.running.steering import default_run, request

    with open_bench_store(database, create=False) as store:
        name, remark = (run, "") if run else default_run(store, kind)
        if remark:
            say(remark)
        summary = store.summary(name)
        asked = request(store, summary.run_id, kind, point, reason)
    data = {"run_id": summary.run_id, "status": summary.status, "request": listed_row(asked)}
    resume = command_line("resume", summary.run_id, *database_flag(database))
    then = "" if summary.status == "running" else f" It does so on `{resume}`."
    return Reply(data, [f"Run {summary.run_id} is asked to {f'{kind} {asked.step}'.strip()}.{then}"])


def pause(reason: Reason = "", run: WhichRun = None, database: Database = None) -> Reply:
    """Have a running run make its bench safe and stop, to be resumed."""
    return _ask("pause", "", reason, run, database)


def skip(point: Point, reason: Reason, run: WhichRun = None, database: Database = None) -> Reply:
    """Leave a point out. The item cannot pass without it."""
    return _ask("skip", point, reason, run, database)


def repeat(point: Point, reason: Reason, run: WhichRun = None, database: Database = None) -> Reply:
    """Measure a point again. Its first readings stay in the record."""
    return _ask("repeat", point, reason, run, database)
