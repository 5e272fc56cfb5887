"""Reference curves from several laboratories, for meters and for sonic nozzles."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from gascal.services.compare.sources import Anonymise, naming_sources, sources_group
from gascal.services.evaluate.evaluation import Evaluation
from gascal.services.evaluate.nozzle import CurveA, Kappa, cd_settings
from gascal.services.options.description import Option
from gascal.services.options.table import DATES
from gascal.services.options.values import share_flag

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources


def curves(
    degree: Annotated[int | None, Option("Of every curve; by default chosen for each.", min=0, max=4)] = None,
    selection: Annotated[Literal["band_area", "aicc"], Option("How a degree is chosen.")] = "band_area",
    u_stability: Annotated[
        str, Option("The standard uncertainty from the meters' long-term stability.")
    ] = "0.05 %",
    previous: Annotated[
        list[Path] | None, Option("The previous comparison, for the meters' changes since.", "FILE")
    ] = None,
    feedback: Annotated[
        Path | None, Option("Write each laboratory's feedback, for its bench file.", "DIR")
    ] = None,
    anonymise: Anonymise = None,
    *,
    sources: Annotated["Sources", sources_group(*DATES)],
) -> Evaluation:
    """Harmonised reference curves from meter runs, or columns lab, meter, pressure, reynolds, error and u."""
    from acquisition.files.writing import write_file
    from analysis.comparison.curves import compare_curves
    from gascal.comparisons.laboratories.curves import read_campaign
    from gascal.comparisons.laboratories.feedback_files import feedback_files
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
    return Evaluation(result, document, inputs, campaign.codes, written=list(contents))


def nozzle(
    a: CurveA = "theory",
    kappa: Kappa = 1.4,
    u_installation: Annotated[
        str, Option("Standard; added to each u, and shared by a laboratory's points.")
    ] = "0.025 %",
    u_base: Annotated[
        str, Option("Standard; the part of each u that a laboratory's points share.")
    ] = "0.02 %",
    anonymise: Anonymise = None,
    *,
    sources: Annotated["Sources", sources_group(*DATES, "ambient_pressure")],
) -> Evaluation:
    """Each nozzle's reference curve and En, from columns lab, nozzle, reynolds, cd and u."""
    from gascal.comparisons.laboratories.nozzles import evaluate_nozzles
    from gascal.comparisons.reports.nozzles import nozzles_document

    result, simulated, codes = evaluate_nozzles(
        sources,
        cd_settings(a, kappa),
        share_flag("--u-installation", u_installation),
        share_flag("--u-base", u_base),
        anonymise,
    )
    document = naming_sources(nozzles_document(result, simulated), sources, codes)
    return Evaluation(result, document, [*sources.files, anonymise], codes)
