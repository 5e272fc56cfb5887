"""GERG-2008 on a grid that is filled on demand, because the loop asks for a great many nearby states."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property

from analysis.exceptions import InputError
from analysis.gas import Composition, Gas
from analysis.units import BAR, STANDARD_ATMOSPHERE, ZERO_CELSIUS

# Fine enough to interpolate a natural gas's density within 2e-6.
_PRESSURE_STEP = 0.25 * BAR
_TEMPERATURE_STEP = 0.25

# The lowest that GERG-2008 takes, which stands for the grid's row at zero.
_LOWEST_PRESSURE = 1.0
_GAS_CONSTANT = 8.314472
_ROOM = STANDARD_ATMOSPHERE, ZERO_CELSIUS + 20

_Node = tuple[float, float]
_DRY_AIR = {"nitrogen": 0.78084, "oxygen": 0.20942, "argon": 0.00934, "carbon_dioxide": 0.0004}


class _Grid:
    def __init__(self, node: Callable[[float, float], _Node]) -> None:
        self._node = cache(node)  # four cells meet in each
        self._cells: dict[tuple[int, int], tuple[_Node, ...]] = {}

    def at(self, pressure: float, temperature: float) -> _Node:
        row, x = divmod(pressure / _PRESSURE_STEP, 1)
        column, y = divmod(temperature / _TEMPERATURE_STEP, 1)
        key = int(row), int(column)
        if key not in self._cells:
            pressures = [max((row + i) * _PRESSURE_STEP, _LOWEST_PRESSURE) for i in (0, 1)]
            temperatures = [(column + j) * _TEMPERATURE_STEP for j in (0, 1)]
            self._cells[key] = tuple(self._node(p, t) for p in pressures for t in temperatures)
        a, b, c, d = self._cells[key]
        wa, wb, wc, wd = (1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y
        return wa * a[0] + wb * b[0] + wc * c[0] + wd * d[0], wa * a[1] + wb * b[1] + wc * c[1] + wd * d[1]


def _with_viscosity(gas: Gas, composition: Composition) -> Gas:
    """No method gives the viscosity of humid air, so that of the dry gas stands in."""
    try:
        gas.viscosity(*_ROOM)
    except InputError:
        dry = {name: share for name, share in composition.fractions.items() if name != "water"}
        total = sum(dry.values())
        return Gas(Composition.of({name: share / total for name, share in dry.items()}), "gerg2008")
    return gas


class GasTable:
    def __init__(self, composition: Composition) -> None:
        self._gas = Gas(composition, "gerg2008")
        self._viscous = _with_viscosity(self._gas, composition)
        self._states, self._throats = _Grid(self._node), _Grid(self._throat_node)
        self._specific_constant = _GAS_CONSTANT / self._gas.molar_mass
        self._latest = self.exact(*_ROOM)

    @cached_property
    def heat_capacity_ratio(self) -> float:
        """In the room, where the gas is nearly perfect."""
        exponent = self._gas.properties(*_ROOM).isentropic_exponent
        assert exponent is not None
        return exponent

    def exact(self, pressure: float, temperature: float) -> _Node:
        """Density × T / p, which is nearly constant, and viscosity. Refuses a state beyond the equations."""
        density = self._gas.density(pressure, temperature)
        return density * temperature / pressure, self._viscous.viscosity(pressure, temperature)

    def properties(self, pressure: float, temperature: float) -> tuple[float, float]:
        """Density and viscosity."""
        reduced, viscosity = self._states.at(pressure, temperature)
        return reduced * pressure / temperature, viscosity

    def density(self, pressure: float, temperature: float) -> float:
        """Off the grid, of which a tank would use each cell once. Beyond the equation, a perfect gas's."""
        try:
            return self._gas.density(pressure, temperature)
        except InputError:
            return pressure / (self._specific_constant * temperature)

    def critical(self, pressure: float, temperature: float) -> tuple[float, float]:
        """The mass flux in a lossless sonic throat fed at this state, and the isentropic exponent."""
        c_star, exponent = self._throats.at(pressure, temperature)
        return c_star * pressure / math.sqrt(self._specific_constant * temperature), exponent

    def _node(self, pressure: float, temperature: float) -> _Node:
        # Set-points are checked, but the way between two of them may graze a limit of the equations.
        with suppress(InputError):
            self._latest = self.exact(pressure, temperature)
        return self._latest

    def _throat_node(self, pressure: float, temperature: float) -> _Node:
        with suppress(InputError):
            found = self._gas.properties(pressure, temperature)
            if found.c_star is not None and found.isentropic_exponent is not None:
                return found.c_star, found.isentropic_exponent
        # Gas still flows where the equation gives up; refusing that state is the evaluation's job.
        k = self.heat_capacity_ratio
        return math.sqrt(k * math.pow(2 / (k + 1), (k + 1) / (k - 1))), k


def room_air(pressure: float, temperature: float, humidity: float) -> Composition:
    """Unlike the evaluation, by Buck's vapour pressure and enhancement, J. Appl. Meteorol. 20 (1981) 1527."""
    celsius = temperature - ZERO_CELSIUS
    saturation = 611.21 * math.exp(17.502 * celsius / (240.97 + celsius)) * (1.0007 + 3.46e-8 * pressure)
    water = humidity * saturation / pressure
    return Composition.of({name: (1 - water) * share for name, share in _DRY_AIR.items()} | {"water": water})
