"""The commands of the register of working standards."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis import InputError
from gascal.cli.contract import AsJson, Database, open_store, print_json, say
from gascal.cli.records import RunName
from gascal.cli.selection import day_flag

if TYPE_CHECKING:
    from acquisition.standards import WorkingStandard


def _curves(standard: "WorkingStandard") -> list[dict[str, Any]]:
    if standard.kind == "nozzle":
        from analysis.uncertainty import covariance_matrix

        curve = standard.cd_curve
        return [
            {
                "a": curve.a.value,
                "b_lam": curve.b_lam.value,
                "covariance": covariance_matrix([curve.a, curve.b_lam]).tolist(),
                "reynolds_range": list(curve.reynolds_range),
            }
        ]
    return [
        {
            "p_pa": stored.p_pa,
            "family": stored.curve.basis.family,
            "coefficients": [100 * each.value for each in stored.curve.coefficients],
            "covariance": (1e4 * stored.curve.covariance).tolist(),
            "q_range_m3_h": [3600 * end for end in stored.curve.flow_range],
            "reynolds_range": list(stored.curve.reynolds_range),
        }
        for stored in standard.curves
    ]


def _described(standard: "WorkingStandard") -> dict[str, Any]:
    return standard.model_dump(mode="json", exclude={"curves"}) | {"curves": _curves(standard)}


def _curve_facts(curve: dict[str, Any]) -> list[tuple[str, str]]:
    from analysis.meter.calibration import series_name

    span = [("Re", "{:.3g} to {:.3g}".format(*curve["reynolds_range"]))]
    if "b_lam" in curve:
        return [*span, ("a", f"{curve['a']:.6f}"), ("b_lam", f"{curve['b_lam']:.4f}")]
    return [
        ("Pressure", series_name(curve["p_pa"], None) or "any"),
        *span,
        ("Flow", "{:.4g} to {:.4g} m³/h".format(*curve["q_range_m3_h"])),
        ("Family", curve["family"]),
        ("Coefficients [%]", ", ".join(f"{a:.5g}" for a in curve["coefficients"])),
    ]


def promote(
    run: RunName,
    due: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The last day on which it may be used.")],
    meter: Annotated[str | None, typer.Option(metavar="SERIAL", help="If the run has several.")] = None,
    per_pressure: Annotated[bool, typer.Option("--per-pressure", help="A curve for each pressure.")] = False,
    override: Annotated[
        str, typer.Option(metavar="REASON", help="Accept a curve that misses its points.")
    ] = "",
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Make a calibrated meter or nozzle a working standard for later runs."""
    from procedures.promotion import promotion_warnings, standard_from

    last_day = day_flag("--due", due)
    with open_store(database, create=False) as store:
        record = store.load(run)
        standard = standard_from(record, last_day, serial=meter, per_pressure=per_pressure, reason=override)
        if not store.register.add(standard):
            raise InputError(f"{standard.id} is a standard already. Another --due would supersede it.")
    warnings = promotion_warnings(record)
    for warning in warnings:
        say(f"Warning: {warning}")
    if as_json:
        print_json(_described(standard) | {"warnings": warnings})
    else:
        mark = " (SIMULATED)" if standard.simulated else ""
        print(
            f"{standard.id}{mark} is a standard of stage {standard.stage}, with U = "
            f"{standard.expanded_uncertainty_pct:.3f} % mid-range."
        )


def list_all(database: Database = None, as_json: AsJson = False) -> None:
    """List the standards, newest first."""
    from gascal.reports.document import Document, Grid, Section
    from gascal.reports.terminal import print_document

    with open_store(database, create=False) as store:
        standards = store.register.standards()
    if as_json:
        print_json(
            {
                "standards": [
                    each.model_dump(mode="json", exclude={"curves", "ancestors", "budget"})
                    for each in standards
                ]
            }
        )
        return
    rows = [
        (
            s.id,
            str(s.stage),
            f"{s.expanded_uncertainty_pct:.3f}",
            str(s.due),
            "SIMULATED" if s.simulated else "",
        )
        for s in standards
    ]
    print_document(
        Document(
            "Standards", "", False, [Section("", [Grid(("Id", "Stage", "U [%]", "Due", ""), rows, "lrrll")])]
        )
    )


def show(
    name: Annotated[
        str, typer.Argument(metavar="STANDARD", help="An id, or a serial number for its newest.")
    ],
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Show a standard's curve, ancestry and budget, and every run that rests on it."""
    from acquisition.standards import lineage
    from gascal.reports.chain import chain_sections
    from gascal.reports.document import Document, Facts, Grid, Section
    from gascal.reports.run import budget_grid
    from gascal.reports.terminal import print_document

    with open_store(database, create=False) as store:
        standard = store.register.find(name)
        touched = store.register.runs_touched_by(standard.id)
        subjects = {run.run_id: run.subject for run in store.runs()}
    described = _described(standard)
    if as_json:
        runs = [
            {"run_id": run, "subject": subjects[run], "direct": direct} for run, direct in touched.items()
        ]
        print_json(described | {"runs": runs})
        return
    rows = [
        (run, subjects[run], "directly" if direct else "through a later standard")
        for run, direct in touched.items()
    ]
    sections = [
        Section("", [Facts([("Due", str(standard.due)), ("Promoted with the reason", standard.reason)])]),
        *(Section("Curve", [Facts(_curve_facts(curve))]) for curve in described["curves"]),
        Section("Budget in the middle of its range", [budget_grid(standard.budget)]),
        *chain_sections(lineage([standard])),
        Section("Runs that rest on it", [Grid(("Run", "Items", "Used"), rows, "lwl")]),
    ]
    print_document(Document(f"Standard {standard.id}", standard.id, standard.simulated, sections), full=True)
