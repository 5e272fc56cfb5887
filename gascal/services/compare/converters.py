"""Comparing volume converters: a fleet, and two stations in series."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from gascal.services.compare.sources import sources_group
from gascal.services.evaluate.evaluation import Evaluation
from gascal.services.options.description import Argument, Database, Option
from gascal.services.options.table import table_group
from gascal.services.options.values import option_error, share_flag

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources
    from gascal.tables import TableOptions


def fleet(
    see_threshold: Annotated[str, Option("The highest SEE of a suitable surface.")] = "0.035 %",
    without: Annotated[list[str] | None, Option("Add a total without it; give it for each.", "MODEL")] = None,
    every_test: Annotated[bool, Option("Count each test of a device, not only its latest.")] = False,
    conditions: Annotated[
        Literal["reference", "rated"], Option("Which limits apply to the rows of tables.")
    ] = "reference",
    *,
    sources: Annotated[
        "Sources", sources_group(files_help="Tables or databases; by default every VCD run in --db.")
    ],
) -> Evaluation:
    """How well the error surface suits each model of volume converter, and whether 9 points would do."""
    from analysis.comparison.fleet import survey_fleet
    from gascal.comparisons.converters.fleet import read_fleet
    from gascal.comparisons.reports.fleet import fleet_document

    threshold = round(100 * share_flag("--see-threshold", see_threshold), 12)
    if not threshold:
        raise option_error("--see-threshold", "must be above zero.")
    found = read_fleet(sources, conditions)
    result = survey_fleet(
        found.tests, see_threshold_pct=threshold, every_test=every_test, without=without or ()
    )
    warnings = tuple(dict.fromkeys([*found.notes, *result.warnings]))
    result = result.model_copy(update={"left_out": (*found.left_out, *result.left_out), "warnings": warnings})
    stored = ["stored runs"] if sources.runs or not sources.files else []
    reference = ", ".join([*(path.name for path in sources.files), *stored])
    return Evaluation(result, fleet_document(result, reference, found.simulated), sources.files)


def stations(
    tables: Annotated[list[Path], Argument("The periods: one table, or one per station.", "TABLE")],
    description: Annotated[
        Path, Option("The TOML file of their meters and converters.", "FILE", flags="--stations")
    ],
    skip_outside: Annotated[bool, Option("Leave out the periods outside a calibrated range.")] = False,
    database: Database = None,
    *,
    options: Annotated["TableOptions", table_group()],
) -> Evaluation:
    """The corrected base volumes of two stations in series, and whether they agree."""
    from gascal.comparisons.converters.stations import evaluate_stations, input_tables
    from gascal.comparisons.entries import Sources
    from gascal.comparisons.reports.stations import stations_document

    result, simulated = evaluate_stations(description, Sources(tables, (), database, options), skip_outside)
    document = stations_document(result, ", ".join(path.name for path in tables), simulated)
    return Evaluation(result, document, [*tables, *input_tables(description)])
