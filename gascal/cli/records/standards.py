"""The commands of the register of working standards."""

from typing import Annotated

from gascal.cli.contract import AsJson, open_store, print_document, print_json, say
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
    as_json: AsJson = False,
) -> None:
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
    if as_json:
        print_json(data | {"warnings": warnings})
    else:
        mark = " (SIMULATED)" if standard.simulated else ""
        print(
            f"{standard.id}{mark} is a standard of stage {standard.stage}, with U = "
            f"{standard.expanded_uncertainty_pct:.3f} % mid-range."
        )


def list_all(database: Database = None, as_json: AsJson = False) -> None:
    """List the standards, newest first."""
    from gascal.reports.standards import summarised

    with open_store(database, create=False) as store:
        standards = store.register.standards()
    if as_json:
        print_json({"standards": [summarised(each) for each in standards]})
        return
    rows = [
        (s.id, str(s.stage), f"{s.expanded_uncertainty_pct:.3f}", str(s.due), "SIMULATED" * s.simulated)
        for s in standards
    ]
    print_document(list_document("Standards", Grid(("Id", "Stage", "U [%]", "Due", ""), rows, "lrrll")))


def show(
    name: Annotated[str, Argument("An id, or a serial number for its newest.", "STANDARD")],
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Show a standard's curve, ancestry and budget, and every run that rests on it."""
    from gascal.reports.standards import described, standard_document

    with open_store(database, create=False) as store:
        standard = store.register.find(name)
        if as_json:
            print_json(described(standard, store))
        else:
            print_document(standard_document(standard, store), full=True)
