"""The command that evaluates a table of a nozzle's discharge coefficients."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from analysis import InputError
from gascal.cli.contract import share_flag
from gascal.cli.delivery import Delivery, evaluation_flags
from gascal.services.evaluate.vcd import Cmc, TablePath, UCommon
from gascal.services.options.nozzle import CurveA, Kappa, cd_settings
from gascal.services.options.table import DATES

if TYPE_CHECKING:
    from gascal.tables import TableOptions


@evaluation_flags(*DATES, "ambient_pressure")
def nozzle(
    table: TablePath,
    a: CurveA = "theory",
    kappa: Kappa = 1.4,
    u_common: UCommon = None,
    empirical: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help="The curve to compare with: toroidal-2005, accurate-toroidal-2005, cylindrical-2005, "
            "toroidal-2022, none, or a .toml file.",
        ),
    ] = "toroidal-2005",
    cmc: Cmc = None,
    fit: Annotated[
        Literal["random_effects", "generalised"],
        typer.Option(help="The method. Without a column u, the fit is an ordinary one."),
    ] = "random_effects",
    *,
    options: "TableOptions",
    delivery: Delivery,
) -> None:
    """A sonic nozzle's Cd curve from columns reynolds, cd and u."""
    from acquisition.files.toml import read_toml, validate
    from analysis.nozzle import EmpiricalCurve
    from gascal.kinds.nozzle.curve import table_document
    from gascal.kinds.nozzle.table import evaluate_table

    compared: str | EmpiricalCurve = empirical
    if empirical.lower().endswith(".toml"):
        data = read_toml(Path(empirical))
        try:
            compared = validate(EmpiricalCurve, data)
        except InputError as error:
            raise error.at(empirical) from None
    settings = cd_settings(a, kappa, empirical=compared, method=fit)
    shared, least = share_flag("--u-common", u_common or "0 %"), share_flag("--cmc", cmc or "0 %")
    result = evaluate_table(table, settings, shared, least or None, options)
    delivery.deliver(result, table_document(result, table, 100 * least), [table])
