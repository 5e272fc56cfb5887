"""A calibrated volume, which grows with its temperature and its pressure."""

from dataclasses import dataclass
from typing import NamedTuple

from analysis.mass_flow import EXACT
from analysis.uncertainty import Uncertain
from analysis.uncertainty.propagation import Array, Inputs
from analysis.units import STANDARD_ATMOSPHERE


class State(NamedTuple):
    pressure: Uncertain
    temperature: Uncertain


@dataclass(frozen=True)
class Vessel:
    """`volume` holds at the reference temperature and one atmosphere. Both expansions are of the volume."""

    volume: Uncertain
    thermal_expansion: Uncertain = EXACT
    pressure_expansion: Uncertain = EXACT
    reference_temperature: float = 293.15

    @property
    def inputs(self) -> dict[str, Uncertain]:
        return {
            f"vessel {key}": getattr(self, key)
            for key in ("volume", "thermal_expansion", "pressure_expansion")
        }

    def warmth(self, x: Inputs, temperature: Array) -> Array:
        """The relative growth with temperature."""
        return x["vessel thermal_expansion"] * (temperature - self.reference_temperature)

    def strain(self, x: Inputs, pressure: Array) -> Array:
        return x["vessel pressure_expansion"] * (pressure - STANDARD_ATMOSPHERE)

    def at(self, x: Inputs, pressure: Array, temperature: Array) -> Array:
        return x["vessel volume"] * (1 + self.warmth(x, temperature)) * (1 + self.strain(x, pressure))
