"""Evaluating a table of a nozzle's discharge coefficients."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from analysis import InputError
from analysis.exceptions import Problem, located
from gascal.services.evaluate.evaluation import Cmc, Evaluation, TablePath, UCommon
from gascal.services.options.description import Option
from gascal.services.options.table import DATES, table_group
from gascal.services.options.values import share_flag

if TYPE_CHECKING:
    from analysis.nozzle import CdFitSettings
    from gascal.tables import TableOptions

CurveA = Annotated[str, Option("Where the curve's a comes from.", "theory|fitted|VALUE")]
Kappa = Annotated[float, Option("The isentropic exponent, for --a theory.")]


def cd_settings(a: str, kappa: float, **more: object) -> "CdFitSettings":
    """`more` are further settings, each named as its flag."""
    from acquisition.files.toml import validate
    from analysis.nozzle import CdFitSettings
    from analysis.units import parse_number

    given = {"a": a, "kappa": kappa} | more
    with suppress(InputError):  # it may be a word
        given["a"] = parse_number(a, decimal_comma=True)
    try:
        return validate(CdFitSettings, given)
    except InputError as error:
        flagged = (Problem(each.cause, *(f"--{key}" for key in each.place)) for each in error.details)
        raise InputError(*flagged) from None


def _shipped_curves() -> list[str]:
    from analysis.nozzle.empirical import EMPIRICAL_CURVES

    return [*EMPIRICAL_CURVES, "none"]


def evaluate_nozzle(
    table: TablePath,
    a: CurveA = "theory",
    kappa: Kappa = 1.4,
    u_common: UCommon = None,
    empirical: Annotated[
        str,
        Option(
            "The curve to compare with: toroidal-2005, accurate-toroidal-2005, cylindrical-2005, "
            "toroidal-2022, none, or a .toml file.",
            "NAME|FILE",
            shipped=_shipped_curves,
        ),
    ] = "toroidal-2005",
    cmc: Cmc = None,
    fit: Annotated[
        Literal["random_effects", "generalised"],
        Option("The method. Without a column u, the fit is an ordinary one.", in_console=False),
    ] = "random_effects",
    *,
    options: Annotated["TableOptions", table_group(*DATES, "ambient_pressure")],
) -> Evaluation:
    """A sonic nozzle's Cd curve from columns reynolds, cd and u."""
    from acquisition.files.toml import read_toml, validate
    from analysis.nozzle import EmpiricalCurve
    from gascal.kinds.nozzle.report import table_document
    from gascal.kinds.nozzle.table import evaluate_table

    compared: str | EmpiricalCurve = empirical
    if empirical.lower().endswith(".toml"):
        data = read_toml(Path(empirical))
        with located(empirical):
            compared = validate(EmpiricalCurve, data)
    settings = cd_settings(a, kappa, empirical=compared, method=fit)
    shared, least = share_flag("--u-common", u_common or "0 %"), share_flag("--cmc", cmc or "0 %")
    result = evaluate_table(table, settings, shared, least or None, options)
    return Evaluation(result, table_document(result, table, 100 * least), [table])
