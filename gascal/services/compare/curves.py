"""The command that harmonises several laboratories' error curves."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gascal.cli.contract import say, share_flag
from gascal.cli.delivery import Delivery
from gascal.services.compare.sources import Anonymise, comparison_flags
from gascal.services.options.table import DATES

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources


@comparison_flags(*DATES)
def curves(
    degree: Annotated[
        int | None, typer.Option(min=0, max=4, help="Of every curve; by default chosen for each.")
    ] = None,
    selection: Annotated[
        Literal["band_area", "aicc"], typer.Option(help="How a degree is chosen.")
    ] = "band_area",
    u_stability: Annotated[
        str, typer.Option(help="The standard uncertainty from the meters' long-term stability.")
    ] = "0.05 %",
    previous: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="The previous comparison, for the meters' changes since."),
    ] = None,
    feedback: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each laboratory's feedback, for its bench file.")
    ] = None,
    anonymise: Anonymise = None,
    *,
    sources: "Sources",
    delivery: Delivery,
) -> None:
    """Harmonised reference curves from meter runs, or columns lab, meter, pressure, reynolds, error and u."""
    from acquisition.files.writing import write_file
    from analysis.comparison.curves import compare_curves
    from gascal.comparisons.curves import read_campaign
    from gascal.comparisons.feedback_files import feedback_files
    from gascal.comparisons.reports.curves import curves_document

    stability = share_flag("--u-stability", u_stability)
    earlier = replace(sources, files=previous, runs=(), database=None) if previous else None
    campaign = read_campaign(sources, anonymise, earlier)
    result = compare_curves(
        campaign.points, degree=degree, u_stability=stability, selection=selection, previous=campaign.previous
    )
    result = result.model_copy(update={"warnings": (*campaign.notes, *result.warnings)})
    contents = feedback_files(result, campaign, feedback) if feedback else {}
    document = curves_document(result, campaign.origins, simulated=campaign.simulated)
    inputs = [*sources.files, *(previous or ()), anonymise]
    for path, content in contents.items():
        write_file(path, content)
        say(f"Wrote {path}.")
    delivery.deliver(result, document, inputs, campaign.codes)
