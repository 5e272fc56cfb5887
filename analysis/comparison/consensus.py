"""The weighted mean of independent laboratories, with the repeated chi-squared exclusion, and grades."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from scipy import special

from analysis.exceptions import InputError

Grade = Literal["acceptable", "warning", "unacceptable"]
SIGNIFICANCE = 0.05
EN_LIMITS = (1.0, 1.2)


def on_limit(en: float) -> float:
    """|En| without the last bits of binary arithmetic, so that exactly 1 is never graded as above 1."""
    return round(abs(en), 10)


def grade(en: float) -> Grade:
    size = on_limit(en)
    return "acceptable" if size <= EN_LIMITS[0] else "warning" if size <= EN_LIMITS[1] else "unacceptable"


class Stated(NamedTuple):
    """A value with its standard uncertainty."""

    value: float
    u: float


def tie_in_words(labs: Iterable[str]) -> str:
    names = " and ".join(labs)
    return f"{names} contribute equally to chi-squared. Excluding another of them would be as well founded."


@dataclass(frozen=True)
class Consensus:
    """`chi2` and `p_value` are of those kept. `excluded` is in the order of dropping.

    Without a `reference`, the last two laboratories still disagree, and there are no `deviations`. `tied` are
    the groups of laboratories that contributed equally to chi-squared, of which only some were excluded.
    """

    reference: Stated | None
    chi2: float
    dof: int
    p_value: float
    excluded: tuple[str, ...]
    deviations: Mapping[str, Stated]
    tied: tuple[tuple[str, ...], ...] = ()

    def en(self, lab: str) -> float:
        deviation = self.deviations[lab]
        return abs(deviation.value) / (2 * deviation.u)


def weighted_consensus(results: Mapping[str, Stated], *, exclude: bool = True) -> Consensus:
    if len(results) < 2:
        raise InputError("A reference value needs two laboratories or more. Add one.")
    if bad := [
        lab for lab, each in results.items() if not (math.isfinite(each.value) and 0 < each.u < math.inf)
    ]:
        raise InputError(f"{', '.join(bad)}: a result needs a finite value and a u above zero. Correct it.")
    kept, excluded, ties = dict(results), list[str](), list[tuple[str, ...]]()
    while True:
        weight = math.fsum(each.u**-2 for each in kept.values())
        mean = Stated(math.fsum(each.value / each.u**2 for each in kept.values()) / weight, weight**-0.5)
        terms = {lab: ((each.value - mean.value) / each.u) ** 2 for lab, each in kept.items()}
        chi2, dof = math.fsum(terms.values()), len(kept) - 1
        p_value = float(special.chdtrc(dof, chi2))
        if p_value >= SIGNIFICANCE or not exclude:
            break
        if len(kept) == 2:
            return Consensus(None, chi2, dof, p_value, tuple(excluded), {})
        # Rounded tables give exact ties, which neither rounding errors nor the rows' order may decide.
        ties.append(tuple(lab for lab in kept if terms[lab] >= max(terms.values()) * (1 - 1e-9)))
        excluded.append(max(ties[-1], key=lambda lab: (kept[lab].u, kept[lab].value)))
        del kept[excluded[-1]]

    def u_of_deviation(lab: str) -> float:
        if lab not in kept:
            return math.hypot(results[lab].u, mean.u)
        # u² - u_ref², in a form that keeps its digits where one laboratory outweighs the rest.
        others = math.fsum(each.u**-2 for name, each in kept.items() if name != lab)
        return results[lab].u * math.sqrt(others / weight)

    deviations = {lab: Stated(each.value - mean.value, u_of_deviation(lab)) for lab, each in results.items()}
    tied = tuple(tie for tie in ties if any(lab in kept for lab in tie))
    return Consensus(mean, chi2, dof, p_value, tuple(excluded), deviations, tied)
