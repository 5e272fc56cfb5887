"""The commands that run a test."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gascal.cli.bench.preparing import BenchPath, PlanPath, TemplateName, WireLogPath, Yes, refusal_status
from gascal.cli.contract import AsJson, Exit, Full, open_bench_store, print_document, print_json, refuse, say
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from gascal.services.screen import Screen
    from procedures import RunResult

Override = Annotated[str, Option("Run despite an overdue standard or a wrong serial number.", "REASON")]


def present(result: "RunResult", as_json: bool, full: bool = False, **extra: Any) -> None:
    from gascal.kinds.registry import document_of

    if as_json:
        print_json(result.model_dump(mode="json") | extra)
    else:
        print_document(document_of(result), full=full)


def exit_status(result: "RunResult") -> Exit:
    """If an instrument could not be confirmed safe, that counts more than the verdict."""
    from gascal.services.archiving import left_safe

    if result.status != "finished" or not left_safe(result):
        return Exit.STOPPED
    return Exit.DONE if result.verdict in ("pass", None) else Exit.NOT_CONFORMING


def _archive(database: str | None, result: "RunResult") -> None:
    from acquisition import default_location
    from gascal.services.archiving import push_after_run

    pushed = push_after_run(database or default_location(), result)
    say(*pushed.messages if pushed else ())


def _carry_out(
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
    present(result, as_json, full)
    if result.stop_reason:
        say(
            f"The run is {result.status}: {result.stop_reason}\n`gascal resume {result.run_id}` goes on "
            "with it."
        )
    _archive(database, result)
    return exit_status(result)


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

    return _carry_out(start, database, yes, full, as_json)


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

    return _carry_out(start, database, yes, full, as_json)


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
    present(shown.result, as_json, points=shown.points, report=str(shown.report), stages=shown.stages)
    if shown.points or shown.result.status == "finished":
        say(f"\n{tally(shown.points)}")
    say(f"Report: {shown.report}")
    _archive(database, shown.result)
    return exit_status(shown.result)
