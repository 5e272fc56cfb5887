"""The command that compares laboratories by sonic nozzles."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from analysis import InputError
from gascal.cli.compare.flags import Anonymise, Files, Outputs, Runs, deliver, share_flag
from gascal.cli.contract import AsJson, CapitalU, Database, Decimal, Full

if TYPE_CHECKING:
    from analysis.nozzle import CdFitSettings


def _settings(a: str, kappa: float) -> "CdFitSettings":
    from acquisition.files import validate
    from analysis.nozzle import CdFitSettings
    from analysis.units import parse_number

    given: dict[str, object] = {"a": a, "kappa": kappa}
    with suppress(InputError):  # it may be a word
        given["a"] = parse_number(a, decimal_comma=True)
    try:
        return validate(CdFitSettings, given)
    except InputError as error:
        raise InputError(*(f"--{problem}" for problem in error.problems)) from None


def nozzle(
    files: Files = None,
    runs: Runs = None,
    a: Annotated[
        str, typer.Option("--a", metavar="theory|fitted|VALUE", help="Where the curve's a comes from.")
    ] = "theory",
    kappa: Annotated[float, typer.Option(help="The isentropic exponent, for --a theory.")] = 1.4,
    u_installation: Annotated[
        str, typer.Option(help="Standard; added to each u, and shared by a laboratory's points.")
    ] = "0.025 %",
    u_base: Annotated[
        str, typer.Option(help="Standard; the part of each u that a laboratory's points share.")
    ] = "0.02 %",
    anonymise: Anonymise = None,
    out: Outputs = None,
    database: Database = None,
    decimal: Decimal = None,
    capital_u: CapitalU = None,
    full: Full = False,
    as_json: AsJson = False,
) -> None:
    """Each nozzle's reference curve and En, from columns lab, nozzle, reynolds, cd and u."""
    from gascal.comparisons.entries import Sources
    from gascal.comparisons.nozzles import evaluate_nozzles
    from gascal.reports.comparisons.nozzles import nozzles_document
    from gascal.tables import TableOptions

    result, simulated, codes = evaluate_nozzles(
        Sources(files or (), runs or (), database, TableOptions(decimal, capital_u)),
        _settings(a, kappa),
        share_flag("--u-installation", u_installation),
        share_flag("--u-base", u_base),
        anonymise,
    )
    deliver(result, nozzles_document(result, simulated), out, full, as_json, codes, files)


COMMANDS = (nozzle,)
