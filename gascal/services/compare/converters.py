"""The commands on volume converters: a fleet, and two stations in series."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from analysis import InputError
from gascal.cli.contract import Database, share_flag
from gascal.cli.delivery import Delivery, evaluation_flags
from gascal.services.compare.sources import comparison_flags

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources
    from gascal.tables import TableOptions


@comparison_flags(files="Tables or databases; by default every VCD run in --db.")
def fleet(
    see_threshold: Annotated[str, typer.Option(help="The highest SEE of a suitable surface.")] = "0.035 %",
    without: Annotated[
        list[str] | None, typer.Option(metavar="MODEL", help="Add a total without it; give it for each.")
    ] = None,
    every_test: Annotated[
        bool, typer.Option("--every-test", help="Count each test of a device, not only its latest.")
    ] = False,
    conditions: Annotated[
        Literal["reference", "rated"], typer.Option(help="Which limits apply to the rows of tables.")
    ] = "reference",
    *,
    sources: "Sources",
    delivery: Delivery,
) -> None:
    """How well the error surface suits each model of volume converter, and whether 9 points would do."""
    from analysis.comparison.fleet import survey_fleet
    from gascal.comparisons.fleet import read_fleet
    from gascal.comparisons.reports.fleet import fleet_document

    threshold = round(100 * share_flag("--see-threshold", see_threshold), 12)
    if not threshold:
        raise InputError("--see-threshold: must be above zero.")
    found = read_fleet(sources, conditions)
    result = survey_fleet(
        found.tests, see_threshold_pct=threshold, every_test=every_test, without=without or ()
    )
    warnings = tuple(dict.fromkeys([*found.notes, *result.warnings]))
    result = result.model_copy(update={"left_out": (*found.left_out, *result.left_out), "warnings": warnings})
    stored = ["stored runs"] if sources.runs or not sources.files else []
    reference = ", ".join([*(path.name for path in sources.files), *stored])
    delivery.deliver(result, fleet_document(result, reference, found.simulated), sources.files)


@evaluation_flags()
def stations(
    tables: Annotated[
        list[Path], typer.Argument(metavar="TABLE", help="The periods: one table, or one per station.")
    ],
    description: Annotated[
        Path, typer.Option("--stations", metavar="FILE", help="The TOML file of their meters and converters.")
    ],
    skip_outside: Annotated[
        bool, typer.Option("--skip-outside", help="Leave out the periods outside a calibrated range.")
    ] = False,
    database: Database = None,
    *,
    options: "TableOptions",
    delivery: Delivery,
) -> None:
    """The corrected base volumes of two stations in series, and whether they agree."""
    from gascal.comparisons.entries import Sources
    from gascal.comparisons.reports.stations import stations_document
    from gascal.comparisons.stations import evaluate_stations, input_tables

    result, simulated = evaluate_stations(description, Sources(tables, (), database, options), skip_outside)
    document = stations_document(result, ", ".join(path.name for path in tables), simulated)
    delivery.deliver(result, document, [*tables, *input_tables(description)])
