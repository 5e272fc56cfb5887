"""The `gascal` command. Commands import what they need when they run, so that --help stays quick."""

import io
import sys
from typing import Annotated

import typer

from gascal.cli import (
    archive,
    bench,
    certificates,
    commissioning,
    compare,
    evaluate,
    evaluate_meter,
    evaluate_nozzle,
    gas,
    logs,
    records,
    report,
    reprocessing,
    running,
    standards,
    steering,
    transfers,
)
from gascal.cli.contract import command

app = typer.Typer(
    help="Calibration runner for natural-gas metering. Start with `gascal demo`.",
    epilog="Exit status: 0 done, 2 bad input, 3 run stopped, 4 the item does not conform.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for function in (
    running.demo,
    bench.init,
    bench.check,
    running.run,
    running.resume,
    steering.pause,
    steering.skip,
    steering.repeat,
    commissioning.safe,
    commissioning.monitor,
    bench.simulate,
    records.runs,
    records.show,
    reprocessing.reprocess,
    gas.gas,
):
    app.command()(command(function))

for module in (report, certificates, logs, transfers, archive):
    module.add_to(app)

evaluations = typer.Typer(help="Evaluate a table, with no bench and no database.", no_args_is_help=True)
evaluations.command()(command(evaluate.vcd))
evaluations.command()(command(evaluate_meter.meter))
evaluations.command()(command(evaluate_nozzle.nozzle))
app.add_typer(evaluations, name="evaluate")
app.add_typer(compare.app, name="compare")

register = typer.Typer(help="The working standards and their traceability.", no_args_is_help=True)
register.command()(command(standards.promote))
register.command("list")(command(standards.list_all))
register.command()(command(standards.show))
app.add_typer(register, name="standards")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gascal {version('gascal')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    # A Windows code page lacks some of our characters, and that must not end a run.
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app(prog_name="gascal")
