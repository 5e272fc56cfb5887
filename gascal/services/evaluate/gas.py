"""The properties of a gas at one pressure and temperature."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from analysis import InputError
from gascal.documents.document import Document, Facts, plain_document
from gascal.services.options.description import Argument, Group, Option
from gascal.services.options.gas import GasOptions
from gascal.services.options.table import DATES, table_group
from gascal.services.options.values import flag_value

if TYPE_CHECKING:
    from analysis.gas import Gas, ReferenceConditions
    from gascal.tables import TableOptions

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
    ("calorific_value_j_m3", "Superior calorific value", 1e-6, "MJ/m³"),
    ("relative_density", "Relative density", 1, ""),
    ("metering_density_kg_m3", "Density at the metering conditions", 1, "kg/m³"),
    ("wobbe_index_j_m3", "Wobbe index", 1e-6, "MJ/m³"),
)


def _at_reference_conditions(gas: "Gas", conditions: "ReferenceConditions") -> dict[str, Any]:
    from analysis.gas import Composition
    from analysis.gas.reference_conditions import from_analysis

    source = gas.source
    if isinstance(source, Composition):
        heat, relative_density, density = from_analysis(source, conditions)
    else:
        heat, relative_density, density = source.calorific_value, source.relative_density, source.density
    return {
        "calorific_value_j_m3": heat,
        "wobbe_index_j_m3": heat / relative_density**0.5,
        "relative_density": relative_density,
        "metering_density_kg_m3": density,
        "gas_conditions": {
            "combustion_temperature_k": conditions.combustion_temperature,
            "metering_temperature_k": conditions.metering_temperature,
            "metering_pressure_pa": conditions.metering_pressure,
        },
    }


def _properties(
    gas: "Gas", pressure: float, temperature: float, conditions: "ReferenceConditions"
) -> dict[str, Any]:
    from analysis.gas import Composition
    from analysis.gas.methods import METHOD_NAMES
    from analysis.gas.sgerg88 import doubts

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
    else:
        result["warnings"][:0] = doubts(gas.source)
    try:
        result |= _at_reference_conditions(gas, conditions)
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


def gas_properties(
    p: Annotated[str, Option('The pressure, as in "60 bar".')],
    t: Annotated[str, Option('The temperature, as in "290 K".')],
    file: Annotated[Path | None, Argument("A table of component and fraction.", "FILE")] = None,
    *,
    described: Annotated[GasOptions, Group(GasOptions)],
    air: Annotated[bool, Option("Air in place of a gas; dry unless --humidity.")] = False,
    humidity: Annotated[str | None, Option('Relative humidity of the air, as in "50 %".')] = None,
    options: Annotated["TableOptions", table_group(*DATES, "capital_u")],
) -> tuple[dict[str, Any], Document]:
    """Properties of a natural gas or of air."""
    from analysis.gas import DRY_AIR, Gas
    from analysis.units import Kind, format_quantity
    from gascal.tables.gas import FOUR_FLAGS

    pressure = flag_value("--p", p, Kind.PRESSURE, options.ambient_pressure)
    temperature = flag_value("--t", t, Kind.TEMPERATURE)
    given, conditions, method = described.gas(file, options), described.conditions, described.method
    if air == (given is not None):
        raise InputError(f"Name one gas: a composition file, or --air, or {FOUR_FLAGS}.")
    if humidity is None:
        result = _properties(given or Gas(DRY_AIR, method or "gerg2008"), pressure, temperature, conditions)
    elif air and method is None:
        result = _humid_air(pressure, temperature, flag_value("--humidity", humidity, Kind.RATIO))
    else:
        raise InputError("--humidity goes with --air, and without --method: humid air follows CIPM-2007.")

    facts = [
        (label, f"{result[key] * factor:#.7g} {unit}")
        for key, label, factor, unit in _SHOWN
        if result.get(key) is not None
    ]
    facts += [("Reference conditions", str(conditions))] * ("gas_conditions" in result)
    state = f"{format_quantity(pressure, Kind.PRESSURE)} and {format_quantity(temperature, Kind.TEMPERATURE)}"
    document = plain_document(f"{result['method_name']} at {state}", Facts(facts))
    return {"p_pa": pressure, "t_k": temperature} | result, document
