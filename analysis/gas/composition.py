"""A gas analysis, checked and normalised."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from analysis.exceptions import InputError
from analysis.gas.components import COMPONENTS, covered_by, is_c6_plus, is_group, parse_split, shares_in
from analysis.notices import notice

# A larger gap is more likely a forgotten component than an analyser's unnormalised total.
_LARGEST_GAP = 0.01
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Composition:
    """Mole fractions that sum to 1. Make one with `Composition.of`. Notes play no part in equality.

    `c6_plus` says in words how C6+ was counted, if the analysis had any.
    """

    _fractions: tuple[tuple[str, float], ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    c6_plus: str | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not (
            isinstance(self._fractions, tuple)
            and all(name in COMPONENTS and x > 0 for name, x in self._fractions)
            and abs(math.fsum(self.fractions.values()) - 1) <= 2 * _ROUNDING
        ):
            raise InputError("These amounts have not been checked. Pass them to Composition.of.")

    @property
    def fractions(self) -> dict[str, float]:
        """The mole fraction of each component that is present, by canonical name."""
        return dict(self._fractions)

    @classmethod
    def of(
        cls,
        amounts: Mapping[str, float] | Iterable[tuple[str, float]],
        *,
        percent: bool = False,
        c6_plus_split: str | None = None,
    ) -> "Composition":
        """Read mole fractions, or mole percent, by component name. A pandas Series serves as a mapping.

        `c6_plus_split`, such as "50/25/25", is used in place of a split that follows the name C6+.
        """
        given = amounts.items() if hasattr(amounts, "items") else amounts
        entries = [(str(name).strip(), amount) for name, amount in given]
        if not entries:
            raise InputError("The composition is empty. Give each component with its mole fraction.")
        problems = _name_problems(entries) + _amount_problems(entries, percent)
        if problems:
            raise InputError(*problems)

        whole, unit = (100.0, " %") if percent else (1.0, "")
        total = math.fsum(amount for _, amount in entries)
        notes: list[str] = []
        if abs(total / whole - 1) > _ROUNDING:
            notes.append(notice("gas.normalised", total=total, whole=whole, unit=unit))
            whole = total
        split = None if c6_plus_split is None else parse_split(c6_plus_split)
        fractions, c6_plus = dict[str, float](), None
        for name, amount in entries:
            if (fraction := float(amount) / whole) > 0:
                shares = split if split and is_c6_plus(name) else shares_in(name)
                fractions |= {component: fraction * share for component, share in shares.items()}
                if is_c6_plus(name):
                    name, c6_plus = "C6+", _in_words(shares)
                if is_group(name):
                    members = _in_words(shares)
                    notes.append(notice("gas.group", group=name, share_pct=100 * fraction, members=members))
        present = tuple((name, fractions[name]) for name in COMPONENTS if fractions.get(name))
        return cls(present, tuple(notes), c6_plus)


def _in_words(shares: Mapping[str, float]) -> str:
    if len(shares) == 1:
        return f"n-{next(iter(shares))}"
    return ", ".join(f"{100 * share:.5g} % n-{name}" for name, share in shares.items())


def _name_problems(entries: list[tuple[str, float]]) -> list[str]:
    problems: list[str] = []
    earlier: list[tuple[str, tuple[str, ...], float]] = []
    for name, amount in entries:
        try:
            covered = covered_by(name)
        except InputError as error:
            problems += error.problems
            continue
        for other, other_covered, other_amount in earlier:
            if covered == other_covered:
                problems.append(f"{covered[0]} is given twice, as '{other}' and '{name}'. Keep one entry.")
                break
            if amount != 0 and other_amount != 0 and set(covered) & set(other_covered):
                problems.append(
                    f"'{other}' and '{name}' overlap. Give the group or its single components, not both."
                )
                break
        earlier.append((name, covered, amount))
    return problems


def _is_number(amount: float) -> bool:
    try:
        return not isinstance(amount, bool) and math.isfinite(amount)
    except (TypeError, OverflowError):
        return False


def _amount_problems(entries: list[tuple[str, float]], percent: bool) -> list[str]:
    problems = []
    for name, amount in entries:
        if not _is_number(amount):
            problems.append(f"The amount of '{name}' is {amount!r}. Give a finite number, or 0 if absent.")
        elif amount < 0:
            problems.append(f"The amount of '{name}' is negative ({amount:g}). Give 0 or more.")
    if all(_is_number(amount) for _, amount in entries):
        problems += _sum_problems(sum(float(amount) for _, amount in entries), percent)
    return problems


def _sum_problems(total: float, percent: bool) -> list[str]:
    whole, other_whole = (100.0, 1.0) if percent else (1.0, 100.0)
    if abs(total / whole - 1) <= _LARGEST_GAP + _ROUNDING:
        return []
    found = f"The amounts sum to {total:.8g}, not to {whole:g}"
    if not 0.5 < total / other_whole < 1.5:
        return [
            f"{found}. Look for a missing or mistyped component: only a sum within "
            f"{100 * _LARGEST_GAP:g} % of the whole is normalised."
        ]
    if percent:
        return [
            f"{found}: they look like fractions but are stated as percent. If they are fractions, remove "
            "the % (in a table, head the column 'fraction'; in Python, pass percent=False)."
        ]
    return [
        f"{found}: they look like percent but are stated as fractions. If they are percent, say so with "
        "% (in a table, head the column 'fraction [%]'; in Python, pass percent=True)."
    ]


def lump(fractions: Mapping[str, float], substitutes: Mapping[str, str]) -> dict[str, float]:
    """The fractions with each component that a method lacks added to its substitute."""
    lumped: dict[str, float] = {}
    for name, fraction in fractions.items():
        target = substitutes.get(name, name)
        lumped[target] = lumped.get(target, 0.0) + fraction
    return lumped


def lumping_notes(fractions: Mapping[str, float], substitutes: Mapping[str, str], purpose: str) -> list[str]:
    moved = {name: fraction for name, fraction in fractions.items() if name in substitutes}
    moves = [f"{name} ({100 * x:.4g} %) is counted as {substitutes[name]}" for name, x in moved.items()]
    return [notice("gas.lumped", purpose=purpose, moves=moves)] if moves else []


DRY_AIR = Composition.of({"N2": 0.7808, "O2": 0.2095, "Ar": 0.0093, "CO2": 0.0004})
_MOST_HUMID = 0.04


def is_air(fractions: Mapping[str, float]) -> bool:
    """True also for a room's humid air, and for air with rounded figures such as 78, 21 and 1 %."""
    air, water = DRY_AIR.fractions, fractions.get("water", 0.0)
    expected = {name: (1 - water) * air.get(name, 0.0) for name in COMPONENTS if name != "water"}
    dry = (abs(fractions.get(name, 0.0) - x) for name, x in expected.items())
    return water <= _MOST_HUMID and sum(dry) <= 0.004


def moist_air(water_fraction: float) -> Composition:
    dry = {name: (1 - water_fraction) * fraction for name, fraction in DRY_AIR.fractions.items()}
    return Composition.of(dry | {"water": water_fraction})
