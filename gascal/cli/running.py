"""The commands that run a test."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gascal.cli.bench import BenchPath, PlanPath
from gascal.cli.contract import AsJson, Database, Exit, Full, open_store, print_json, refuse, say

if TYPE_CHECKING:
    from procedures import RunResult


def present(result: "RunResult", as_json: bool, full: bool = False, **extra: Any) -> None:
    from gascal.reports.catalogue import document_of
    from gascal.reports.terminal import print_document

    if as_json:
        print_json(result.model_dump(mode="json") | extra)
    else:
        print_document(document_of(result), full=full)


def exit_status(result: "RunResult") -> Exit:
    """An instrument that could not be confirmed safe outranks the verdict."""
    unsafe = any(
        step.outcome == "unconfirmed" and step.instrument != "operator" for step in result.safe_state
    )
    if result.status != "finished" or unsafe:
        return Exit.STOPPED
    return Exit.DONE if result.verdict in ("pass", None) else Exit.NOT_CONFORMING


def run(
    plan: PlanPath,
    bench: BenchPath,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Confirm prompts that need no value.")] = False,
    override: Annotated[
        str, typer.Option(metavar="REASON", help="Run despite an overdue standard or a wrong serial number.")
    ] = "",
    full: Full = False,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """Run a plan on a bench."""
    from gascal.cli.bench import refusal_status
    from gascal.cli.screen import Screen
    from gascal.session import surroundings_of
    from procedures import NotReadyError, load_procedure, run_procedure

    procedure = load_procedure(plan, bench)
    try:
        with (
            open_store(database, create=True) as store,
            Screen(assume_yes=yes) as screen,
            surroundings_of(procedure, screen, screen.watch) as (surroundings, _),
        ):
            result = run_procedure(procedure, store, surroundings, override=override)
    except NotReadyError as error:
        status = refuse(error.problems, refusal_status(error.findings), as_json)
        if all(finding.severity == "overridable" for finding in error.findings):
            say('To run all the same, give --override "REASON". The reason goes on the report.')
        return status
    if result.stop_reason:
        say(f"The run stopped: {result.stop_reason}")
    present(result, as_json, full)
    return exit_status(result)


def demo(
    kind: Annotated[str, typer.Argument(metavar="[KIND]", help="vcd, vcd-field, meter or chain.")] = "vcd",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for its files.")] = Path("gascal-demo"),
    seed: Annotated[int, typer.Option(min=0, help="Seeds the simulated noise.")] = 1,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """Run a whole simulated test and write its report."""
    from gascal.cli.screen import Screen
    from gascal.demo import run_demo

    with open_store(database, create=True) as store, Screen(assume_yes=True) as screen:
        shown = run_demo(kind, out, seed, store, screen)
    present(shown.result, as_json, points=shown.points, report=str(shown.report), stages=shown.stages)
    if shown.points:
        say(f"\nThe simulated true error lies within U at {shown.within} of {len(shown.points)} points.")
    say(f"Report: {shown.report}")
    return exit_status(shown.result)
