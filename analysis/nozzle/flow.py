"""The flow through a choked nozzle, from what its wall tap and its thermometer read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from analysis.exceptions import InputError
from analysis.gas import Gas
from analysis.gas.fluid import Throat
from analysis.mass_flow import EXACT, GasAt, LinePack, MassSource, near, nominal
from analysis.nozzle.curve import CdCurve, discharge_coefficient, widening_at
from analysis.nozzle.interpolation import InterpolatedCd
from analysis.uncertainty import Source, Uncertain, propagate
from analysis.uncertainty.propagation import Array, Inputs
from analysis.units import BAR, Kind, format_quantity

_REFERENCE_TEMPERATURE = 293.15
# Half-widths, our own figures. Both corrections are below 0.05 % in ordinary work.
_EXPANSION_KNOWN_TO = 0.1
_RECOVERY_KNOWN_TO = 0.25
# Each pass shrinks the change of Cd by a factor of 20 or more.
_PASSES = 5


@dataclass(frozen=True)
class Geometry:
    """Diameters at 20 °C. `thermal_expansion` is linear. Without a pipe, the gas starts from rest."""

    throat_diameter: float
    pipe_diameter: float = math.inf
    thermal_expansion: float = 0.0
    recovery_factor: float = 0.75

    @property
    def beta(self) -> float:
        return self.throat_diameter / self.pipe_diameter

    def diameter_at(self, temperature: float) -> float:
        return self.throat_diameter * (1 + self.thermal_expansion * (temperature - _REFERENCE_TEMPERATURE))


class Stagnation(NamedTuple):
    """`dynamic_temperature` is what the gas gains when it is brought to rest."""

    pressure: float
    temperature: float
    dynamic_temperature: float


def stagnation(
    gas: Gas, geometry: Geometry, pressure: float, temperature: float, cd: float = 1.0
) -> Stagnation:
    """From the static pressure and the thermometer's reading, by the Mach number in the pipe."""
    p0, t0, rise = pressure, temperature, 0.0
    for _ in range(200):
        pipe = gas.state(pressure, t0 - rise)
        throat, kappa = gas.throat(p0, t0), pipe.isentropic_exponent
        speed = cd * throat.molar_flux * geometry.beta**2 / pipe.molar_density
        ratio = 1 + (kappa - 1) / 2 * (speed / pipe.speed_of_sound) ** 2
        before, p0 = p0, pressure * ratio ** (kappa / (kappa - 1))
        static = temperature / (1 + geometry.recovery_factor * (ratio - 1))
        t0, rise = static * ratio, static * (ratio - 1)
        if abs(p0 / before - 1) < 1e-9:
            return Stagnation(p0, t0, rise)
    raise InputError("The pipe is too narrow for this throat. Check both diameters.")


def nominal_cd(reynolds: float) -> float:
    """That of a toroidal throat of the usual curvature: for planning, and for the pipe's Mach number."""
    return float(discharge_coefficient(max(reynolds, 1e3), 0.9988, 3.52))


class Choked(NamedTuple):
    """A nozzle of nominal Cd at one state. `flow` is the actual volume flow in the pipe."""

    stagnation: Stagnation
    throat: Throat
    viscosity: float
    reynolds: float
    mass_flow: float
    flow: float


def choked(gas: Gas, geometry: Geometry, pressure: float, temperature: float) -> Choked:
    cd = 1.0
    for _ in range(2):
        rest = stagnation(gas, geometry, pressure, temperature, cd)
        throat, viscosity = gas.throat(*rest[:2]), gas.viscosity(*rest[:2])
        diameter = geometry.diameter_at(rest.temperature)
        cd = nominal_cd(cd * throat.mass_flux * diameter / viscosity)
    mass_flow = cd * throat.mass_flux * math.pi * diameter**2 / 4
    reynolds = cd * throat.mass_flux * diameter / viscosity
    return Choked(
        rest, throat, viscosity, reynolds, mass_flow, mass_flow / gas.density(pressure, temperature)
    )


def pressure_for(reynolds: float, gas: Gas, geometry: Geometry, temperature: float) -> float:
    """The static inlet pressure. Re is nearly proportional to it, so scaling converges in a few steps."""
    pressure = BAR
    try:
        for _ in range(60):
            factor = reynolds / choked(gas, geometry, pressure, temperature).reynolds
            if abs(factor - 1) < 1e-7:
                return pressure
            # The first steps would overshoot, as Re rises faster than the pressure.
            pressure *= factor**0.8 if factor > 1.5 else factor
    except InputError as error:
        raise error.at(
            f"Re {reynolds:.3g} needs about {format_quantity(pressure, Kind.PRESSURE, 3)}"
        ) from None
    raise InputError(f"No pressure gives Re {reynolds:.3g} with this nozzle and gas. Choose a lower one.")


@dataclass(frozen=True)
class NozzleReading:
    """A nozzle over one lap. `extra` is a relative error of its flow: scatter, drift."""

    serial: str
    geometry: Geometry
    pressure: Uncertain
    temperature: Uncertain
    extra: Uncertain = EXACT


class IdealNozzle(GasAt):
    """The model of a nozzle with Cd = 1."""

    def __init__(self, name: str, gas: Gas, reading: NozzleReading) -> None:
        p, t, geometry = reading.pressure, reading.temperature, reading.geometry
        super().__init__(name, gas, p, t)
        self.nominal = choked(gas, geometry, p.value, t.value)
        self._geometry = geometry
        rest = self.nominal.stagnation
        self._to_rest = rest.pressure / p.value, rest.temperature / t.value
        self._flux = near(
            lambda p0, t0: gas.throat(p0, t0).mass_flux, p * self._to_rest[0], t * self._to_rest[1]
        )
        recovery = Source(f"nozzle/{reading.serial}/recovery", "nozzle: probe's recovery", "rectangular")
        expansion = Source(f"nozzle/{reading.serial}/expansion", "nozzle: throat expansion", "rectangular")
        self.inputs |= {
            f"{name} extra": reading.extra,
            f"{name} recovery": EXACT.within(recovery, _RECOVERY_KNOWN_TO * rest.dynamic_temperature),
            f"{name} expansion": Uncertain(geometry.thermal_expansion).within(
                expansion, _EXPANSION_KNOWN_TO * geometry.thermal_expansion
            ),
        }

    def _at_rest(self, x: Inputs) -> tuple[Array, Array]:
        p, t = self.state(x)
        return p * self._to_rest[0], t * self._to_rest[1] + x[f"{self.name} recovery"]

    def _diameter(self, x: Inputs) -> Array:
        warmth = self._at_rest(x)[1] - _REFERENCE_TEMPERATURE
        return self._geometry.throat_diameter * (1 + x[f"{self.name} expansion"] * warmth)

    def ideal_mass_flow(self, x: Inputs) -> Array:
        flux = self._flux(*self._at_rest(x)) * (1 + x["c_star"]) * (1 + x["molar_mass"]) ** 0.5
        return math.pi / 4 * self._diameter(x) ** 2 * flux * (1 + x[f"{self.name} extra"])

    def reynolds(self, x: Inputs, mass_flow: Array) -> Array:
        return 4 * mass_flow / (math.pi * self._diameter(x) * self.nominal.viscosity * (1 + x["viscosity"]))


class ReferenceNozzle(IdealNozzle):
    """A `MassSource`: a nozzle with its calibrated curve, or with its points."""

    def __init__(self, name: str, gas: Gas, reading: NozzleReading, curve: CdCurve | InterpolatedCd) -> None:
        super().__init__(name, gas, reading)
        self._curve = curve
        # An uncertainty changes slowly with Re, so it is taken at the nominal one.
        reynolds = min(max(self.nominal.reynolds, curve.reynolds_range[0]), curve.reynolds_range[1])
        if isinstance(curve, CdCurve):
            self.inputs |= {f"{name} a": curve.a, f"{name} b": curve.b_lam}
            self.inputs[f"{name} cd error"] = widening_at(curve, reynolds)
        else:
            self.inputs[f"{name} cd error"] = Uncertain(0.0, curve.at(reynolds).components)

    def _cd(self, x: Inputs, reynolds: Array) -> Array:
        if isinstance(self._curve, CdCurve):
            return discharge_coefficient(reynolds, x[f"{self.name} a"], x[f"{self.name} b"])
        return self._curve.values(reynolds)

    def mass_flow(self, x: Inputs) -> Array:
        mass_flow = ideal = self.ideal_mass_flow(x)
        for _ in range(_PASSES):
            mass_flow = ideal * (self._cd(x, self.reynolds(x, mass_flow)) + x[f"{self.name} cd error"])
        return mass_flow


class NozzleBalance:
    """Cd in one lap against a primary standard. `propagate` and `monte_carlo` take it with its `inputs`."""

    def __init__(
        self,
        gas: Gas,
        item: NozzleReading,
        reference: MassSource,
        line_pack: LinePack,
        gas_errors: Mapping[str, Uncertain],
    ) -> None:
        self.nozzle = IdealNozzle("item", gas, item)
        self._reference = reference
        self._line_pack = line_pack
        self.inputs = {**self.nozzle.inputs, **gas_errors, **line_pack.inputs, **reference.inputs}
        x = nominal(self.inputs)
        self.mass_flow = float(self._mass_flow(x)[0])
        self.reynolds = float(self.nozzle.reynolds(x, self._mass_flow(x))[0])
        self.value = float(self(x)[0])

    def _mass_flow(self, x: Inputs) -> Array:
        return self._reference.mass_flow(x) - self._line_pack.stored(x, self.nozzle)

    def __call__(self, x: Inputs) -> Array:
        return self._mass_flow(x) / self.nozzle.ideal_mass_flow(x)

    def cd(self) -> Uncertain:
        return propagate(self, self.inputs)
