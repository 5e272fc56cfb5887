"""The numbers and verdicts that a certificate states, and when two evaluations agree on them.

Results come in their stored form. Curves have a rule of their own.
"""

from collections.abc import Container, Iterator, Mapping
from itertools import zip_longest
from typing import Any

from acquisition.files.toml import dotted
from analysis.results import Result
from procedures.reprocessing.keys import Key

# A thousandth of the smallest U in this trade, and far above what another order of summation gives.
TOLERANCE_PCT = 1e-5
# A coverage factor, and a script's U, follow from numerical derivatives.
ROUGH_TOLERANCE = 1e-4
# Each kind adds its own to these. Everything else is wording, a diagnostic or a step on the way.
_STATED = ("expanded_uncertainty_pct", "coverage_factor", "p_pa", "t_k", "humidity_pct")
_JUDGEMENTS = ("verdict", "outcome")
Stored = Mapping[str, Any]
_Value = float | str | bool | None


class Difference(Result):
    """`key` is as in the item's JSON, counted from 1: "points[3].coverage_factor"."""

    item: str
    key: str
    before: _Value
    after: _Value


def agree(name: str, old: Any, new: Any) -> bool:
    """A figure in % may differ by the tolerance itself, and any other by that share of its value."""
    if not (isinstance(old, float) and isinstance(new, float)):
        return bool(old == new)
    if name.endswith("coverage_factor"):
        return abs(new - old) <= ROUGH_TOLERANCE
    return abs(new - old) <= TOLERANCE_PCT * (1 if name.endswith("_pct") else abs(old) / 100)


def disagreements(
    old: Any, new: Any, stated: Container[str], key: Key = ()
) -> Iterator[tuple[Key, Any, Any]]:
    """A key that only one version of gascal has is passed over. A part that comes or goes is not."""
    if old == new:
        return
    if isinstance(old, Mapping) or isinstance(new, Mapping):
        names = [name for name in old if name in new] if old and new else old or new or ()
        for name in names:
            yield from disagreements((old or {}).get(name), (new or {}).get(name), stated, (*key, name))
    elif isinstance(old, list) or isinstance(new, list):
        for index, (then, now) in enumerate(zip_longest(old or (), new or ())):
            yield from disagreements(then, now, stated, (*key, index))
    else:
        last = str(key[-1])
        if (last in stated or last in _STATED or last.endswith(_JUDGEMENTS)) and not agree(last, old, new):
            yield key, old, new


def stated_parts(item: Stored, *parts: str) -> dict[str, Any]:
    """An item's plain values, and these of its lists and tables."""
    return {key: value for key, value in item.items() if key in parts or not isinstance(value, list | dict)}


def differences_between(old: Stored, new: Stored, stated: Container[str]) -> Iterator[Difference]:
    """Both have each item's stated parts by its serial number."""
    for serial in {**old, **new}:
        for key, then, now in disagreements(old.get(serial), new.get(serial), stated):
            yield Difference(item=serial, key=dotted(key), before=then, after=now)
