"""The commands that follow a facility's stability."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from analysis import InputError
from gascal.cli.contract import flag_value, share_flag
from gascal.cli.delivery import Delivery
from gascal.services.compare.sources import Anonymise, comparison_flags, naming_sources
from gascal.services.options.table import DATES

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources


@comparison_flags(*DATES, "capital_u", "ambient_pressure")
def youden(
    between: Annotated[
        Literal["campaigns", "facilities"] | None,
        typer.Option(help="For stored runs, which differences to plot; by default between campaigns."),
    ] = None,
    trend: Annotated[
        bool | None,
        typer.Option("--trend/--no-trend", help="Remove a line in log Re; by default if the table has Re."),
    ] = None,
    ellipse_sigmas: Annotated[
        float | None,
        typer.Option(help="The ellipses' size: 2 holds 86.5 %, and the default 2.49 holds 95.4 %."),
    ] = None,
    anonymise: Anonymise = None,
    *,
    sources: "Sources",
    delivery: Delivery,
) -> None:
    """The scatter common to two meters and each one's own, from columns lab, meter_1 and meter_2."""
    from analysis.comparison.youden import ELLIPSE_SIGMAS
    from gascal.comparisons.reports.youden import youden_document
    from gascal.comparisons.youden import evaluate_youden

    sigmas = ELLIPSE_SIGMAS if ellipse_sigmas is None else ellipse_sigmas
    if not 0.5 <= sigmas <= 4:
        raise InputError("--ellipse-sigmas: must be from 0.5 to 4.")
    result, simulated, codes = evaluate_youden(sources, between, trend, sigmas, anonymise)
    document = naming_sources(youden_document(result, simulated), sources, codes)
    delivery.deliver(result, document, [*sources.files, anonymise], codes)


@comparison_flags("ambient_pressure", files="Tables, or databases whose registers of standards are read.")
def drift(
    register: Annotated[bool, typer.Option("--register", help="Read the register of --db.")] = False,
    standard: Annotated[list[str] | None, typer.Option(help="Only this one; give it for each.")] = None,
    campaign: Annotated[
        list[str] | None, typer.Option(help="Only this one; give it for each, oldest first.")
    ] = None,
    reynolds: Annotated[
        list[float] | None, typer.Option(help="Compare at this Re; give it for each.")
    ] = None,
    u_shared: Annotated[
        str | None, typer.Option(help="For tables: the standard part of u that is the same in all campaigns.")
    ] = None,
    u_campaign: Annotated[
        str | None,
        typer.Option(help="For tables: the standard part of u that one campaign's standards share."),
    ] = None,
    by_year: Annotated[
        bool, typer.Option("--by-year", help="For stored curves: a calendar year is a campaign.")
    ] = False,
    kind: Annotated[
        Literal["meter", "nozzle"] | None, typer.Option(help="For stored curves of both.")
    ] = None,
    *,
    sources: "Sources",
    delivery: Delivery,
) -> None:
    """Working standards' changes, from columns standard, campaign, reynolds or point, error and u."""
    from gascal.comparisons.drift import drift_from_tables
    from gascal.comparisons.entries import is_database
    from gascal.comparisons.reports.drift import drift_document
    from gascal.comparisons.stored_drift import drift_from_store

    if not all(100 <= each <= 1e9 for each in reynolds or ()):
        raise InputError("--reynolds: must be from 100 to 1e9. Write it in full, as in 2e6.")
    choice = standard or (), campaign or (), reynolds or ()
    if sources.runs or register or any(map(is_database, sources.files)):
        if u_shared or u_campaign or not all(map(is_database, sources.files)):
            raise InputError(
                "Stored curves know which sources they share, and a table does not. Leave out the tables, "
                "--u-shared and --u-campaign."
            )
        result, simulated = drift_from_store(sources, *choice, register=register, by_year=by_year, kind=kind)
    elif by_year or kind:
        raise InputError("--by-year and --kind are for stored curves. Leave them out, or add --register.")
    else:
        shares = share_flag("--u-shared", u_shared or "0 %"), share_flag("--u-campaign", u_campaign or "0 %")
        result, simulated = drift_from_tables(sources, *choice, *shares), False
    document = naming_sources(drift_document(result, simulated), sources)
    delivery.deliver(result, document, sources.files)


@comparison_flags(*DATES, "capital_u", files="Tables of laps, or databases of runs.")
def combinations(
    significance: Annotated[str, typer.Option(help="The risk of a false alarm at each point.")] = "5 %",
    *,
    sources: "Sources",
    delivery: Delivery,
) -> None:
    """The F test on the scatter against different references, from columns combination and error."""
    from analysis.units import Kind
    from gascal.comparisons.combinations import evaluate_combinations
    from gascal.comparisons.reports.combinations import combinations_document

    level = flag_value("--significance", significance, Kind.RATIO)
    if not 0 < level <= 0.5:
        raise InputError("--significance: must be above 0 and at most 50 %.")
    result, simulated = evaluate_combinations(sources, level)
    document = naming_sources(combinations_document(result, simulated), sources)
    delivery.deliver(result, document, sources.files)
