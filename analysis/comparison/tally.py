"""Counts of En by size, as in Brodyn's Table 1."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable

from analysis.comparison.consensus import EN_LIMITS, on_limit
from analysis.results import Result


class Tally(Result):
    """|En| up to 0.5, up to 1, up to 1.2, and above. `within_1_2_pct` is Table 1's last line."""

    total: int
    up_to_half: int
    half_to_one: int
    warning: int
    unacceptable: int
    within_1_pct: float | None
    within_1_2_pct: float | None


def tally_of(ens: Iterable[float]) -> Tally:
    counts = Counter(bisect_left((0.5, *EN_LIMITS), on_limit(en)) for en in ens)
    total = counts.total()
    return Tally(
        total=total,
        up_to_half=counts[0],
        half_to_one=counts[1],
        warning=counts[2],
        unacceptable=counts[3],
        within_1_pct=100 * (counts[0] + counts[1]) / total if total else None,
        within_1_2_pct=100 * (total - counts[3]) / total if total else None,
    )
