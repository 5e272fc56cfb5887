"""Cd between a nozzle's points, for one whose points no curve of the model follows."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.exceptions import InputError
from analysis.fitting.curve import check_range, reading_stored
from analysis.fitting.interpolation import INTERPOLATION
from analysis.fitting.selection import levels
from analysis.nozzle.curve import USUAL_B, CdCurve, CdRange, discharge_coefficient
from analysis.uncertainty import Source, Uncertain, combine, from_data, to_data
from analysis.uncertainty.propagation import Array


def _share(reynolds: Array, low: Array, high: Array) -> Array:
    """How far each lies from `low` to `high` in 1/√Re, in which a laminar Cd is a straight line."""
    return np.asarray((reynolds**-0.5 - low**-0.5) / (high**-0.5 - low**-0.5))


@dataclass(frozen=True)
class InterpolatedCd(CdRange):
    """Straight lines in 1/√Re through `cds`, which hold the uncertainty of the interpolation too."""

    reynolds: tuple[float, ...]
    cds: tuple[Uncertain, ...]
    reynolds_range: tuple[float, float]

    def __post_init__(self) -> None:
        rising = all(0 < low < high < math.inf for low, high in pairwise(self.reynolds))
        if not (rising and len(self.reynolds) == len(self.cds) > 1):
            raise InputError(
                "Interpolation needs points at two or more Reynolds numbers that are over 5 % apart. "
                "Add points."
            )
        check_range("Reynolds", *self.reynolds_range)

    def _between(self, reynolds: ArrayLike) -> tuple[NDArray[np.intp], Array]:
        """The point below, and the share of the one above. The outer lines go on beyond the points."""
        known, re = np.array(self.reynolds), np.asarray(reynolds, dtype=float)
        below = np.clip(np.searchsorted(known, re) - 1, 0, len(known) - 2)
        return below, _share(re, known[below], known[below + 1])

    def values(self, reynolds: ArrayLike) -> Array:
        """For a measurement model. Nothing is checked."""
        (below, share), cds = self._between(reynolds), np.array([cd.value for cd in self.cds])
        return np.asarray((1 - share) * cds[below] + share * cds[below + 1])

    def at(self, reynolds: float) -> Uncertain:
        """Cd at a Reynolds number that the points cover."""
        self._require(reynolds)
        below, share = self._between(reynolds)
        return combine([1 - float(share), float(share)], self.cds[int(below) : int(below) + 2])

    def to_data(self) -> dict[str, Any]:
        """As JSON data. Stored records hold this format."""
        return {
            "reynolds_range": [float(limit) for limit in self.reynolds_range],
            "reynolds": list(self.reynolds),
            "cds": to_data(self.cds),
        }


def stored_cd(data: Mapping[str, Any]) -> CdCurve | InterpolatedCd:
    """The opposite of `to_data`, for both kinds."""
    if "cds" not in data:
        return CdCurve.from_data(data)
    with reading_stored():
        cds = tuple(from_data(data["cds"]))
        return InterpolatedCd(tuple(data["reynolds"]), cds, tuple(data["reynolds_range"]))


def _unseen_bend(low: float, high: float) -> float:
    """How far usual throats lie off the line between two points (rms), where that is most."""
    reynolds = np.geomspace(low, high, 21)
    cds = discharge_coefficient(reynolds, 0.0, np.linspace(*USUAL_B, 41)[:, None])
    share = _share(reynolds, reynolds[0], reynolds[-1])
    off = cds - (1 - share) * cds[:, :1] - share * cds[:, -1:]
    return math.sqrt((off**2).mean(axis=0).max())


def _doubts(reynolds: Array, cds: Array) -> Array:
    """The u of the interpolation at each point.

    It is half the point's distance from the line through its neighbours, or the bend that a transition can
    hide next to it, whichever is larger.
    """
    share = _share(reynolds[1:-1], reynolds[:-2], reynolds[2:])
    seen = np.abs(cds[1:-1] - (1 - share) * cds[:-2] - share * cds[2:]) / 2
    unseen = np.pad([_unseen_bend(low, high) for low, high in pairwise(reynolds)], 1)
    beside = np.maximum(unseen[:-1], unseen[1:])
    return np.asarray(np.maximum(np.pad(seen, 1, mode="edge"), beside) if seen.size else beside)


def interpolate_cd(reynolds: Sequence[float], cds: Sequence[Uncertain], id_prefix: str) -> InterpolatedCd:
    """Points at one Re give their mean, and their standard deviation counts in full."""
    groups = levels(np.array(reynolds))
    places = [statistics.fmean(reynolds[i] ** -0.5 for i in group) ** -2 for group in groups]
    means = [combine([1 / len(group)] * len(group), [cds[i] for i in group]) for group in groups]
    span = min(reynolds), max(reynolds)
    bare = InterpolatedCd(tuple(places), tuple(means), span)
    off = np.array([cd.value for cd in cds]) - bare.values(reynolds)
    spreads = [math.sqrt(off[group] @ off[group] / max(1, len(group) - 1)) for group in groups]
    doubts = np.hypot(_doubts(np.array(places), bare.values(places)), spreads).tolist()
    source = Source(f"{id_prefix}/interpolation", INTERPOLATION)
    widened = tuple(mean.plus(source, u) for mean, u in zip(means, doubts, strict=True))
    return InterpolatedCd(bare.reynolds, widened, span)
