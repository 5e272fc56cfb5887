"""Where a gas may not be one. The equations of state return liquid and supercooled roots without a word."""

import math
from collections.abc import Mapping

from analysis.exceptions import InputError
from analysis.gas.ranges import describe_state

# Critical temperature (K), pressure (Pa) and density (mol/m3), and acentric factor, from CoolProp 8.0.0.
_CRITICAL = {
    "methane": (190.56, 4.599e6, 10139.0, 0.011),
    "ethane": (305.32, 4.872e6, 6857.0, 0.099),
    "propane": (369.89, 4.251e6, 5000.0, 0.152),
    "isobutane": (407.81, 3.629e6, 3880.0, 0.184),
    "n_butane": (425.13, 3.796e6, 3923.0, 0.201),
    "isopentane": (460.35, 3.378e6, 3271.0, 0.227),
    "n_pentane": (469.70, 3.368e6, 3210.0, 0.251),
    "neopentane": (433.74, 3.196e6, 3270.0, 0.196),
    "hexane": (507.82, 3.044e6, 2706.0, 0.300),
    "heptane": (541.23, 2.774e6, 2244.0, 0.349),
    "octane": (568.74, 2.484e6, 2031.0, 0.398),
    "nonane": (594.55, 2.282e6, 1810.0, 0.443),
    "decane": (617.70, 2.101e6, 1640.0, 0.488),
    "nitrogen": (126.19, 3.396e6, 11184.0, 0.037),
    "carbon_dioxide": (304.13, 7.377e6, 10625.0, 0.224),
    "hydrogen": (33.14, 1.296e6, 15502.0, -0.219),
    "oxygen": (154.60, 5.046e6, 13342.0, 0.022),
    "carbon_monoxide": (132.86, 3.498e6, 10850.0, 0.050),
    "water": (647.10, 22.064e6, 17874.0, 0.344),
    "hydrogen_sulfide": (373.10, 8.999e6, 10188.0, 0.101),
    "helium": (5.20, 0.228e6, 17385.0, -0.384),
    "argon": (150.69, 4.863e6, 13407.0, -0.002),
}
# Margins for the two estimates below.
_ABOVE_CRITICAL = 1.03
_BELOW_DEW_PRESSURE = 0.9


class PhaseGuard:
    def __init__(self, fractions: Mapping[str, float]) -> None:
        self._components = [(x, *_CRITICAL[name]) for name, x in fractions.items()]
        # Li's rule. Weighting by volume comes nearer a mixture's true critical point than weighting by moles.
        volume = sum(x / density for x, _, _, density, _ in self._components)
        critical = sum(x * tc / density for x, tc, _, density, _ in self._components) / volume
        self._never_liquid_above = _ABOVE_CRITICAL * critical

    def may_condense(self, p: float, t: float) -> bool:
        """By Raoult's law with Wilson's vapour pressures, which errs towards yes at high pressure."""
        saturation = sum(
            x * p / (pc * math.exp(5.373 * (1 + acentric) * (1 - tc / t)))
            for x, tc, pc, _, acentric in self._components
        )
        return saturation > _BELOW_DEW_PRESSURE

    def require_gas(self, p: float, t: float) -> None:
        if t < self._never_liquid_above and self.may_condense(p, t):
            raise InputError(
                f"At {describe_state(p, t)} this gas may be wholly or partly liquid. "
                "Check the analysis and the state: it needs a higher temperature or a lower pressure."
            )
