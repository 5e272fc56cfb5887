"""The commands of the register of working standards."""

from typing import Annotated

from gascal.cli.contract import Reply, open_store, say
from gascal.cli.records.listing import RunName
from gascal.documents.document import Grid, list_document
from gascal.services.options.description import Argument, Database, Option
from gascal.services.options.values import day_flag


def promote(
    run: RunName,
    due: Annotated[str, Option("The last day on which it may be used.", "YYYY-MM-DD")],
    item: Annotated[str | None, Option("Which meter, if the run has several.", "SERIAL")] = None,
    per_pressure: Annotated[bool, Option("A curve for each pressure.")] = False,
    override: Annotated[str, Option("Accept a curve that misses its points.", "REASON")] = "",
    database: Database = None,
) -> Reply:
    """Make a calibrated meter or nozzle a working standard for later runs."""
    from gascal.reports.standards import described
    from gascal.services.records import promote_standard
    from procedures.promotion import promotion_warnings

    last_day = day_flag("--due", due)
    with open_store(database, create=False) as store:
        standard = promote_standard(
            store, run, last_day, item=item, per_pressure=per_pressure, override=override
        )
        data = described(standard, store)
        warnings = promotion_warnings(store.load(run))
    for warning in warnings:
        say(f"Warning: {warning}")
    name = standard.id + " (SIMULATED)" * standard.simulated
    expanded = f"U = {standard.expanded_uncertainty_pct:.3f} % mid-range"
    line = f"{name} is a standard of stage {standard.stage}, with {expanded}."
    return Reply(data | {"warnings": warnings}, [line])


def list_all(database: Database = None) -> Reply:
    """List the standards, newest first."""
    from gascal.reports.standards import summarised

    with open_store(database, create=False) as store:
        standards = store.register.standards()
    rows = [
        (s.id, str(s.stage), f"{s.expanded_uncertainty_pct:.3f}", str(s.due), "SIMULATED" * s.simulated)
        for s in standards
    ]
    grid = Grid(("Id", "Stage", "U [%]", "Due", ""), rows, "lrrll")
    return Reply({"standards": [summarised(each) for each in standards]}, [list_document("Standards", grid)])


def show(
    name: Annotated[str, Argument("An id, or a serial number for its newest.", "STANDARD")],
    database: Database = None,
) -> Reply:
    """Show a standard's curve, ancestry and budget, and every run that rests on it."""
    from gascal.reports.standards import described, standard_document

    with open_store(database, create=False) as store:
        standard = store.register.find(name)
        return Reply(described(standard, store), [standard_document(standard, store)], full=True)
