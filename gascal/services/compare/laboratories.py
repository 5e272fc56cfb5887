"""Comparing laboratories: point by point, by error curves, and by sonic nozzles."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from analysis import InputError
from gascal.services.compare.sources import Anonymise, naming_sources, sources_group
from gascal.services.evaluate.evaluation import Evaluation
from gascal.services.evaluate.nozzle import CurveA, Kappa, cd_settings
from gascal.services.options.description import Argument, Option, parameters_of
from gascal.services.options.table import DATES, table_group, table_options
from gascal.services.options.values import flag_value, option_error, share_flag

if TYPE_CHECKING:
    from gascal.comparisons.entries import Sources
    from gascal.tables import TableOptions

_ALL_BUT_ENCODING = [each.name for each in parameters_of(table_options) if each.name != "encoding"]
StudyFile = Annotated[
    Path | None, Option("A TOML file of the meters, CMCs, traceability and ranges.", "FILE")
]


def _with_ambient(sources: "Sources", of_study: float | None) -> "Sources":
    """--ambient-pressure replaces that of the study."""
    options = sources.options
    return replace(sources, options=replace(options, ambient_pressure=options.ambient_pressure or of_study))


def _share(flag: str, text: str | None) -> float | None:
    return None if text is None else share_flag(flag, text)


def points(
    study: StudyFile = None,
    reference_lab: Annotated[
        str | None, Option("Its results are the reference, where it has any.", "LAB")
    ] = None,
    u_long: Annotated[
        str | None, Option('The meter\'s long-term standard uncertainty, as in "0.03 %".')
    ] = None,
    u_gas: Annotated[str | None, Option("The standard uncertainty from gas composition.")] = None,
    anonymise: Anonymise = None,
    *,
    sources: Annotated["Sources", sources_group(*DATES)],
) -> Evaluation:
    """En of each laboratory and each pair, from columns lab, point, error and u."""
    from gascal.comparisons.laboratories.points import evaluate_points
    from gascal.comparisons.reports.points import points_document
    from gascal.comparisons.study import load_study

    settings = load_study(study)
    if reference_lab is not None:
        settings = settings.model_copy(update={"reference_lab": reference_lab})
    sources = _with_ambient(sources, settings.ambient_pressure)
    result, simulated, codes = evaluate_points(
        sources, settings, anonymise, u_long=_share("--u-long", u_long), u_gas=_share("--u-gas", u_gas)
    )
    document = points_document(result, codes.masked(settings.title), simulated)
    histories = [Path(each) for meter in settings.meters.values() for each in meter.history]
    return Evaluation(result, document, [*sources.files, *histories, anonymise], codes)


def reproducibility(
    study: StudyFile = None,
    threshold: Annotated[str | None, Option('The most that the limit may be, as in "0.3 %".')] = None,
    threshold_low: Annotated[str | None, Option("Another threshold up to and at --qt.")] = None,
    qt: Annotated[str | None, Option('The transition flow, as in "310 m3/h".')] = None,
    anonymise: Anonymise = None,
    *,
    sources: Annotated[
        "Sources",
        sources_group(*DATES, "capital_u", files_help="One table, a table per series, or databases of runs."),
    ],
) -> Evaluation:
    """Repeatability and reproducibility (ISO 5725), from columns point, series and error."""
    from analysis.units import Kind
    from gascal.comparisons.laboratories.reproducibility import evaluate_reproducibility
    from gascal.comparisons.reports.reproducibility import reproducibility_document
    from gascal.comparisons.study import Zones, load_study

    settings = load_study(study)
    high, low = _share("--threshold", threshold), _share("--threshold-low", threshold_low)
    if low is not None and (high is None or not (qt or study)):
        raise option_error("--threshold-low", "it holds up to the transition flow. Add --threshold and --qt.")
    transition_flow = None if qt is None else flag_value("--qt", qt, Kind.FLOW)
    if transition_flow is not None and transition_flow <= 0:
        raise option_error("--qt", "must be above zero.")
    zones = None if high is None else Zones.of(high if low is None else low, high)
    sources = _with_ambient(sources, settings.ambient_pressure)
    result, simulated, codes = evaluate_reproducibility(sources, settings, anonymise, zones, transition_flow)
    document = reproducibility_document(result, codes.masked(settings.title), simulated)
    return Evaluation(result, document, [*sources.files, anonymise], codes)


def scope(
    study: Annotated[Path, Argument("A TOML file with the laboratories' ranges.", "STUDY", in_console=False)],
    anonymise: Anonymise = None,
    *,
    options: Annotated["TableOptions", table_group(*_ALL_BUT_ENCODING)],
) -> Evaluation:
    """The pressures and flows that laboratories have in common, for planning a comparison."""
    from analysis.comparison.scope import Scopes
    from gascal.comparisons.codes import codes_for
    from gascal.comparisons.reports.scope import scope_document
    from gascal.comparisons.study import load_study

    settings = load_study(study)
    if not settings.scope():
        raise InputError(f"{study}: a common scope needs the ranges of two laboratories or more. Add them.")
    codes = codes_for(settings.labs, anonymise, options.encoding)
    settings = settings.coded(codes)
    silent = [
        f"{name} states no ranges, and is left out." for name, lab in settings.labs.items() if not lab.ranges
    ]
    result = Scopes(scope=settings.scope(), warnings=tuple(silent))
    document = scope_document(result, settings.title, settings.simulated)
    return Evaluation(result, document, [anonymise], codes)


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
    from acquisition.files.writing import write_files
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
    write_files(contents)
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
