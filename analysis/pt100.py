"""Platinum resistance thermometers by the Callendar-Van Dusen equation of IEC 60751."""

import math
from functools import lru_cache

from analysis.exceptions import InputError, refuse
from analysis.units import ZERO_CELSIUS

IEC_A = 3.9083e-3
IEC_B = -5.775e-7
IEC_C = -4.183e-12

# In °C, with room for the rounding of a conversion from kelvin.
_COLDEST, _HOTTEST = -200 - 1e-9, 850 + 1e-9


def resistance(
    t_kelvin: float, r0: float = 100.0, a: float = IEC_A, b: float = IEC_B, c: float = IEC_C
) -> float:
    """The resistance in ohms. `r0` is that at 0 °C."""
    _require_platinum(r0, a, b, c)
    celsius = t_kelvin - ZERO_CELSIUS
    if not _COLDEST <= celsius <= _HOTTEST:
        raise InputError(
            f"{t_kelvin:g} K ({celsius:g} °C) is outside a platinum thermometer's range of -200 to 850 °C. "
            "Check the value and its unit."
        )
    return r0 * _ratio(celsius, a, b, c)


def temperature(
    ohms: float, r0: float = 100.0, a: float = IEC_A, b: float = IEC_B, c: float = IEC_C
) -> float:
    """The temperature in kelvin. `r0` is the resistance at 0 °C."""
    lowest, highest = _resistance_range(r0, a, b, c)
    if not lowest <= ohms <= highest:
        raise InputError(
            f"{ohms:g} ohm is outside this thermometer's range of {lowest:.6g} to {highest:.6g} ohm "
            "(-200 to 850 °C). Look for an open or shorted lead, and check R0."
        )
    rise = ohms / r0 - 1
    # This form of the quadratic formula keeps its digits near 0 °C and allows b = 0.
    celsius = 2 * rise / (a + math.sqrt(a**2 + 4 * b * rise))
    if celsius < 0:
        for _ in range(8):
            slope = a + 2 * b * celsius + c * (4 * celsius - 300) * celsius**2
            celsius -= (_ratio(celsius, a, b, c) - ohms / r0) / slope
    return celsius + ZERO_CELSIUS


def _ratio(celsius: float, a: float, b: float, c: float) -> float:
    below_zero = c * (celsius - 100) * celsius**3 if celsius < 0 else 0.0
    return 1 + a * celsius + b * celsius**2 + below_zero


@lru_cache
def _resistance_range(r0: float, a: float, b: float, c: float) -> tuple[float, float]:
    _require_platinum(r0, a, b, c)
    return r0 * _ratio(_COLDEST, a, b, c), r0 * _ratio(_HOTTEST, a, b, c)


def _require_platinum(r0: float, a: float, b: float, c: float) -> None:
    """A lost sign or exponent would give a plausible temperature. Within these limits the curve rises."""
    problems = [
        f"Coefficient {name} is {value:g}, but platinum has {low:g} to {high:g} (nominally {nominal}). "
        "Check its sign and exponent against the certificate."
        for name, value, low, high, nominal in (
            ("A", a, 3.7e-3, 4.1e-3, IEC_A),
            ("B", b, -1e-6, 0.0, IEC_B),
            ("C", c, -5e-11, 5e-11, IEC_C),
        )
        if not low <= value <= high
    ]
    if not 0 < r0 < math.inf:
        problems.insert(0, f"R0 is {r0:g} ohm. Give the resistance at 0 °C, such as 100 ohm for a Pt100.")
    refuse(problems)
