"""The step of a sensor's readings at its present value, which one reading alone does not tell.

A reading with six significant digits is finer at 1 bar than at 13 bar. "13" may be 13.0000 that has lost its
zeros, and a float may hold a number that the instrument had rounded to far fewer digits.
"""

import math
from collections import defaultdict

from analysis.units import GAUGE_PA, Kind, find_unit
from drivers.roles import Reading

# A float32 holds a decimal number to within this share.
_FLOAT_ERROR = 1e-7
_FINEST_DIGIT = 1e-12
# An instrument that changes its range loses one digit. A step this many times coarser has lost zeros.
_LOST_ZEROS = 50


def _scales(kind: Kind, *symbols: str) -> list[tuple[float, float]]:
    return [(unit.factor, unit.offset) for unit in (find_unit(symbol, kind) for symbol in symbols)]


# A reading is in SI, so every unit in which the instrument may have rounded it is tried. Pa stands for bar.
_PRESSURES = _scales(Kind.PRESSURE, "Pa", "psi")
_SCALES = {
    Kind.PRESSURE.si: _PRESSURES,
    GAUGE_PA: _PRESSURES,
    Kind.TEMPERATURE.si: _scales(Kind.TEMPERATURE, "K", "°C", "°F"),
}


def _last_digit(size: float, decade: int, stated: float) -> float:
    """The worth of the last digit that is not zero, or the stated step if that is coarser."""
    step, slack = 10.0**decade, min(stated / 2, _FLOAT_ERROR * size) + _FINEST_DIGIT * size
    while step > stated and abs(math.remainder(size, step)) > slack:
        step /= 10
    return max(step, stated)


class Resolution:
    """A number is taken to be as fine as the finest that the sensor has given of its size or above."""

    def __init__(self) -> None:
        # By scale, and then by the place of the leading digit.
        self._finest: dict[tuple[float, float], dict[int, float]] = defaultdict(dict)

    def take(self, reading: Reading) -> float:
        """Learn from the next reading, and return its step in the reading's unit."""
        steps = []
        for factor, offset in _SCALES.get(reading.unit, [(1.0, 0.0)]):
            finest, stated = self._finest[factor, offset], reading.resolution / factor
            size = abs(reading.value - offset) / factor
            if size <= stated / 2:  # zero has no digits of its own
                steps.append(factor * min([stated, *finest.values()]))
                continue
            decade = math.floor(math.log10(size * (1 + _FLOAT_ERROR)))
            finest[decade] = min(_last_digit(size, decade, stated), finest.get(decade, math.inf))
            steps.append(factor * min(step for other, step in finest.items() if other >= decade))
        return max(steps)

    def restored(self, reading: Reading) -> Reading:
        """The next reading, for an uncertainty budget: it is made finer only if it has surely lost zeros."""
        step = self.take(reading)
        return reading._replace(resolution=step) if _LOST_ZEROS * step < reading.resolution else reading

    def refined(self, reading: Reading) -> Reading:
        """The next reading with the zeros that it may have lost, so that a round number hides no drift."""
        return reading._replace(resolution=min(reading.resolution, self.take(reading)))
