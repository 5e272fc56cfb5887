"""What the measurement models of flow have in common: the gas at a place, and sources of mass flow."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Annotated, Protocol

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty import LocalEquation, Source, Uncertain
from analysis.uncertainty.propagation import Array, Inputs
from analysis.units import BAR, fields

GAS_CONSTANT = 8.314462618
EXACT = Uncertain(0.0)
# Below this, Z - 1 is proportional to the pressure to within 1e-6, and a reading may be zero or less.
_RAREFIED = 0.5 * BAR

_Expanded = Annotated[fields.Ratio, fields.NotNegative]


class Fluid(Protocol):
    @property
    def molar_mass(self) -> float: ...

    def z(self, p: float, t: float, /) -> float: ...

    def viscosity(self, p: float, t: float, /) -> float: ...


class MassSource(Protocol):
    """The part of a model that says how much gas passed a reference. Its inputs have names of their own."""

    @property
    def inputs(self) -> Mapping[str, Uncertain]: ...

    def mass_flow(self, x: Inputs) -> Array: ...


class GasUncertainty(fields.Table):
    """Relative and expanded (k = 2). `z_departure` is a share of Z - 1, so it fades with the pressure."""

    z_departure: _Expanded = 0.01
    c_star: _Expanded = 5e-4
    molar_mass: _Expanded = 5e-4
    viscosity: _Expanded = 0.04

    def inputs(self, gas: Fluid, campaign: str = "") -> dict[str, Uncertain]:
        """Relative errors. An equation errs alike for like gases, and an analysis within a campaign."""
        like = f"gas/{1000 * gas.molar_mass:.0f}"
        sources = {
            "z": (Source("gas/z", "gas: Z"), self.z_departure),
            "c_star": (Source(f"{like}/c_star", "gas: C*"), self.c_star),
            "molar_mass": (Source(f"{like}/{campaign}/molar mass", "gas: molar mass"), self.molar_mass),
            "viscosity": (Source("gas/viscosity", "gas: viscosity"), self.viscosity),
        }
        return {name: EXACT.plus(source, expanded / 2) for name, (source, expanded) in sources.items()}


def _spans(p: Uncertain, t: Uncertain) -> tuple[float, float]:
    return max(6 * p.u, 2e-3 * p.value), max(6 * t.u, 0.3)


def near(function: Callable[[float, float], float], p: Uncertain, t: Uncertain) -> LocalEquation:
    """A gas property for arrays, wherever these two may lie."""
    tolerance = max(1e-6, 0.01 * math.hypot(p.u / p.value, t.u / t.value))
    return LocalEquation(function, p.value, t.value, *_spans(p, t), tolerance=tolerance)


def _around(quantities: Sequence[Uncertain], margin: float) -> tuple[float, float]:
    """The middle of these, and a span that reaches `margin` beyond the farthest."""
    low, high = min(each.value for each in quantities), max(each.value for each in quantities)
    return (low + high) / 2, (high - low) / 2 + margin


def one_z_for(gas: Fluid, states: Sequence[tuple[Uncertain, Uncertain]]) -> LocalEquation | None:
    """Z for several places at the cost of one. None where they lie too far apart for that."""
    pressures, temperatures = zip(*states, strict=True)
    p_margins, t_margins = zip(*starmap(_spans, states), strict=True)
    (p, p_span), (t, t_span) = _around(pressures, max(p_margins)), _around(temperatures, max(t_margins))
    if p - p_span < _RAREFIED:
        return None
    try:
        return LocalEquation(gas.z, p, t, p_span, t_span)
    except InputError:
        return None


def nominal(inputs: Mapping[str, Uncertain]) -> Inputs:
    return {name: np.array([quantity.value]) for name, quantity in inputs.items()}


class GasAt:
    """The gas at one place. The model must also have the inputs of `GasUncertainty`."""

    def __init__(
        self,
        name: str,
        gas: Fluid,
        pressure: Uncertain,
        temperature: Uncertain,
        shared_z: LocalEquation | None = None,
    ) -> None:
        self.name = name
        self.inputs = {f"{name} pressure": pressure, f"{name} temperature": temperature}
        self._molar_mass = gas.molar_mass
        self._z: Callable[[Array, Array], Array]
        if pressure.value < _RAREFIED:
            slope = (gas.z(_RAREFIED, temperature.value) - 1) / _RAREFIED
            self._z = lambda p, t: 1 + slope * p
            z = 1 + slope * pressure.value
        else:
            z = gas.z(pressure.value, temperature.value)
            if shared_z:
                self._z = shared_z.through(pressure.value, temperature.value, z)
            else:
                self._z = near(gas.z, pressure, temperature)
        self.nominal_density = pressure.value * self._molar_mass / (z * GAS_CONSTANT * temperature.value)

    def state(self, x: Inputs) -> tuple[Array, Array]:
        return x[f"{self.name} pressure"], x[f"{self.name} temperature"]

    def density(self, x: Inputs) -> Array:
        return self.density_at(x, *self.state(x))

    def density_at(self, x: Inputs, p: Array, t: Array) -> Array:
        z = 1.0 + (self._z(p, t) - 1.0) * (1.0 + x["z"])
        return p * self._molar_mass * (1.0 + x["molar_mass"]) / (z * GAS_CONSTANT * t)


@dataclass(frozen=True)
class LinePack:
    """The pipe between reference and item. `volume` is negative where the reference is downstream.

    To correct for it, give the measured changes over the lap. To leave it uncorrected, give zeros that are
    as uncertain as the drift limits allow.
    """

    volume: Uncertain = EXACT
    pressure_change: Uncertain = EXACT
    temperature_change: Uncertain = EXACT
    duration: float = 1.0

    @property
    def inputs(self) -> dict[str, Uncertain]:
        return {key: getattr(self, key) for key in ("volume", "pressure_change", "temperature_change")}

    def stored(self, x: Inputs, gas: GasAt) -> Array:
        """The mass flow that stayed in the pipe."""
        dp, dt = x["pressure_change"] / 2, x["temperature_change"] / 2
        p, t = gas.state(x)
        gained = gas.density_at(x, p + dp, t + dt) - gas.density_at(x, p - dp, t - dt)
        return x["volume"] * gained / self.duration
