"""The commands that run a test."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gascal.cli.bench.preparing import BenchPath, PlanPath, TemplateName, WireLogPath, Yes, refusal_status
from gascal.cli.contract import AsJson, Exit, Full, Reply, open_bench_store, print_reply, refuse, say
from gascal.documents.document import Document
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from gascal.services.screen import Screen
    from procedures import RunResult

Override = Annotated[str, Option("Run despite an overdue standard or a wrong serial number.", "REASON")]


def lazy_report(result: "RunResult") -> Iterator[Document]:
    """Made only when it is printed, so --json works even where a plug-in's report fails."""
    from gascal.kinds.registry import document_of

    yield document_of(result)


def run_reply(result: "RunResult", full: bool = False, notes: Iterable[str] = (), **extra: Any) -> Reply:
    return Reply(result.model_dump(mode="json") | extra, lazy_report(result), notes, full=full)


def exit_status(result: "RunResult") -> Exit:
    """If an instrument could not be confirmed safe, that counts more than the verdict."""
    from gascal.services.archiving import left_safe

    if result.status != "finished" or not left_safe(result):
        return Exit.STOPPED
    return Exit.DONE if result.verdict in ("pass", None) else Exit.NOT_CONFORMING


def _finish(database: str | None, result: "RunResult") -> Exit:
    """The push comes once the result is shown, as it may take a while."""
    from acquisition import default_location
    from gascal.services.archiving import push_after_run

    pushed = push_after_run(database or default_location(), result)
    say(*pushed.messages if pushed else ())
    return exit_status(result)


def _run_and_show(
    start: "Callable[[Screen, ExitStack], RunResult]",
    database: str | None,
    yes: bool,
    full: bool,
    as_json: bool,
) -> Exit:
    from gascal.services.screen import Screen
    from procedures import NotReadyError

    try:
        with Screen(assume_yes=yes) as screen, ExitStack() as stack:
            result = start(screen, stack)
    except NotReadyError as error:
        status = refuse(error.problems, refusal_status(error.findings), as_json)
        if error.overridable:
            say('To run all the same, give --override "REASON". The reason goes on the report.')
        return status
    print_reply(run_reply(result, full), as_json)
    if result.stop_reason:
        from acquisition.command_line import command_line, database_flag

        command = command_line("resume", result.run_id, *database_flag(database))
        say(f"The run is {result.status}: {result.stop_reason}\n`{command}` goes on with it.")
    return _finish(database, result)


def run(
    plan: PlanPath,
    bench: BenchPath,
    yes: Yes = False,
    override: Override = "",
    wire_log: WireLogPath = None,
    full: Full = False,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """Run a plan on a bench."""
    from gascal.services.session import run_context_of
    from procedures.catalogue import load_procedure
    from procedures.running.runner import run_procedure

    procedure = load_procedure(plan, bench)

    def start(screen: "Screen", stack: ExitStack) -> "RunResult":
        store = stack.enter_context(open_bench_store(database, create=True))
        context, _ = stack.enter_context(run_context_of(procedure, screen, screen.watch, wire_log=wire_log))
        return run_procedure(procedure, store, context, override=override)

    return _run_and_show(start, database, yes, full, as_json)


def resume(
    run: Annotated[str | None, Argument("By default the last unfinished one.", "RUN")] = None,
    bench: Annotated[Path | None, Option("For its connections, if it has moved.", "FILE")] = None,
    yes: Yes = False,
    override: Override = "",
    wire_log: WireLogPath = None,
    full: Full = False,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """Make the bench safe, and go on with a run from its unfinished point."""
    from acquisition import StoreError
    from analysis import InputError
    from gascal.services.resuming import resume_on_bench
    from procedures.running.steering import default_run, resumable

    def start(screen: "Screen", stack: ExitStack) -> "RunResult":
        try:
            store = stack.enter_context(open_bench_store(database, create=False))
            name, remark = (run, "") if run else default_run(store, "resume")
            if remark:
                screen.tell(remark)
            record = resumable(store, name)
        except (InputError, StoreError):
            screen.tell("The bench was NOT made safe. If it may be under pressure, run `gascal safe`.")
            raise
        return resume_on_bench(
            record, store, bench, screen, screen.watch, override=override, wire_log=wire_log
        )

    return _run_and_show(start, database, yes, full, as_json)


def demo(
    kind: TemplateName = "vcd",
    out: Annotated[Path, Option("The folder for its files.", "DIR")] = Path("gascal-demo"),
    seed: Annotated[int, Option("Seeds the simulated noise.", min=0)] = 1,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """Run a whole simulated test and write its report."""
    from gascal.services.demo import run_demo, tally
    from gascal.services.screen import Screen

    with open_bench_store(database, create=True) as store, Screen(assume_yes=True) as screen:
        shown = run_demo(kind, out, seed, store, screen)
    reply = run_reply(shown.result, points=shown.points, report=str(shown.report), stages=shown.stages)
    print_reply(reply, as_json)
    if shown.points or shown.result.status == "finished":
        say(f"\n{tally(shown.points)}")
    say(f"Report: {shown.report}")
    return _finish(database, shown.result)
