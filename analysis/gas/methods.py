"""The three compression-factor methods and their limits. docs/gas.md gives the evidence for each limit."""

from typing import Literal

from analysis.gas.ranges import StateLimits, StateRange
from analysis.units import BAR

Method = Literal["aga8", "gerg2008", "sgerg88"]
METHOD_NAMES: dict[Method, str] = {"aga8": "AGA8-92DC", "gerg2008": "GERG-2008", "sgerg88": "SGERG-88"}

USE_GERG = ", or use the method gerg2008"
MOST_HYDROGEN = 0.10
# For every message that recommends SGERG-88 or its inputs.
SGERG_ENDS = f"SGERG-88 ends at {100 * MOST_HYDROGEN:g} % hydrogen"
_ISO_12213 = StateRange(263.0, 338.15, 120 * BAR)

STATE_LIMITS: dict[Method, StateLimits] = {
    "aga8": StateLimits(
        METHOD_NAMES["aga8"],
        best=_ISO_12213,
        usable=StateRange(223.15, 453.15, 650 * BAR),
        warning="gas.z_range",
        remedy=USE_GERG,
    ),
    "gerg2008": StateLimits(
        METHOD_NAMES["gerg2008"],
        best=StateRange(250.0, 450.0, 350 * BAR),
        usable=StateRange(183.15, 503.15, 700 * BAR),
        warning="gas.z_range",
    ),
    # A converter set to SGERG-88 is tested against SGERG-88, also where the standard's -23 to 65 °C ends.
    "sgerg88": StateLimits(
        METHOD_NAMES["sgerg88"],
        best=_ISO_12213,
        usable=StateRange(228.15, 353.15, 125 * BAR),
        warning="gas.sgerg_range",
        remedy=USE_GERG,
    ),
}

# The largest mole fractions. A component that is not listed has no limit.
_NATURAL_GAS = {
    "carbon_dioxide": 0.30,
    "ethane": 0.20,
    "propane": 0.06,
    "butanes": 0.03,
    "pentanes": 0.01,
    "hexane and heavier": 0.005,
    "hydrogen": 0.30,
    "carbon_monoxide": 0.03,
    "helium": 0.03,
    "hydrogen_sulfide": 0.02,
    "water": 0.03,
    "oxygen": 0.22,
    "argon": 0.02,
}
COMPOSITION_LIMITS: dict[Method, dict[str, float]] = {
    "aga8": _NATURAL_GAS,
    "gerg2008": {
        "ethane": 0.25,
        "propane": 0.14,
        "butanes": 0.06,
        "pentanes": 0.02,
        "hexane and heavier": 0.01,
        "hydrogen_sulfide": 0.27,
        "water": 0.05,
    },
    "sgerg88": _NATURAL_GAS | {"hydrogen": MOST_HYDROGEN, "helium": 0.01, "oxygen": 0.03},
}

# How far a method's Z may differ from that of GERG-2008 before there is a warning, and before it is refused.
NOTABLE_DEVIATION = 0.005
LARGEST_DEVIATION: dict[Method, float] = {"aga8": 0.02, "sgerg88": 0.07}
