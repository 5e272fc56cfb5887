"""Viscosity of natural gas by GOST 30319.3-2015. Inside, the units are its own: g/mol, mol/l, MPa, uPa s."""

import math
from collections.abc import Mapping
from functools import cache

from analysis.gas import gost30319_data as data
from analysis.gas.components import HEAVY_ALKANES
from analysis.gas.composition import lump
from analysis.gas.methods import COMPOSITION_LIMITS
from analysis.gas.ranges import StateLimits, StateRange, excesses, require_composition
from analysis.units import BAR

LIMITS = StateLimits(
    "GOST 30319.3 viscosity",
    best=StateRange(250.0, 350.0, 300 * BAR),
    usable=StateRange(223.15, 403.15, 300 * BAR),
    warning="gas.viscosity_range",
)
SUBSTITUTES = {
    "neopentane": "n_pentane",
    **dict.fromkeys(HEAVY_ALKANES[1:], "hexane"),
    **dict.fromkeys(("oxygen", "argon", "carbon_monoxide", "water"), "nitrogen"),
    "hydrogen_sulfide": "carbon_dioxide",
}
# Oxygen is counted as nitrogen, though it is 15 % more viscous.
_COMPOSITION_LIMITS = COMPOSITION_LIMITS["aga8"] | {"oxygen": 0.05}


def covers(fractions: Mapping[str, float]) -> bool:
    return not excesses(fractions, _COMPOSITION_LIMITS)


@cache  # a chromatograph gives a new gas for each lap, of the same components
def _pairs_of(names: tuple[str, ...]) -> list[list[tuple[float, float, float, float]]]:
    """Each pair's critical volume and temperature, and the two factors of Wilke's rule."""
    parts = [data.CONSTANTS[name] for name in names]
    return [
        [
            (
                (math.cbrt(mi / rhoi) + math.cbrt(mj / rhoj)) ** 3 / 8,
                math.sqrt(ti * tj),
                math.sqrt(8 * (1 + mi / mj)),
                math.pow(mj / mi, 0.25),
            )
            for mj, tj, rhoj, _ in parts
        ]
        for mi, ti, rhoi, _ in parts
    ]


class Gost30319:
    """The correlation for one gas. The caller checks the range of the state."""

    def __init__(self, fractions: Mapping[str, float]) -> None:
        require_composition(fractions, _COMPOSITION_LIMITS, LIMITS.name)
        self._fractions = lump(fractions, SUBSTITUTES)
        parts = [(x, *data.CONSTANTS[name]) for name, x in self._fractions.items()]
        amounts = self._fractions.values()
        rows = [list(zip(amounts, row, strict=True)) for row in _pairs_of(tuple(self._fractions))]
        pairs = [
            (xi * xj * volume, t)
            for xi, row in zip(amounts, rows, strict=True)
            for xj, (volume, t, _, _) in row
        ]
        self._critical_volume = sum(volume for volume, _ in pairs)
        self._critical_t = sum(volume * t for volume, t in pairs) / self._critical_volume
        critical_z = 0.291 - 0.08 * sum(x * acentric for x, _, _, _, acentric in parts)
        critical_p = 8.31451e-3 * critical_z * self._critical_t / self._critical_volume
        molar_mass = sum(x * mass for x, mass, _, _, _ in parts)
        self._excess_scale = (
            2.63094 * math.sqrt(molar_mass) * math.pow(critical_p, 2 / 3) / math.pow(self._critical_t, 1 / 6)
        )
        self._mapping = [
            base + sum(x * data.MAPPING[name][k] for name, x in self._fractions.items())
            for k, base in enumerate(data.METHANE_MAPPING)
        ]
        self._dilute = [data.DILUTE[name] for name in self._fractions]
        self._wilke = [[(xj / divisor, mass) for xj, (_, _, divisor, mass) in row] for row in rows]

    def viscosity(self, molar_density: float, t: float) -> float:
        """In Pa s, from mol/m3 and K."""
        reduced_density, reduced_t = 1e-3 * molar_density * self._critical_volume, t / self._critical_t
        f1, f2, f3, f4, f5, f6 = self._mapping
        methane_density = f1 * math.pow(reduced_density, f2) * math.pow(reduced_t, f3)
        methane_t = f4 * math.pow(reduced_density, f5) * math.pow(reduced_t, f6)
        excess = sum([c * methane_density**r / methane_t**s for c, r, s in data.EXCESS])
        return 1e-6 * (self._dilute_viscosity(t) + self._excess_scale * excess)

    def _dilute_viscosity(self, t: float) -> float:
        """Wilke's mixing rule."""
        r = t / 100
        roots = [math.sqrt(a + r * (b + r * (c + r * d))) for a, b, c, d in self._dilute]
        total = 0.0
        for x, own, row in zip(self._fractions.values(), roots, self._wilke, strict=True):
            pairs = zip(row, roots, strict=True)
            weighted = sum([share * (1 + own / other * mass) ** 2 for (share, mass), other in pairs])
            total += x * own**2 / weighted
        return total
