"""Which laboratories take their unit from the same source, and how much uncertainty they then share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from analysis.exceptions import InputError

DEFAULT_U_SHARED = 0.0005


@dataclass(frozen=True)
class Traceability:
    """`sources` maps a laboratory to the one that calibrates its standards, which need not take part.

    Two laboratories share `u_shared` (standard, a fraction), or what `u_by_source` gives for the nearest
    source that they have in common.
    """

    sources: Mapping[str, str] = field(default_factory=dict)
    u_shared: float = DEFAULT_U_SHARED
    u_by_source: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(0 <= u < math.inf for u in (self.u_shared, *self.u_by_source.values())):
            raise InputError("A shared uncertainty must be zero or more. Correct it.")
        for lab in self.sources:
            self._chain(lab)

    def _chain(self, lab: str) -> list[str]:
        chain = [lab]
        while chain[-1] in self.sources:
            chain.append(self.sources[chain[-1]])
            if chain[-1] in chain[:-1]:
                raise InputError(f"Traceability runs in a circle: {' to '.join(chain)}. Remove one link.")
        return chain

    def shared(self, one: str, other: str) -> float:
        """The standard uncertainty that both results hold; its square is their covariance."""
        theirs = self._chain(other)
        source = next((each for each in self._chain(one) if each in theirs), None)
        return 0.0 if source is None else self.u_by_source.get(source, self.u_shared)
