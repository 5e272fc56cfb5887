"""The command that compares laboratories by sonic nozzles."""

from typing import TYPE_CHECKING, Annotated

import typer

from gascal.cli.contract import share_flag
from gascal.cli.delivery import Delivery
from gascal.services.compare.sources import Anonymise, comparison_flags, naming_sources
from gascal.services.options.nozzle import CurveA, Kappa, cd_settings
from gascal.services.options.table import DATES

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources


@comparison_flags(*DATES, "ambient_pressure")
def nozzle(
    a: CurveA = "theory",
    kappa: Kappa = 1.4,
    u_installation: Annotated[
        str, typer.Option(help="Standard; added to each u, and shared by a laboratory's points.")
    ] = "0.025 %",
    u_base: Annotated[
        str, typer.Option(help="Standard; the part of each u that a laboratory's points share.")
    ] = "0.02 %",
    anonymise: Anonymise = None,
    *,
    sources: "Sources",
    delivery: Delivery,
) -> None:
    """Each nozzle's reference curve and En, from columns lab, nozzle, reynolds, cd and u."""
    from gascal.comparisons.nozzles import evaluate_nozzles
    from gascal.comparisons.reports.nozzles import nozzles_document

    result, simulated, codes = evaluate_nozzles(
        sources,
        cd_settings(a, kappa),
        share_flag("--u-installation", u_installation),
        share_flag("--u-base", u_base),
        anonymise,
    )
    document = naming_sources(nozzles_document(result, simulated), sources, codes)
    delivery.deliver(result, document, [*sources.files, anonymise], codes)
