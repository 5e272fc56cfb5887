"""The commands that evaluate comparisons and stability."""

import typer

from gascal.cli.contract import command
from gascal.services.compare import converters, curves, nozzles, points, stability

app = typer.Typer(
    help="Compare laboratories, and follow standards and devices over time.", no_args_is_help=True
)
for function in (
    points.points,
    curves.curves,
    nozzles.nozzle,
    points.scope,
    points.reproducibility,
    stability.youden,
    stability.drift,
    stability.combinations,
    converters.fleet,
    converters.stations,
):
    app.command()(command(function))
