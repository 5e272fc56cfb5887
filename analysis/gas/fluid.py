"""What a full analysis gives, whichever method supplies Z: phase, viscosity and C*, all on GERG-2008."""

from functools import cached_property

from analysis.exceptions import InputError
from analysis.gas import gost30319, helmholtz
from analysis.gas.air import air_viscosity
from analysis.gas.composition import Composition, is_air, lumping_notes
from analysis.gas.critical_flow import Throat, describe_throat, sonic_throat
from analysis.gas.helmholtz import HelmholtzEquation, State
from analysis.gas.methods import STATE_LIMITS
from analysis.gas.phase import PhaseGuard
from analysis.gas.ranges import departures_from_pipeline_gas, describe_state
from analysis.notices import notice

_LIMITS = STATE_LIMITS["gerg2008"]
# Every throat is some 40 K colder than its inlet. C* is confirmed by reference equations down to this one.
_COLDEST_CONFIRMED_THROAT = 223.15

Checked = tuple[float, tuple[str, ...]]


class Fluid:
    def __init__(self, composition: Composition) -> None:
        self._fractions = composition.fractions
        self._is_air = is_air(self._fractions)
        self.equation = HelmholtzEquation(composition, "gerg2008")
        self.phase = PhaseGuard(self._fractions)
        self.departures = departures_from_pipeline_gas(self._fractions)
        self.notes = lumping_notes(self._fractions, helmholtz.SUBSTITUTES, "AGA8-92DC and GERG-2008")

    @cached_property
    def _gost30319(self) -> gost30319.Gost30319:
        return gost30319.Gost30319(self._fractions)

    def viscosity_notes(self) -> list[str]:
        if self._is_air or not gost30319.covers(self._fractions):
            return []
        return lumping_notes(self._fractions, gost30319.SUBSTITUTES, "viscosity")

    def state(self, p: float, t: float) -> State:
        _LIMITS.require(p, t)
        self.phase.require_gas(p, t)
        return self.equation.at_pressure(p, t)

    def condensation_warnings(self, p: float, t: float) -> tuple[str, ...]:
        # The estimate is too coarse for pipeline gas: it would warn at ordinary states.
        return (notice("gas.may_condense"),) if self.departures and self.phase.may_condense(p, t) else ()

    def viscosity(self, p: float, t: float) -> Checked:
        if self._is_air:
            return air_viscosity(self.state(p, t).molar_density, t), ()
        warnings = gost30319.LIMITS.check(p, t)
        return self._gost30319.viscosity(self.state(p, t).molar_density, t), warnings

    def throat(self, p0: float, t0: float) -> tuple[Throat, tuple[str, ...]]:
        stagnation = self.state(p0, t0)
        warnings = _LIMITS.check(p0, t0)
        try:
            throat = sonic_throat(self.equation, stagnation)
            _LIMITS.require(throat.p, throat.t)
            self.phase.require_gas(throat.p, throat.t)
        except InputError as error:
            raise error.at(f"In the throat of a nozzle fed at {describe_state(p0, t0)}") from error
        if throat.t < _COLDEST_CONFIRMED_THROAT:
            warnings += (notice("gas.cold_throat"),)
        for each in self.condensation_warnings(throat.p, throat.t):
            warnings += (notice("gas.in_throat", warning=each),)
        return describe_throat(self.equation, stagnation, throat), warnings
