"""GERG-2008 on a grid that is filled on demand, because the loop asks for a great many nearby states."""

from contextlib import suppress

from analysis.gas import Composition, Gas
from analysis.units import BAR, STANDARD_ATMOSPHERE, ZERO_CELSIUS, InputError

# Fine enough to interpolate a natural gas's density within 2e-6.
_PRESSURE_STEP = 0.25 * BAR
_TEMPERATURE_STEP = 0.25

_Node = tuple[float, float]


class GasTable:
    def __init__(self, composition: Composition) -> None:
        self._gas = Gas(composition, "gerg2008")
        self._cells: dict[tuple[int, int], tuple[_Node, ...]] = {}
        self._latest = self.exact(STANDARD_ATMOSPHERE, ZERO_CELSIUS + 20)

    def exact(self, pressure: float, temperature: float) -> _Node:
        """Density × T / p, which is nearly constant, and viscosity. Refuses a state beyond the equations."""
        density = self._gas.density(pressure, temperature)
        return density * temperature / pressure, self._gas.viscosity(pressure, temperature)

    def properties(self, pressure: float, temperature: float) -> tuple[float, float]:
        """Density and viscosity."""
        row, x = divmod(pressure / _PRESSURE_STEP, 1)
        column, y = divmod(temperature / _TEMPERATURE_STEP, 1)
        key = int(row), int(column)
        if key not in self._cells:
            self._cells[key] = tuple(self._node(key[0] + i, key[1] + j) for i in (0, 1) for j in (0, 1))
        a, b, c, d = self._cells[key]
        wa, wb, wc, wd = (1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y
        reduced = wa * a[0] + wb * b[0] + wc * c[0] + wd * d[0]
        return reduced * pressure / temperature, wa * a[1] + wb * b[1] + wc * c[1] + wd * d[1]

    def _node(self, row: int, column: int) -> _Node:
        # Set-points are checked, but the way between two of them may graze a limit of the equations.
        with suppress(InputError):
            self._latest = self.exact(row * _PRESSURE_STEP, column * _TEMPERATURE_STEP)
        return self._latest
