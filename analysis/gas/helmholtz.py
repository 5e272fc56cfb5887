"""AGA8-92DC and GERG-2008 through pyaga8, which checks nothing and keeps state between calls."""

import math
import threading
from typing import Any, Literal, NamedTuple

import pyaga8  # type: ignore[import-untyped]

from analysis.exceptions import InputError
from analysis.gas.composition import Composition, lump
from analysis.gas.methods import METHOD_NAMES
from analysis.gas.ranges import describe_state

SUBSTITUTES = {"neopentane": "n_pentane"}
# pyaga8 reuses its temperature terms after a step of up to 1e-7 K, so a result would depend on the last call.
_UNNOTICED_STEP = 2e-7


class State(NamedTuple):
    """SI units. Density, enthalpy and entropy are molar."""

    p: float
    t: float
    molar_density: float
    z: float
    speed_of_sound: float
    isentropic_exponent: float
    enthalpy: float
    entropy: float


class HelmholtzEquation:
    """One equation for one gas, safe to share between threads. The caller checks range and phase."""

    def __init__(self, composition: Composition, method: Literal["aga8", "gerg2008"]) -> None:
        self._method = method
        self._fractions = lump(composition.fractions, SUBSTITUTES)
        self._lock = threading.Lock()
        # Density, viscosity and the guards ask for the same state in turn.
        self._latest: tuple[float, float, tuple[float, ...]] | None = None
        self._solver = self._new_solver()
        self._solver.calc_molar_mass()
        self.molar_mass: float = 1e-3 * self._solver.mm
        self.gas_constant = 8.31451 if method == "aga8" else 8.314472

    def _new_solver(self) -> Any:
        mixture = pyaga8.Composition()
        for name, fraction in self._fractions.items():
            setattr(mixture, name, fraction)
        solver = pyaga8.Detail() if self._method == "aga8" else pyaga8.Gerg2008()
        solver.set_composition(mixture)
        return solver

    def z(self, p: float, t: float) -> float:
        return self._at_pressure(p, t)[3]

    def at_pressure(self, p: float, t: float) -> State:
        return State(*self._at_pressure(p, t))

    def _at_pressure(self, p: float, t: float) -> tuple[float, ...]:
        if (latest := self._latest) and latest[:2] == (p, t):
            return latest[2]
        state = self._solve(t, p, given_pressure=True)
        if state is None or not abs(state[0] - p) <= 1e-6 * p:
            raise InputError(
                f"{METHOD_NAMES[self._method]} finds no stable gas at {describe_state(p, t)}. "
                "Check the analysis and the state: the gas may be liquid there."
            )
        self._latest = p, t, state
        return state

    def at_density(self, molar_density: float, t: float) -> State:
        state = self._solve(t, molar_density, given_pressure=False)
        if state is None:
            raise InputError(
                f"{METHOD_NAMES[self._method]} finds no stable gas at {molar_density:.6g} mol/m3 and "
                f"{t:.6g} K. Check the analysis and the state: the gas may be liquid there."
            )
        return State(*state)

    def _solve(
        self, t: float, pressure_or_density: float, *, given_pressure: bool
    ) -> tuple[float, ...] | None:
        """The fields of a `State`. An evaluation asks for Z alone some ten thousand times."""
        if not (0 < t < math.inf and 0 < pressure_or_density < math.inf):
            return None
        with self._lock:
            # Taken out, and put back only on success: after a failure a solver gives wrong numbers silently.
            solver, self._solver = self._solver, None
            if solver is None or 0 < abs(t - solver.temperature) < _UNNOTICED_STEP:
                solver = self._new_solver()
            solver.temperature = t
            try:
                if not given_pressure:
                    solver.d = pressure_or_density / 1e3
                else:
                    solver.pressure = pressure_or_density / 1e3
                    solver.calc_density(*(() if self._method == "aga8" else (0,)))
                solver.calc_properties()
            except (RuntimeError, ValueError):
                return None
            density, z, sound = 1e3 * solver.d, solver.z, solver.w
            p = z * density * self.gas_constant * t
            state = p, t, density, z, sound, solver.kappa, solver.h, solver.s
            if not (math.isfinite(sum(state)) and p > 0 and sound > 0 and solver.dp_dd > 0 and solver.cv > 0):
                return None
            self._solver = solver
            return state
