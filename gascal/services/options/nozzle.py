"""The flags that choose the form of a nozzle's curve."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from analysis import InputError

if TYPE_CHECKING:
    from analysis.nozzle import CdFitSettings

CurveA = Annotated[
    str, typer.Option("--a", metavar="theory|fitted|VALUE", help="Where the curve's a comes from.")
]
Kappa = Annotated[float, typer.Option(help="The isentropic exponent, for --a theory.")]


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
        raise InputError(*(f"--{problem}" for problem in error.problems)) from None
