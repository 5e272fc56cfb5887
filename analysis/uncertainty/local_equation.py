"""A fast stand-in for a real-gas function near one state, for models that run on arrays."""

import math
from collections.abc import Callable
from copy import copy
from typing import Self, TypeVar

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty.propagation import Array

Number = TypeVar("Number", float, Array)


def _powers(points: Array, degree: int) -> Array:
    """The columns x, y, x², xy, y², and so on."""
    x, y = points.T
    return np.column_stack([x ** (n - j) * y**j for n in range(1, degree + 1) for j in range(n + 1)])


# In units of the spans. Twelve states around the centre fix a cubic with three to spare. They go isotherm by
# isotherm, as an equation of state keeps its temperature terms.
_AROUND = [
    *((x, 0.0) for x in (-1.0, -0.5, 0.5, 1.0)),
    *((x, y) for y in (-1.0, 1.0) for x in (-1.0, 0.0, 1.0)),
    *((0.0, y) for y in (-0.5, 0.5)),
]
_STATES = np.array(_AROUND)
_GRID = np.array([(x, y) for x in np.linspace(-1, 1, 9) for y in np.linspace(-1, 1, 9)])
_FIT = np.linalg.pinv(_powers(_STATES, 2))
_AT_STATES = np.eye(len(_STATES)) - _powers(_STATES, 2) @ _FIT
# From the function's values to the quadratic's errors: at the states, and between them by the cubic.
_ERRORS = np.vstack([_AT_STATES, _powers(_GRID, 3) @ np.linalg.pinv(_powers(_STATES, 3)) @ _AT_STATES])


class LocalEquation:
    """A quadratic in p and T within ± the spans (Pa, K) of a state, from 13 calls of `function(p, t)`.

    It has the exact `value` at the centre, and `error` is its largest relative error. A state beyond the
    spans goes to the function itself, which is slow but never an extrapolation.
    """

    def __init__(
        self,
        function: Callable[[float, float], float],
        pressure: float,
        temperature: float,
        pressure_span: float,
        temperature_span: float,
        tolerance: float = 1e-6,
    ) -> None:
        if not (0 <= pressure_span < pressure < math.inf and 0 <= temperature_span < temperature < math.inf):
            raise InputError(
                f"{pressure:g} ± {pressure_span:g} Pa and {temperature:g} ± {temperature_span:g} K are not "
                "a range of states. Give absolute values, and spans from zero to less than them."
            )
        self._function = function
        self._centre = pressure, temperature
        self._spans = pressure_span, temperature_span
        self.value = float(function(pressure, temperature))
        values = [
            function(pressure + x * pressure_span, temperature + y * temperature_span) for x, y in _AROUND
        ]
        if not (math.isfinite(sum(values, self.value)) and self.value):
            raise InputError(f"The gas property is zero or not finite within {self._place}. Check the state.")
        changes = np.array(values) - self.value
        self.error = float(abs(_ERRORS.dot(changes)).max()) / abs(self.value)
        if not self.error <= tolerance:
            raise InputError(
                f"Within {self._place} a quadratic misses the gas property by {self.error:.1e} of its value, "
                f"and {tolerance:g} is allowed. Narrow the spans: check the uncertainties of p and T."
            )
        x, y = (1 / span if span else 0.0 for span in self._spans)
        p, t, pp, pt, tt = _FIT.dot(changes).tolist()
        self._coefficients: tuple[float, ...] = p * x, t * y, pp * (x * x), pt * (x * y), tt * (y * y)

    @property
    def _place(self) -> str:
        (p, t), (dp, dt) = self._centre, self._spans
        return f"{p / 1e5:g} ± {dp / 1e5:g} bar and {t:g} ± {dt:g} K"

    def _change(self, dp: Number, dt: Number) -> Number:
        p, t, pp, pt, tt = self._coefficients
        return dp * (p + pp * dp + pt * dt) + dt * (t + tt * dt)

    def __call__(self, pressure: Array | float, temperature: Array | float) -> Array:
        dp, dt = np.subtract(pressure, self._centre[0]), np.subtract(temperature, self._centre[1])
        result: Array = np.asarray(self._change(dp, dt) + self.value)
        beyond = (np.abs(dp) > self._spans[0]) | (np.abs(dt) > self._spans[1])
        if np.count_nonzero(beyond):
            pressures, temperatures = (x[beyond].tolist() for x in np.broadcast_arrays(pressure, temperature))
            result[beyond] = list(map(self._function, pressures, temperatures))
        return result

    def through(self, pressure: float, temperature: float, value: float) -> Self:
        """The same quadratic, shifted to have this value at another state within its spans."""
        shifted = copy(self)
        shifted.value = value - self._change(pressure - self._centre[0], temperature - self._centre[1])
        return shifted
