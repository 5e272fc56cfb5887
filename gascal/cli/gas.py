"""The `gas` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from analysis import InputError
from gascal.cli.contract import AsJson, flag_value, print_json, say
from gascal.cli.table_flags import DATES, table_flags

if TYPE_CHECKING:
    from analysis.gas import Gas
    from gascal.tables import TableOptions

MethodName = Literal["aga8", "gerg2008", "sgerg88"]
Method = Annotated[MethodName | None, typer.Option(help="The Z method; by default aga8 for a composition.")]
Hs = Annotated[
    str | None, typer.Option("--hs", help="SGERG-88: superior calorific value in MJ/m3 (25/0 degC).")
]
RelativeDensity = Annotated[str | None, typer.Option("--d", help="SGERG-88: relative density.")]
Co2 = Annotated[str | None, typer.Option("--co2", help="SGERG-88: mole fraction of CO2.")]
H2 = Annotated[str | None, typer.Option("--h2", help="SGERG-88: mole fraction of H2.")]

# JSON key, label, factor from SI, and unit.
_SHOWN = (
    ("z", "Compression factor Z", 1, ""),
    ("density_kg_m3", "Density", 1, "kg/m³"),
    ("molar_mass_kg_mol", "Molar mass", 1e3, "g/mol"),
    ("viscosity_pa_s", "Viscosity", 1e6, "µPa s"),
    ("speed_of_sound_m_s", "Speed of sound", 1, "m/s"),
    ("isentropic_exponent", "Isentropic exponent", 1, ""),
    ("c_star", "Critical flow factor C* (GERG-2008)", 1, ""),
    ("water_fraction", "Mole fraction of water", 1, ""),
    ("calorific_value_j_m3", "Superior calorific value (25/0 °C)", 1e-6, "MJ/m³"),
    ("relative_density", "Relative density (0 °C)", 1, ""),
    ("wobbe_index_j_m3", "Wobbe index (25/0 °C)", 1e-6, "MJ/m³"),
)


def gas_from_flags(
    file: Path | None, method: MethodName | None, four: tuple[str | None, ...], options: "TableOptions"
) -> "Gas | None":
    from analysis.gas import Gas
    from gascal.tables.gas import read_composition, sgerg_inputs

    inputs = sgerg_inputs(dict(zip(("--hs", "--d", "--co2", "--h2"), four, strict=True)))
    if inputs and file:
        raise InputError("Give the gas as a file or as --hs --d --co2 --h2, not as both.")
    if inputs:
        return Gas(inputs, method or "sgerg88")
    return Gas(read_composition(file, options), method or "aga8") if file else None


def _properties(gas: "Gas", pressure: float, temperature: float) -> dict[str, Any]:
    from analysis.gas import Composition, calorific_properties
    from analysis.gas.methods import METHOD_NAMES

    found = gas.properties(pressure, temperature)
    result: dict[str, Any] = {
        "method": gas.method,
        "method_name": METHOD_NAMES[gas.method],
        "z": found.z,
        "density_kg_m3": found.density,
        "molar_mass_kg_mol": found.molar_mass,
        "viscosity_pa_s": found.viscosity,
        "speed_of_sound_m_s": found.speed_of_sound,
        "isentropic_exponent": found.isentropic_exponent,
        "c_star": found.c_star,
        "warnings": list(dict.fromkeys([*gas.notes, *found.warnings])),
    }
    if isinstance(gas.source, Composition):
        result["composition"] = dict(gas.source.fractions)
        try:
            heat = calorific_properties(gas.source)
            result["calorific_value_j_m3"] = heat.gross_calorific_value
            result["wobbe_index_j_m3"] = heat.wobbe_index
            result["relative_density"] = heat.relative_density
        except InputError as error:
            result["warnings"] += error.problems
    return result


def _humid_air(pressure: float, temperature: float, humidity: float) -> dict[str, Any]:
    from analysis.gas import humid_air

    air = humid_air(pressure, temperature, humidity)
    return {
        "method": "cipm2007",
        "method_name": "CIPM-2007",
        "z": air.z,
        "density_kg_m3": air.density,
        "molar_mass_kg_mol": air.molar_mass,
        "viscosity_pa_s": air.viscosity,
        "water_fraction": air.water_fraction,
        "warnings": list(air.warnings),
    }


@table_flags(*DATES, "capital_u")
def gas(
    p: Annotated[str, typer.Option("--p", help='The pressure, as in "60 bar".')],
    t: Annotated[str, typer.Option("--t", help='The temperature, as in "290 K".')],
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A table of component and fraction.")
    ] = None,
    method: Method = None,
    hs: Hs = None,
    d: RelativeDensity = None,
    co2: Co2 = None,
    h2: H2 = None,
    air: Annotated[bool, typer.Option("--air", help="Air in place of a gas; dry unless --humidity.")] = False,
    humidity: Annotated[str | None, typer.Option(help='Relative humidity of the air, as in "50 %".')] = None,
    *,
    options: "TableOptions",
    as_json: AsJson = False,
) -> None:
    """Properties of a natural gas or of air."""
    from analysis.gas import DRY_AIR, Gas
    from analysis.units import Kind, format_quantity
    from gascal.reports.document import Facts, plain_document
    from gascal.reports.terminal import print_document

    pressure = flag_value("--p", p, Kind.PRESSURE, options.ambient_pressure)
    temperature = flag_value("--t", t, Kind.TEMPERATURE)
    given = gas_from_flags(file, method, (hs, d, co2, h2), options)
    if air == (given is not None):
        raise InputError("Name one gas: a composition file, or --hs --d --co2 --h2, or --air.")
    if humidity is None:
        result = _properties(given or Gas(DRY_AIR, method or "gerg2008"), pressure, temperature)
    elif air and method is None:
        result = _humid_air(pressure, temperature, flag_value("--humidity", humidity, Kind.RATIO))
    else:
        raise InputError("--humidity goes with --air, and without --method: humid air follows CIPM-2007.")

    for warning in result["warnings"]:
        say(f"Note: {warning}")
    if as_json:
        print_json({"p_pa": pressure, "t_k": temperature} | result)
        return
    facts = [
        (label, f"{result[key] * factor:#.7g} {unit}")
        for key, label, factor, unit in _SHOWN
        if result.get(key) is not None
    ]
    state = f"{format_quantity(pressure, Kind.PRESSURE)} and {format_quantity(temperature, Kind.TEMPERATURE)}"
    print_document(plain_document(f"{result['method_name']} at {state}", Facts(facts)))
