"""The room's air, by other equations than the evaluation's."""

import math

from analysis.gas import Composition
from analysis.units import ZERO_CELSIUS

_DRY = {"nitrogen": 0.78084, "oxygen": 0.20942, "argon": 0.00934, "carbon_dioxide": 0.0004}


def room_air(pressure: float, temperature: float, humidity: float) -> Composition:
    """By Buck's vapour pressure and enhancement factor, J. Appl. Meteorol. 20 (1981) 1527."""
    celsius = temperature - ZERO_CELSIUS
    saturation = 611.21 * math.exp(17.502 * celsius / (240.97 + celsius)) * (1.0007 + 3.46e-8 * pressure)
    water = humidity * saturation / pressure
    return Composition.of({name: (1 - water) * share for name, share in _DRY.items()} | {"water": water})
