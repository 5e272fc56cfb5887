"""Following the stability of a facility and of its standards."""

from typing import TYPE_CHECKING, Annotated, Literal

from analysis import InputError
from gascal.services.compare.sources import Anonymise, naming_sources, sources_group
from gascal.services.evaluate.evaluation import Evaluation
from gascal.services.options.description import Option
from gascal.services.options.table import DATES
from gascal.services.options.values import flag_value, option_error, share_flag

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources


def youden(
    between: Annotated[
        Literal["campaigns", "facilities"] | None,
        Option("For stored runs, which differences to plot; by default between campaigns."),
    ] = None,
    trend: Annotated[
        bool | None,
        Option("Remove a line in log Re; by default if the table has Re.", flags="--trend/--no-trend"),
    ] = None,
    ellipse_sigmas: Annotated[
        float | None, Option("The ellipses' size: 2 holds 86.5 %, and the default 2.49 holds 95.4 %.")
    ] = None,
    anonymise: Anonymise = None,
    *,
    sources: Annotated["Sources", sources_group(*DATES, "capital_u", "ambient_pressure")],
) -> Evaluation:
    """The scatter common to two meters and each one's own, from columns lab, meter_1 and meter_2."""
    from analysis.comparison.youden import ELLIPSE_SIGMAS
    from gascal.comparisons.reports.youden import youden_document
    from gascal.comparisons.stability.youden import evaluate_youden

    sigmas = ELLIPSE_SIGMAS if ellipse_sigmas is None else ellipse_sigmas
    if not 0.5 <= sigmas <= 4:
        raise option_error("--ellipse-sigmas", "must be from 0.5 to 4.")
    result, simulated, codes = evaluate_youden(sources, between, trend, sigmas, anonymise)
    document = naming_sources(youden_document(result, simulated), sources, codes)
    return Evaluation(result, document, [*sources.files, anonymise], codes)


def drift(
    register: Annotated[bool, Option("Read the register of --db.", in_console=False)] = False,
    standard: Annotated[
        list[str] | None, Option("Only this one; give it for each.", in_console=False)
    ] = None,
    campaign: Annotated[
        list[str] | None, Option("Only this one; give it for each, oldest first.", in_console=False)
    ] = None,
    reynolds: Annotated[
        list[float] | None, Option("Compare at this Re; give it for each.", in_console=False)
    ] = None,
    u_shared: Annotated[
        str | None, Option("For tables: the standard part of u that is the same in all campaigns.")
    ] = None,
    u_campaign: Annotated[
        str | None, Option("For tables: the standard part of u that one campaign's standards share.")
    ] = None,
    by_year: Annotated[bool, Option("For stored curves: a calendar year is a campaign.")] = False,
    kind: Annotated[Literal["meter", "nozzle"] | None, Option("For stored curves of both.")] = None,
    *,
    sources: Annotated[
        "Sources",
        sources_group(
            "ambient_pressure", files_help="Tables, or databases whose registers of standards are read."
        ),
    ],
) -> Evaluation:
    """Working standards' changes, from columns standard, campaign, reynolds or point, error and u."""
    from gascal.comparisons.entries import is_database
    from gascal.comparisons.reports.drift import drift_document
    from gascal.comparisons.stability.drift import drift_from_tables
    from gascal.comparisons.stability.stored_drift import drift_from_store

    if not all(100 <= each <= 1e9 for each in reynolds or ()):
        raise option_error("--reynolds", "must be from 100 to 1e9. Write it in full, as in 2e6.")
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
    return Evaluation(result, document, sources.files)


def combinations(
    significance: Annotated[str, Option("The risk of a false alarm at each point.")] = "5 %",
    *,
    sources: Annotated[
        "Sources", sources_group(*DATES, "capital_u", files_help="Tables of laps, or databases of runs.")
    ],
) -> Evaluation:
    """The F test on the scatter against different references, from columns combination and error."""
    from analysis.units import Kind
    from gascal.comparisons.reports.combinations import combinations_document
    from gascal.comparisons.stability.combinations import evaluate_combinations

    level = flag_value("--significance", significance, Kind.RATIO)
    if not 0 < level <= 0.5:
        raise option_error("--significance", "must be above 0 and at most 50 %.")
    result, simulated = evaluate_combinations(sources, level)
    document = naming_sources(combinations_document(result, simulated), sources)
    return Evaluation(result, document, sources.files)
