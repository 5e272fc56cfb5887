"""A fast stand-in for a real-gas function near one state, for models that run on arrays."""

import math
from collections.abc import Callable

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty.propagation import Array


def _powers(points: Array, degree: int) -> Array:
    """The columns x, y, x², xy, y², and so on."""
    x, y = points.T
    return np.column_stack([x ** (n - j) * y**j for n in range(1, degree + 1) for j in range(n + 1)])


# In units of the spans. Twelve states around the centre fix a cubic with three to spare.
_STATES = np.array(
    [(x, y) for x in (-1.0, 1.0) for y in (-1.0, 1.0)]
    + [state for step in (-1.0, -0.5, 0.5, 1.0) for state in ((step, 0.0), (0.0, step))]
)
_GRID = np.array([(x, y) for x in np.linspace(-1, 1, 9) for y in np.linspace(-1, 1, 9)])
_FIT = np.linalg.pinv(_powers(_STATES, 2))
_AT_STATES = np.eye(len(_STATES)) - _powers(_STATES, 2) @ _FIT
# From the function's values to the quadratic's errors: at the states, and between them by the cubic.
_ERRORS = np.vstack([_AT_STATES, _powers(_GRID, 3) @ np.linalg.pinv(_powers(_STATES, 3)) @ _AT_STATES])


class LocalEquation:
    """A quadratic in p and T within ± the spans (Pa, K) of a state, from 13 calls of `function(p, t)`.

    It is exact at the centre, and `error` is its largest relative error. A state beyond the spans goes to the
    function itself, which is slow but never an extrapolation.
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
        self._value = float(function(pressure, temperature))
        values = np.array([function(p, t) for p, t in (_STATES * self._spans + self._centre).tolist()])
        place = (
            f"{pressure / 1e5:g} ± {pressure_span / 1e5:g} bar and {temperature:g} ± {temperature_span:g} K"
        )
        if not (np.isfinite(values).all() and math.isfinite(self._value) and self._value):
            raise InputError(f"The gas property is zero or not finite within {place}. Check the state.")
        changes = values - self._value
        self.error = float(np.abs(_ERRORS @ changes).max() / abs(self._value))
        if not self.error <= tolerance:
            raise InputError(
                f"Within {place} a quadratic misses the gas property by {self.error:.1e} of its value, and "
                f"{tolerance:g} is allowed. Narrow the spans: check the uncertainties of p and T."
            )
        x, y = (1 / span if span else 0.0 for span in self._spans)
        self._coefficients: list[float] = (_FIT @ changes * (x, y, x * x, x * y, y * y)).tolist()

    def __call__(self, pressure: Array | float, temperature: Array | float) -> Array:
        dp, dt = np.subtract(pressure, self._centre[0]), np.subtract(temperature, self._centre[1])
        p, t, pp, pt, tt = self._coefficients
        result: Array = np.asarray(dp * (p + pp * dp + pt * dt) + dt * (t + tt * dt) + self._value)
        beyond = (np.abs(dp) > self._spans[0]) | (np.abs(dt) > self._spans[1])
        if beyond.any():
            pressures, temperatures = (x[beyond].tolist() for x in np.broadcast_arrays(pressure, temperature))
            result[beyond] = list(map(self._function, pressures, temperatures))
        return result
