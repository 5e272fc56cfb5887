"""The mass balance of one lap: a meter against one or more reference meters (Bremser et al., 2003)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from analysis.fitting import Curve
from analysis.uncertainty import Array, Inputs, LocalEquation, Source, Uncertain, propagate

NOMINAL_TEMPERATURE = 293.15
_GAS_CONSTANT = 8.314462618
# Each pass shrinks the change by the curve's slope per e-fold of flow, which is below 0.02.
_PASSES = 5
_EXACT = Uncertain(0.0)
# Z and viscosity enter only through differences between the meters, so rough figures are enough.
_Z_DEPARTURE = _EXACT.plus(Source("gas/z", "gas: Z − 1 (1 %)"), 0.01)
_VISCOSITY = _EXACT.plus(Source("gas/viscosity", "gas: viscosity (2 %)"), 0.02)


class Fluid(Protocol):
    @property
    def molar_mass(self) -> float: ...

    def z(self, p: float, t: float, /) -> float: ...

    def viscosity(self, p: float, t: float, /) -> float: ...


@dataclass(frozen=True)
class MeterReading:
    """A meter over one lap. `extra` is added to its relative indication: scatter, drift."""

    pulses: Uncertain
    time: Uncertain
    pulse_constant: float
    diameter: float
    pressure: Uncertain
    temperature: Uncertain
    extra: Uncertain = _EXACT


@dataclass(frozen=True)
class ReferenceReading:
    """A reference's error is its curve plus `temperature_coefficient` × (293.15 K - T)."""

    meter: MeterReading
    curve: Curve
    temperature_coefficient: float = 0.0


@dataclass(frozen=True)
class LinePack:
    """The pipe between the meters. `volume` is negative where the references are downstream.

    To correct for it, give the measured changes over the lap. To leave it uncorrected, give zeros that are
    as uncertain as the drift limits allow.
    """

    volume: Uncertain = _EXACT
    pressure_change: Uncertain = _EXACT
    temperature_change: Uncertain = _EXACT
    duration: float = 1.0


@dataclass(frozen=True)
class Operating:
    """A meter's true actual flow in m³/s, and its Reynolds number."""

    flow: float
    reynolds: float


def reynolds_number(gas: Fluid, flow: float, diameter: float, pressure: float, temperature: float) -> float:
    density = pressure * gas.molar_mass / (gas.z(pressure, temperature) * _GAS_CONSTANT * temperature)
    return 4 * flow * density / (math.pi * diameter * gas.viscosity(pressure, temperature))


class _Place:
    """The gas at one meter, and that meter's inputs to the model."""

    def __init__(self, name: str, gas: Fluid, meter: MeterReading) -> None:
        self.name = name
        self.meter = meter
        p, t = meter.pressure, meter.temperature
        spans = max(6 * p.u, 2e-3 * p.value), max(6 * t.u, 0.3)
        tolerance = max(1e-6, 0.01 * math.hypot(p.u / p.value, t.u / t.value))
        self._z = LocalEquation(gas.z, p.value, t.value, *spans, tolerance=tolerance)
        self._molar_mass = gas.molar_mass
        self._viscosity = gas.viscosity(p.value, t.value)

    @property
    def inputs(self) -> dict[str, Uncertain]:
        keys = ("pulses", "time", "pressure", "temperature", "extra")
        return {f"{self.name} {key}": getattr(self.meter, key) for key in keys}

    def state(self, x: Inputs) -> tuple[Array, Array]:
        return x[f"{self.name} pressure"], x[f"{self.name} temperature"]

    def density(self, x: Inputs, p: Array, t: Array) -> Array:
        z = 1 + (self._z(p, t) - 1) * (1 + x["z"])
        return np.asarray(p * self._molar_mass / (z * _GAS_CONSTANT * t))

    def indicated_flow(self, x: Inputs) -> Array:
        frequency = x[f"{self.name} pulses"] / x[f"{self.name} time"]
        return frequency / self.meter.pulse_constant * (1 + x[f"{self.name} extra"])

    def reynolds(self, x: Inputs, mass_flow: Array) -> Array:
        return 4 * mass_flow / (math.pi * self.meter.diameter * self._viscosity * (1 + x["viscosity"]))


class MassBalance:
    """The measurement model of a lap. `propagate` and `monte_carlo` take it with its `inputs`."""

    def __init__(
        self, gas: Fluid, item: MeterReading, references: Sequence[ReferenceReading], line_pack: LinePack
    ) -> None:
        self._item = _Place("item", gas, item)
        self._references = [
            (_Place(f"reference {n}", gas, each.meter), each) for n, each in enumerate(references)
        ]
        self._duration = line_pack.duration
        self.inputs = self._item.inputs | {"z": _Z_DEPARTURE, "viscosity": _VISCOSITY}
        self.inputs |= {
            key: getattr(line_pack, key) for key in ("volume", "pressure_change", "temperature_change")
        }
        for place, reference in self._references:
            self.inputs |= place.inputs
            self.inputs |= {f"{place.name} a{i}": a for i, a in enumerate(reference.curve.coefficients)}

    @staticmethod
    def _through(x: Inputs, place: _Place, reference: ReferenceReading) -> tuple[Array, Array]:
        """Actual flow and mass flow. The curve is a function of the corrected flow, hence the passes."""
        p, t = place.state(x)
        density, indicated = place.density(x, p, t), place.indicated_flow(x)
        curve = reference.curve
        coefficients = np.stack([x[f"{place.name} a{i}"] for i in range(len(curve.coefficients))], axis=-1)
        thermal = reference.temperature_coefficient * (NOMINAL_TEMPERATURE - t)
        flow = indicated
        for _ in range(_PASSES):
            design = curve.basis.design(flow, place.reynolds(x, density * flow))
            flow = indicated / (1 + np.einsum("ij,ij->i", design, coefficients) + thermal)
        return flow, density * flow

    def _at_item(self, x: Inputs) -> tuple[Array, Array, Array]:
        """Density, mass flow, and the mass flow that the pipe stored."""
        item = self._item
        p, t = item.state(x)
        dp, dt = x["pressure_change"] / 2, x["temperature_change"] / 2
        gain = item.density(x, p + dp, t + dt) - item.density(x, p - dp, t - dt)
        stored = x["volume"] * gain / self._duration
        delivered = sum(self._through(x, *reference)[1] for reference in self._references)
        return item.density(x, p, t), delivered - stored, stored

    def __call__(self, x: Inputs) -> Array:
        density, mass_flow, _ = self._at_item(x)
        return self._item.indicated_flow(x) * density / mass_flow - 1

    @property
    def _nominal(self) -> Inputs:
        return {name: np.array([quantity.value]) for name, quantity in self.inputs.items()}

    def value(self) -> float:
        return float(self(self._nominal)[0])

    def error(self) -> Uncertain:
        """Indicated over true volume, less one."""
        return propagate(self, self.inputs)

    def item(self) -> Operating:
        x = self._nominal
        density, mass_flow, _ = self._at_item(x)
        return Operating(float((mass_flow / density)[0]), float(self._item.reynolds(x, mass_flow)[0]))

    def references(self) -> list[Operating]:
        """Where each reference worked. The caller must see that its curve covers that."""
        x, found = self._nominal, []
        for place, reference in self._references:
            flow, mass_flow = self._through(x, place, reference)
            found.append(Operating(float(flow[0]), float(place.reynolds(x, mass_flow)[0])))
        return found

    def line_pack_correction(self) -> float:
        """The stored mass as a share of what passed the item."""
        _, mass_flow, stored = self._at_item(self._nominal)
        return float((stored / mass_flow)[0])
