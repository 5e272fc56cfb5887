"""The `gascal` command. Commands import what they need when they run, so that --help stays quick."""

import atexit
import gc
import sys
from collections.abc import Mapping
from typing import Annotated

import typer

from gascal.cli import evaluations
from gascal.cli.arguments import expanded
from gascal.cli.bench import commissioning, ports, preparing, running, serve, steering
from gascal.cli.contract import Action, Commands, add_command
from gascal.cli.records import archive, certificates, listing, logs, reprocessing, standards, transfers
from gascal.cli.streams import prepare_streams
from gascal.services.compare import COMPARISONS
from gascal.services.evaluate import EVALUATIONS

app = typer.Typer(
    cls=Commands,
    help="Calibration runner for natural-gas metering. Start with `gascal demo`.",
    epilog="Exit status: 0 done, 2 bad input, 3 run stopped, "
    "4 the item does not conform, or verify found a change.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add(group: typer.Typer, commands: Mapping[str, Action]) -> None:
    for name, function in commands.items():
        # The document of a scope has no details for --full to show.
        add_command(group, name, function, without=["full"] if name == "scope" else [])


def _add_group(name: str, text: str, commands: Mapping[str, Action]) -> None:
    group = typer.Typer(help=text, no_args_is_help=True)
    _add(group, commands)
    app.add_typer(group, name=name)


# In the order of --help and of docs/commands.md.
_add(
    app,
    {
        # At the bench
        "demo": running.demo,
        "serve": serve.serve,
        "init": preparing.init,
        "check": preparing.check,
        "run": running.run,
        "pause": steering.pause,
        "resume": running.resume,
        "skip": steering.skip,
        "repeat": steering.repeat,
        "safe": commissioning.safe,
        "status": commissioning.status,
        "monitor": commissioning.monitor,
        "ports": ports.ports,
        "simulate": preparing.simulate,
        # Results
        "runs": listing.runs,
        "show": listing.show,
        "report": listing.report,
        "reprocess": reprocessing.reprocess,
        "upgrade": reprocessing.upgrade,
        "init-mapping": logs.init_mapping,
        "import-log": logs.import_log,
        # Records
        "verify": transfers.verify,
        "audit": transfers.audit,
        "backup": transfers.backup,
        "export": transfers.export,
        "import": transfers.import_,
        "push": archive.push,
        "pull": archive.pull,
        # With no bench and no database
        "gas": evaluations.gas,
    },
)
_add_group(
    "evaluate",
    "Evaluate a table, with no bench and no database.",
    {name: evaluations.command_of(service) for name, service in EVALUATIONS.items()},
)
_add_group(
    "compare",
    "Compare laboratories, and follow standards and devices over time.",
    {name: evaluations.command_of(service) for name, service in COMPARISONS.items()},
)
_add_group(
    "certificate",
    "Calibration certificates, as PDF/A-3 and DCC.",
    {
        "draft": certificates.draft,
        "issue": certificates.issue,
        "amend": certificates.amend,
        "list": certificates.list_them,
        "get": certificates.get,
    },
)
_add_group(
    "standards",
    "The working standards and their traceability.",
    {"promote": standards.promote, "list": standards.list_all, "show": standards.show},
)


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
    # Looking for cycles among the imported modules, and again at exit, takes much of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    prepare_streams()
    app(list(expanded(sys.argv[1:])) if sys.platform == "win32" else None, prog_name="gascal")
