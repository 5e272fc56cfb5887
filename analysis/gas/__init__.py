"""Gas properties. Every number is an SI float, and every pressure is absolute."""

from analysis.gas.air import HumidAir, humid_air
from analysis.gas.composition import DRY_AIR, Composition
from analysis.gas.iso6976 import CalorificProperties, calorific_properties
from analysis.gas.model import Gas, GasProperties
from analysis.gas.reference_conditions import ReferenceConditions
from analysis.gas.sgerg88 import SgergInputs

__all__ = [
    "DRY_AIR",
    "CalorificProperties",
    "Composition",
    "Gas",
    "GasProperties",
    "HumidAir",
    "ReferenceConditions",
    "SgergInputs",
    "calorific_properties",
    "humid_air",
]
