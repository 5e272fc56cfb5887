"""A gas with its method: the one way to its properties, so that no guard can be skipped."""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.exceptions import InputError
from analysis.gas.composition import Composition
from analysis.gas.fluid import Checked, Fluid, Throat
from analysis.gas.helmholtz import HelmholtzEquation, State
from analysis.gas.methods import (
    COMPOSITION_LIMITS,
    LARGEST_DEVIATION,
    METHOD_NAMES,
    NOTABLE_DEVIATION,
    SGERG_ENDS,
    STATE_LIMITS,
    USE_GERG,
    Method,
)
from analysis.gas.ranges import describe_state, require_composition
from analysis.gas.sgerg88 import Sgerg88, SgergInputs
from analysis.notices import notice


@dataclass(frozen=True)
class GasProperties:
    """The properties at one state. `warnings` also says why a value is None."""

    z: float
    density: float
    molar_mass: float
    viscosity: float | None
    speed_of_sound: float | None
    isentropic_exponent: float | None
    c_star: float | None
    warnings: tuple[str, ...]


class Gas:
    """Pressures are absolute, in Pa; temperatures in K. Keep and reuse an instance; threads may share it."""

    def __init__(self, source: Composition | SgergInputs, method: Method) -> None:
        if method not in METHOD_NAMES:
            raise InputError(f"'{method}' is not a gas method. Use one of {', '.join(METHOD_NAMES)}.")
        self._source = source
        self._method = method
        self._name = METHOD_NAMES[method]
        self._limits = STATE_LIMITS[method]
        self._equation: HelmholtzEquation | Sgerg88
        notes: list[str] = []
        departures: list[str] = []

        if isinstance(source, Composition):
            remedy = "" if method == "gerg2008" else USE_GERG
            require_composition(source.fractions, COMPOSITION_LIMITS[method], self._name, remedy)
            self._fluid = Fluid(source)
            notes += [*source.notes, *self._fluid.notes, *self._fluid.viscosity_notes()]
            departures += self._fluid.departures
            if method == "sgerg88":
                self._equation = Sgerg88(SgergInputs.from_composition(source))
            elif method == "aga8":
                self._equation = HelmholtzEquation(source, method)
            else:
                self._equation = self._fluid.equation
        elif not isinstance(source, SgergInputs):
            raise InputError("A gas is made from Composition.of(...) or from SgergInputs(...).")
        elif method == "sgerg88":
            self._equation = Sgerg88(source)
            self._fluid = Fluid(self._equation.similar_composition())
        else:
            raise InputError(
                f"{self._name} needs a full composition. Give one, or use the method sgerg88. {SGERG_ENDS}."
            )

        if isinstance(self._equation, Sgerg88):
            departures += self._equation.departures_from_pipeline_gas()
        if departures:
            notes.append(notice("gas.not_pipeline_gas", method=self._name, departures=departures))
        self._notes = tuple(notes)
        self._is_pipeline_gas = not departures

    @property
    def source(self) -> Composition | SgergInputs:
        return self._source

    @property
    def method(self) -> Method:
        return self._method

    @property
    def molar_mass(self) -> float:
        """In kg/mol, by the method's own constants."""
        return self._equation.molar_mass

    @property
    def notes(self) -> tuple[str, ...]:
        """What was normalised or lumped, and whether the gas is outside the range of best accuracy."""
        return self._notes

    def __repr__(self) -> str:
        return f"Gas({self._source!r}, {self._method!r})"

    def __reduce__(self) -> tuple[type["Gas"], tuple[Composition | SgergInputs, Method]]:
        # The solver and its lock can be neither copied nor pickled.
        return Gas, (self._source, self._method)

    def z(self, p: float, t: float) -> float:
        """The compression factor."""
        p, t = float(p), float(t)
        self._limits.require(p, t)
        self._fluid.phase.require_gas(p, t)
        z = self._equation.z(p, t)
        if self._method != "gerg2008" and not (self._is_pipeline_gas and self._limits.best.holds(p, t)):
            # No box of limits follows the region near the critical point where the older equations fail.
            deviation = self._deviation(z, p, t)
            if deviation > LARGEST_DEVIATION[self._method]:
                raise InputError(
                    f"{self._name} is not usable for this gas at {describe_state(p, t)}: its Z is "
                    f"{100 * deviation:.1f} % from that of GERG-2008. Check the gas and the state{USE_GERG}."
                )
        return z

    def density(self, p: float, t: float) -> float:
        """In kg/m3."""
        return float(p) * self.molar_mass / (self.z(p, t) * self._equation.gas_constant * float(t))

    def check(self, p: float, t: float) -> tuple[str, ...]:
        """The warnings for Z and density. None names the state, so that equal ones from many points merge."""
        z = self.z(p, t)
        warnings = self._limits.check(p, t)
        if self._deviation(z, p, t) > NOTABLE_DEVIATION:
            warnings += (notice("gas.z_deviates", method=self._name, limit_pct=100 * NOTABLE_DEVIATION),)
        if isinstance(self._source, Composition):
            warnings += self._fluid.condensation_warnings(p, t)
        return warnings

    def viscosity(self, p: float, t: float) -> float:
        """The dynamic viscosity in Pa s."""
        return self._viscosity(p, t)[0]

    def check_viscosity(self, p: float, t: float) -> tuple[str, ...]:
        """As `check`, for `viscosity`."""
        return self._viscosity(p, t)[1]

    def critical_flow_factor(self, p0: float, t0: float) -> float:
        """C* for this stagnation state, by GERG-2008 whatever the method."""
        return self.throat(p0, t0).c_star

    def throat(self, p0: float, t0: float) -> Throat:
        """C* with the flow and the pressure in the throat."""
        return self._require_fluid("C*").throat(float(p0), float(t0))[0]

    def state(self, p: float, t: float) -> State:
        """By GERG-2008 whatever the method, as C* is."""
        return self._require_fluid("The speed of sound").state(float(p), float(t))

    def check_critical_flow(self, p0: float, t0: float) -> tuple[str, ...]:
        """As `check`, for `critical_flow_factor`."""
        return self._critical_flow_factor(p0, t0)[1]

    def properties(self, p: float, t: float) -> GasProperties:
        """All that is available at this state. Only a state without a Z is refused."""
        warnings = list(self.check(p, t))

        def optional(name: str, compute: Callable[[float, float], Checked]) -> float | None:
            try:
                value, found = compute(p, t)
            except InputError as error:
                warnings.append(f"No {name}: {error}")
                return None
            warnings.extend(found)
            return value

        viscosity = optional("viscosity", self._viscosity)
        c_star = optional("C*", self._critical_flow_factor)
        state = self._equation.at_pressure(p, t) if isinstance(self._equation, HelmholtzEquation) else None
        if state is None:
            warnings.append("No speed of sound or isentropic exponent: SGERG-88 gives only Z and density.")
        return GasProperties(
            z=self.z(p, t),
            density=self.density(p, t),
            molar_mass=self.molar_mass,
            viscosity=viscosity,
            speed_of_sound=state.speed_of_sound if state else None,
            isentropic_exponent=state.isentropic_exponent if state else None,
            c_star=c_star,
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def _deviation(self, z: float, p: float, t: float) -> float:
        return abs(z / self._fluid.equation.z(p, t) - 1)

    def _viscosity(self, p: float, t: float) -> Checked:
        return self._require_fluid("Viscosity").viscosity(float(p), float(t))

    def _critical_flow_factor(self, p0: float, t0: float) -> Checked:
        throat, warnings = self._require_fluid("C*").throat(float(p0), float(t0))
        return throat.c_star, warnings

    def _require_fluid(self, quantity: str) -> Fluid:
        if not isinstance(self._source, Composition):
            raise InputError(
                f"{quantity} needs a full composition. Give one in place of the SGERG-88 inputs."
            )
        return self._fluid
