"""One pass of a piston between its two switches."""

from analysis.mass_flow import EXACT, Fluid, GasAt
from analysis.primary.vessel import State, Vessel
from analysis.uncertainty import Uncertain
from analysis.uncertainty.propagation import Array, Inputs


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
