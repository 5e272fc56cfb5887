"""The components of a gas, and the names under which analyses report them."""

import re
import unicodedata
from functools import lru_cache

from analysis.exceptions import InputError

_SPELLINGS = {
    "methane": ("CH4", "C1"),
    "ethane": ("C2H6", "C2"),
    "propane": ("C3H8", "C3"),
    "isobutane": ("i-butane", "i-C4", "iso-C4", "i-C4H10", "iso-C4H10", "2-methylpropane", "methylpropane"),
    "n_butane": ("normal butane", "n-C4", "n-C4H10"),
    "isopentane": ("i-pentane", "i-C5", "iso-C5", "i-C5H12", "iso-C5H12", "2-methylbutane", "methylbutane"),
    "n_pentane": ("normal pentane", "n-C5", "n-C5H12"),
    "neopentane": ("neo-C5", "neo-C5H12", "2,2-dimethylpropane", "dimethylpropane"),
    "hexane": ("n-hexane", "C6", "n-C6", "C6H14", "n-C6H14"),
    "heptane": ("n-heptane", "C7", "n-C7", "C7H16", "n-C7H16"),
    "octane": ("n-octane", "C8", "n-C8", "C8H18", "n-C8H18"),
    "nonane": ("n-nonane", "C9", "n-C9", "C9H20", "n-C9H20"),
    "decane": ("n-decane", "C10", "n-C10", "C10H22", "n-C10H22"),
    "nitrogen": ("N2",),
    "carbon_dioxide": ("CO2",),
    "hydrogen": ("H2",),
    "oxygen": ("O2",),
    "carbon_monoxide": ("CO",),
    "water": ("H2O", "water vapour", "water vapor"),
    "hydrogen_sulfide": ("H2S", "hydrogen sulphide"),
    "helium": ("He",),
    "argon": ("Ar",),
}
COMPONENTS = tuple(_SPELLINGS)
HEAVY_ALKANES = ("hexane", "heptane", "octane", "nonane", "decane")


@lru_cache  # each lap has an analysis of its own
def _key(name: str) -> str:
    # NFKC turns subscripts into digits. Dashes of any kind, spaces and underscores carry no meaning.
    plain = unicodedata.normalize("NFKC", name).casefold().replace("plus", "+")
    return re.sub(r"[\s_,\-\u2010-\u2015\u2212]", "", plain)


_SINGLE = {
    _key(name): (component,) for component, names in _SPELLINGS.items() for name in (component, *names)
}
_ISOMER_GROUPS = {f"{alkane}s": (alkane,) for alkane in HEAVY_ALKANES}
_PLUS_GROUPS = {
    f"{name}+": HEAVY_ALKANES[index:]
    for index, alkane in enumerate(HEAVY_ALKANES)
    for name in (f"c{index + 6}", alkane, f"{alkane}s")
}
_COVERED: dict[str, tuple[str, ...]] = {**_SINGLE, **_ISOMER_GROUPS, **_PLUS_GROUPS}
_AMBIGUOUS = {
    **dict.fromkeys(("butane", "butanes", "c4", "c4h10"), "n-butane and i-butane"),
    **dict.fromkeys(("pentane", "pentanes", "c5", "c5h12"), "n-pentane, i-pentane and neopentane"),
    **dict.fromkeys(("c4+", "butane+", "butanes+"), "n-butane, i-butane, n-pentane, i-pentane and C6+"),
    **dict.fromkeys(("c5+", "pentane+", "pentanes+"), "n-pentane, i-pentane and C6+"),
}
_WITH_SPLIT = re.compile(r"(?i)(.{1,20}(?:\+|plus)) *\(?([^()]{1,30}/[^()]{0,60})\)?")
_SHARE = re.compile(r"[0-9]{1,3}([.,][0-9]+)?")


def _name_and_split(name: str) -> tuple[str, str]:
    found = _WITH_SPLIT.fullmatch(unicodedata.normalize("NFKC", name))
    return (found[1], found[2]) if found and _key(found[1]) in _PLUS_GROUPS else (name, "")


def covered_by(name: str) -> tuple[str, ...]:
    """The components that a name covers."""
    group, split = _name_and_split(name)
    key = _key(group)
    if key in _AMBIGUOUS:
        raise InputError(f"'{name}' is ambiguous. Give {_AMBIGUOUS[key]} separately.")
    if key not in _COVERED:
        raise InputError(
            f"'{name}' is not a known component. Correct the name, or add the amount to the most similar "
            f"of: {', '.join(COMPONENTS)}, C6+."
        )
    if split:
        parse_split(split, _COVERED[key])
    return _COVERED[key]


def parse_split(text: str, alkanes: tuple[str, ...] = HEAVY_ALKANES) -> dict[str, float]:
    """The share of each alkane, from per cents such as "50/25/25". Rounded ones may miss 100 by 1."""
    parts = [part.strip() for part in text.strip().removesuffix("%").split("/")]
    if len(parts) <= len(alkanes) and all(map(_SHARE.fullmatch, parts)):
        shares = [float(part.replace(",", ".")) for part in parts]
        if abs(sum(shares) - 100) <= 1 + 1e-9:
            return {name: x / sum(shares) for name, x in zip(alkanes, shares, strict=False) if x}
    raise InputError(
        f"'{text}' is no split. Give the per cents of {alkanes[0]} and of the heavier alkanes, in this "
        "order and with a sum of 100, as in 50/25/25."
    )


def shares_in(name: str) -> dict[str, float]:
    """How the amount under a name is counted. A group with no split counts as its lightest member."""
    covered, split = covered_by(name), _name_and_split(name)[1]
    return parse_split(split, covered) if split else {covered[0]: 1.0}


def is_c6_plus(name: str) -> bool:
    return _COVERED.get(_key(_name_and_split(name)[0])) == HEAVY_ALKANES


def is_group(name: str) -> bool:
    """Whether a known name, such as C6+ or hexanes, stands for several substances."""
    return _key(name) not in _SINGLE
