"""Ranges of state and composition: silence inside the best one, a warning outside it, refusal beyond use."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from analysis.exceptions import InputError
from analysis.gas.components import HEAVY_ALKANES
from analysis.gas.composition import is_air
from analysis.notices import notice
from analysis.units import BAR, ZERO_CELSIUS

# A value that is on a limit in decimal figures may be just beyond it in binary ones.
SLACK = 1e-9


@dataclass(frozen=True)
class StateRange:
    t_min: float
    t_max: float
    p_max: float
    p_min: float = 1.0

    def holds(self, p: float, t: float) -> bool:
        """False for NaN too."""
        return self.p_min - SLACK <= p <= self.p_max + SLACK and self.t_min - SLACK <= t <= self.t_max + SLACK

    def __str__(self) -> str:
        lowest = f"{self.p_min / BAR:g} to" if self.p_min > 1 else "up to"
        return (
            f"{self.t_min - ZERO_CELSIUS:g} to {self.t_max - ZERO_CELSIUS:g} °C, "
            f"{lowest} {self.p_max / BAR:g} bar"
        )


def describe_state(p: float, t: float) -> str:
    return f"{p / BAR:.6g} bar and {t - ZERO_CELSIUS:.6g} °C"


@dataclass(frozen=True)
class StateLimits:
    """`warning` is the code of the notice for a state outside the best range."""

    name: str
    best: StateRange
    usable: StateRange
    warning: str
    remedy: str = ""

    def require(self, p: float, t: float) -> None:
        if self.usable.holds(p, t):
            return
        if not (math.isfinite(p) and math.isfinite(t)):
            raise InputError(f"{self.name} needs a finite state, not {p} Pa and {t} K. Check the readings.")
        if p < 1:
            raise InputError(f"{self.name} needs an absolute pressure of 1 Pa or more, not {p:g} Pa.")
        limits = {"method": self.name, "usable": str(self.usable), "remedy": self.remedy}
        raise InputError(notice("gas.unusable_state", pressure=p, temperature=t, **limits))

    def check(self, p: float, t: float) -> tuple[str, ...]:
        self.require(p, t)
        return () if self.best.holds(p, t) else (notice(self.warning, method=self.name, best=str(self.best)),)


_GROUPS = {
    "butanes": ("isobutane", "n_butane"),
    "pentanes": ("isopentane", "n_pentane", "neopentane"),
    "hexane and heavier": HEAVY_ALKANES,
    "octane and heavier": HEAVY_ALKANES[2:],
}
# GOST 30319.3-2015 down to hexane. The rest awaits a check against ISO 12213-2 and ISO 20765-2.
_LEAST_METHANE = 0.70
_PIPELINE_GAS = {
    "nitrogen": 0.20,
    "carbon_dioxide": 0.20,
    "ethane": 0.10,
    "hydrogen": 0.10,
    "propane": 0.035,
    "butanes": 0.015,
    "pentanes": 0.005,
    "helium": 0.005,
    "hexane": 0.001,
    "heptane": 0.0005,
    "octane and heavier": 0.0005,
    "carbon_monoxide": 0.03,
    "water": 0.00015,
    "hydrogen_sulfide": 0.0002,
    "oxygen": 0.0002,
    "argon": 0.0002,
}


def excesses(fractions: Mapping[str, float], limits: Mapping[str, float]) -> list[str]:
    found = []
    for name, limit in limits.items():
        amount = sum(fractions.get(member, 0.0) for member in _GROUPS.get(name, (name,)))
        if amount > limit + SLACK:
            found.append(f"{name} {100 * amount:.6g} % (at most {100 * limit:g} %)")
    return found


def require_composition(
    fractions: Mapping[str, float], limits: Mapping[str, float], name: str, remedy: str = ""
) -> None:
    if found := excesses(fractions, limits):
        raise InputError(
            f"The gas is beyond the usable range of {name}: {', '.join(found)}. Check the analysis{remedy}."
        )


def departures_from_pipeline_gas(fractions: Mapping[str, float]) -> list[str]:
    """Empty for nitrogen and dry air as well, which are checked against their reference equations."""
    if is_air(fractions) or fractions.get("nitrogen", 0.0) >= 0.999:
        return []
    found = excesses(fractions, _PIPELINE_GAS)
    if (methane := fractions.get("methane", 0.0)) < _LEAST_METHANE - SLACK:
        found.insert(0, f"methane {100 * methane:.6g} % (at least {100 * _LEAST_METHANE:g} %)")
    return found
