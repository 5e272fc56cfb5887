"""Values that remember where their uncertainty came from."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from scipy import special

from analysis.exceptions import InputError

_NUMBERS = (float, int)
Distribution = Literal["normal", "rectangular", "triangular", "arcsine", "t"]
HALF_WIDTH_IN_U: dict[Distribution, float] = {
    "rectangular": math.sqrt(3),
    "triangular": math.sqrt(6),
    "arcsine": math.sqrt(2),
}
# The probability within two standard deviations of a normal distribution, so that k is 2 in the limit.
COVERAGE = math.erf(math.sqrt(2))


@dataclass(frozen=True)
class Source:
    """One independent cause of error. Results that name the same `id` are correlated through it.

    Sources with the same `label` share a line in a budget. Sources with the same `ensemble` were estimated
    from one set of readings, so they share their `dof` instead of adding to it.
    """

    id: str
    label: str = field(default="", compare=False)
    distribution: Distribution = field(default="normal", compare=False)
    dof: float = field(default=math.inf, compare=False)
    ensemble: str = field(default="", compare=False)

    def __hash__(self) -> int:
        return hash(self.id)


@dataclass(frozen=True)
class Uncertain:
    """A value, and the signed change in it from one standard uncertainty of each source."""

    value: float
    components: Mapping[Source, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.components, _NUMBERS):
            raise InputError('An uncertainty needs its source. Write Uncertain(value).plus(Source("id"), u).')

    def plus(self, source: Source, u: float) -> "Uncertain":
        """This value with one more source, of standard uncertainty `u`."""
        if not u:
            return self
        components = dict(self.components)
        components[source] = components.get(source, 0.0) + u
        return Uncertain(self.value, components)

    def within(self, source: Source, half_width: float) -> "Uncertain":
        """This value with one more source, known by its bounds."""
        if source.distribution not in HALF_WIDTH_IN_U:
            raise InputError(f"A {source.distribution} distribution has no bounds. Give its u instead.")
        return self.plus(source, half_width / HALF_WIDTH_IN_U[source.distribution])

    def __add__(self, other: "Uncertain") -> "Uncertain":
        components = dict(self.components)
        for source, component in other.components.items():
            components[source] = components.get(source, 0.0) + component
        return Uncertain(self.value + other.value, components)

    def __sub__(self, other: "Uncertain") -> "Uncertain":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "Uncertain":
        return Uncertain(self.value * factor, {s: c * factor for s, c in self.components.items()})

    @property
    def u(self) -> float:
        """The combined standard uncertainty."""
        return math.hypot(*self.components.values())

    @property
    def dof(self) -> float:
        """The effective degrees of freedom (Welch-Satterthwaite), with an ensemble as one term."""
        u = self.u
        spread = 0.0
        ensembles: dict[tuple[str, float], float] = {}
        for source, c in self.components.items() if u else ():
            if source.ensemble:
                key = source.ensemble, source.dof
                ensembles[key] = ensembles.get(key, 0.0) + (c / u) ** 2
            elif source.dof < math.inf:
                spread += (c / u) ** 4 / source.dof
        spread += sum(share**2 / dof for (_, dof), share in ensembles.items())
        return 1 / spread if spread else math.inf

    def coverage_factor(self, probability: float = COVERAGE) -> float:
        """Student's t at the effective degrees of freedom, truncated as in GUM H.1.6."""
        dof = self.dof
        if dof > 1e9:
            return 2.0 if probability == COVERAGE else float(special.ndtri((1 + probability) / 2))
        return float(special.stdtrit(max(1, math.floor(dof + 1e-9)), (1 + probability) / 2))

    @property
    def expanded(self) -> float:
        """The expanded uncertainty for about 95 %."""
        return self.coverage_factor() * self.u


def summed_components(factors: Sequence[float], quantities: Sequence[Uncertain]) -> dict[Source, float]:
    """The components of the sum of the quantities, each times its factor."""
    # Keyed by id, since a string hashes several times faster than a Source.
    sources: dict[str, Source] = {}
    sums: dict[str, float] = {}
    for factor, quantity in zip(factors, quantities, strict=True):
        for source, component in quantity.components.items():
            if source.id in sums:
                sums[source.id] += factor * component
            else:
                sources[source.id], sums[source.id] = source, factor * component
    return dict(zip(sources.values(), sums.values(), strict=True))


def covariance(first: Uncertain, second: Uncertain) -> float:
    return math.fsum(c * second.components.get(source, 0.0) for source, c in first.components.items())


def mean_of(values: Sequence[float], source_id: str, label: str = "Repeatability") -> Uncertain:
    """The mean of repeated values with its type A uncertainty. A single value has none."""
    mean = Uncertain(statistics.fmean(values))
    if len(values) < 2:
        return mean
    variance = math.fsum((value - mean.value) ** 2 for value in values) / (len(values) - 1)
    return mean.plus(Source(source_id, label, "t", len(values) - 1), math.sqrt(variance / len(values)))


def as_uncertain(quantity: Uncertain | float) -> Uncertain:
    """A plain number is exact."""
    return quantity if isinstance(quantity, Uncertain) else Uncertain(float(quantity))
