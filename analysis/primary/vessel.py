"""A calibrated volume, which grows with its temperature and its pressure, and a piston's pass through it."""

from dataclasses import dataclass
from typing import NamedTuple

from analysis.mass_flow import EXACT, Fluid, GasAt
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


class ProverPass:
    """A `MassSource`. `extra` is a relative error of the swept mass: leak, scatter."""

    def __init__(
        self,
        gas: Fluid,
        cylinder: Vessel,
        state: State,
        wall_temperature: Uncertain,
        time: Uncertain,
        extra: Uncertain = EXACT,
    ) -> None:
        self._cylinder = cylinder
        self._gas = GasAt("prover", gas, *state)
        self.inputs = cylinder.inputs | self._gas.inputs
        self.inputs |= {"prover wall": wall_temperature, "prover time": time, "prover extra": extra}

    def mass_flow(self, x: Inputs) -> Array:
        swept = self._cylinder.at(x, self._gas.state(x)[0], x["prover wall"])
        return swept * self._gas.density(x) * (1 + x["prover extra"]) / x["prover time"]
