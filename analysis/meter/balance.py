"""The mass balance of one lap: a meter against its references (Bremser et al., 2003)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.exceptions import InputError
from analysis.fitting import Curve
from analysis.mass_flow import (
    EXACT,
    GAS_CONSTANT,
    Fluid,
    GasAt,
    GasUncertainty,
    LinePack,
    MassSource,
    one_z_for,
)
from analysis.uncertainty import LocalEquation, Uncertain
from analysis.uncertainty.propagation import Array, Inputs, Variations

NOMINAL_TEMPERATURE = 293.15
# Each pass shrinks the change by the curve's slope per e-fold of flow, which is below 0.02.
_PASSES = 5


@dataclass(frozen=True)
class MeterReading:
    """A meter over one lap. `extra` is added to its relative indication: scatter, drift."""

    pulses: Uncertain
    time: Uncertain
    pulse_constant: float
    diameter: float
    pressure: Uncertain
    temperature: Uncertain
    extra: Uncertain = EXACT


@dataclass(frozen=True)
class ReferenceReading:
    """A reference's error is its curve plus `temperature_coefficient` × (293.15 K - T)."""

    meter: MeterReading
    curve: Curve
    temperature_coefficient: float = 0.0


@dataclass(frozen=True)
class Operating:
    """A meter's true actual flow in m³/s, its mass flow in kg/s, and its Reynolds number."""

    flow: float
    mass_flow: float
    reynolds: float


@dataclass(frozen=True)
class _Solution:
    """At the inputs' values: the mass flows through each reference, into the pipe, and through the item."""

    references: Sequence[float]
    stored: float
    item: float
    error: Uncertain


def reynolds_number(gas: Fluid, flow: float, diameter: float, pressure: float, temperature: float) -> float:
    density = pressure * gas.molar_mass / (gas.z(pressure, temperature) * GAS_CONSTANT * temperature)
    return 4 * flow * density / (math.pi * diameter * gas.viscosity(pressure, temperature))


class _Meter(GasAt):
    def __init__(self, name: str, gas: Fluid, meter: MeterReading, z: LocalEquation | None) -> None:
        super().__init__(name, gas, meter.pressure, meter.temperature, z)
        self.inputs |= {f"{name} {key}": getattr(meter, key) for key in ("pulses", "time", "extra")}
        self._meter = meter
        self._viscosity = gas.viscosity(meter.pressure.value, meter.temperature.value)

    def indicated_flow(self, x: Inputs) -> Array:
        frequency = x[f"{self.name} pulses"] / x[f"{self.name} time"]
        return frequency / self._meter.pulse_constant * (1 + x[f"{self.name} extra"])

    def reynolds(self, x: Inputs, mass_flow: Array) -> Array:
        return 4 * mass_flow / (math.pi * self._meter.diameter * self._viscosity * (1 + x["viscosity"]))

    def operating(self, mass_flow: float) -> Operating:
        reynolds = 4 * mass_flow / (math.pi * self._meter.diameter * self._viscosity)
        return Operating(mass_flow / self.nominal_density, mass_flow, reynolds)


class _ReferenceMeter(_Meter):
    def __init__(self, name: str, gas: Fluid, reference: ReferenceReading, z: LocalEquation | None) -> None:
        super().__init__(name, gas, reference.meter, z)
        self.inputs |= {f"{name} a{i}": a for i, a in enumerate(reference.curve.whole.coefficients)}
        self._reference = reference

    def mass_flow(self, x: Inputs) -> Array:
        """The curve is a function of the corrected flow, hence the passes."""
        density, indicated, curve = self.density(x), self.indicated_flow(x), self._reference.curve.whole
        coefficients = [x[f"{self.name} a{i}"] for i in range(len(curve.coefficients))]
        thermal = self._reference.temperature_coefficient * (NOMINAL_TEMPERATURE - self.state(x)[1])
        flow, reynolds_per_flow = indicated, self.reynolds(x, density)
        for _ in range(_PASSES):
            flow = indicated / (1 + thermal + curve.basis.value(coefficients, flow, reynolds_per_flow * flow))
        return density * flow


class MassBalance:
    """The measurement model of a lap. `propagate` and `monte_carlo` take it with its `inputs`.

    A reference is a meter, a nozzle or a primary standard. `gas_errors` come from `GasUncertainty.inputs`.
    """

    def __init__(
        self,
        gas: Fluid,
        item: MeterReading,
        references: Sequence[ReferenceReading | MassSource],
        line_pack: LinePack,
        gas_errors: Mapping[str, Uncertain] | None = None,
    ) -> None:
        meters = [item, *(each.meter for each in references if isinstance(each, ReferenceReading))]
        z = one_z_for(gas, [(each.pressure, each.temperature) for each in meters])
        self._item = _Meter("item", gas, item, z)
        self._sources: list[MassSource] = [
            _ReferenceMeter(f"reference {n}", gas, each, z) if isinstance(each, ReferenceReading) else each
            for n, each in enumerate(references)
        ]
        self._line_pack = line_pack
        gas_inputs = gas_errors or GasUncertainty().inputs(gas)
        self.inputs = {**self._item.inputs, **gas_inputs, **line_pack.inputs}
        if all(isinstance(each, ReferenceReading) for each in references):
            self.inputs |= {"molar_mass": EXACT, "c_star": EXACT}  # one cancels, the other has no part
        for source in self._sources:
            self.inputs |= source.inputs

    def _balance(self, x: Inputs) -> tuple[list[Array], Array, Array, Array]:
        """The fields of a `_Solution`, for each trial."""
        references = [each.mass_flow(x) for each in self._sources]
        stored = self._line_pack.stored(x, self._item)
        item = sum(references) - stored
        return references, stored, item, self._item.indicated_flow(x) * self._item.density(x) / item - 1

    def __call__(self, x: Inputs) -> Array:
        return self._balance(x)[-1]

    @cached_property
    def _solved(self) -> _Solution:
        """One pass through the model gives the error's sensitivities and, in its first trial, every flow."""
        variations = Variations(self.inputs)
        with np.errstate(all="ignore"):
            references, stored, item, errors = self._balance(variations.trials)
        if not 0 < item[0] < math.inf:
            raise InputError("The references give no flow above zero. Look for a stopped or reverse flow.")
        flows = [float(each[0]) for each in references]
        return _Solution(flows, float(stored[0]), float(item[0]), variations.result(errors))

    def value(self) -> float:
        return self._solved.error.value

    def error(self) -> Uncertain:
        """Indicated over true volume, less one."""
        return self._solved.error

    def item(self) -> Operating:
        return self._item.operating(self._solved.item)

    def references(self) -> list[Operating]:
        """Where each reference meter worked. The caller must see that its curve covers that."""
        pairs = zip(self._sources, self._solved.references, strict=True)
        return [each.operating(flow) for each, flow in pairs if isinstance(each, _ReferenceMeter)]

    def line_pack_correction(self) -> float:
        """The stored mass as a share of what passed the item."""
        return self._solved.stored / self._solved.item
