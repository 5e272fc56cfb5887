"""A meter's error between its points, for a meter that no curve can follow."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from analysis.fitting.basis import Basis, Family, Segments
from analysis.fitting.curve import Curve
from analysis.fitting.selection import levels
from analysis.uncertainty import Source, Uncertain, combine
from analysis.uncertainty.matrices import Numbers
from analysis.uncertainty.propagation import Array

INTERPOLATION = "interpolation between points"
_FASTEST_GROWTH = 3.0


def _mean(points: Sequence[Uncertain], source: Source) -> Uncertain:
    """Points at one flow that differ, as with hysteresis, leave open which of them holds."""
    mean = combine([1 / len(points)] * len(points), points)
    return mean.plus(source, max(abs(point.value - mean.value) for point in points))


def _sags(x: Array, y: Array) -> Array:
    """How far the middle of each line may be from the truth: by the stronger of the bends at its ends."""
    widths, rises = np.diff(x), np.diff(y)
    if len(x) < 3:  # no bend shows, so anything between the two ends is possible
        return np.asarray(np.abs(rises) / np.sqrt(12))
    seen = np.abs(np.diff(rises / widths) / (x[2:] - x[:-2]))
    # A bend that grows towards an end, as friction's does, is taken to go on growing.
    ends, inner = seen[[0, -1]], np.pad(seen, 1)[[2, -3]]
    first, last = ends * np.minimum(ends / np.maximum(inner, 1e-300), _FASTEST_GROWTH)
    bends = np.array([first, *seen, last])
    return np.asarray(np.maximum(bends[:-1], bends[1:]) * widths**2 / 4)


def _roughness(x: Array, y: Array) -> float:
    """How far points lie alternately above and below their neighbours. No meter has that shape for good."""
    if len(x) < 4:
        return 0.0
    off = y[1:-1] - y[:-2] - (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    alternating = off[:-1] * off[1:] < 0
    return float(np.median(alternating * np.minimum(np.abs(off[:-1]), np.abs(off[1:]))))


def interpolate(
    flows: Numbers,
    reynolds: Numbers,
    errors: Sequence[Uncertain],
    *,
    qmax: float,
    family: Family,
    id_prefix: str,
) -> Curve:
    """Straight lines between the points of one pressure, in log Re or, for any other family, in log Q.

    Its uncertainty is that of the points, with more towards the middle between them, and more everywhere if
    they zigzag.
    """
    q, re = np.asarray(flows, dtype=float), np.asarray(reynolds, dtype=float)
    family = "log_reynolds" if family == "log_reynolds" else "log_flow"
    x = Basis(family, 0, qmax).variable(q, re)
    for same_flow in levels(q):
        x[same_flow] = x[same_flow].mean()
    places = levels(10**x)
    knots = np.array([x[place].mean() for place in places])
    values = [
        _mean([errors[index] for index in place], Source(f"{id_prefix}/at {n}", INTERPOLATION))
        for n, place in enumerate(places, 1)
    ]
    y = np.array([each.value for each in values])
    sags = _sags(knots, y).tolist()
    coefficients = values[:1]
    for n, (ends, sag) in enumerate(zip(pairwise(values), sags, strict=True), 1):
        middle = combine([0.5, 0.5], ends).plus(Source(f"{id_prefix}/after {n}", INTERPOLATION), sag)
        coefficients += [middle, ends[1]]
    with_middles = np.interp(np.arange(len(coefficients)) / 2, np.arange(len(knots)), knots)
    return Curve(
        Segments(family, len(coefficients) - 1, qmax, tuple(with_middles.tolist())),
        tuple(coefficients),
        (float(q.min()), float(q.max())),
        (float(re.min()), float(re.max())),
    ).with_misfit(Source(f"{id_prefix}/zigzag", INTERPOLATION), _roughness(knots, y) / 2**0.5)
