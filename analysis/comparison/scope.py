"""The pressures and flows that laboratories have in common."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from analysis.exceptions import InputError
from analysis.results import Result

_Span = tuple[float, float]


class WorkingRange(NamedTuple):
    """Lowest and highest pressure in Pa and flow in m3/s. A laboratory may have several."""

    pressures: _Span
    flows: _Span

    def holds(self, pressure: float | None, flow: float | None, margin: float = 1e-9) -> bool:
        pairs = (pressure, self.pressures), (flow, self.flows)
        return all(x is None or low * (1 - margin) <= x <= high * (1 + margin) for x, (low, high) in pairs)


class ScopeBand(Result):
    """At these pressures, `labs` can calibrate the meter, and all of them at these flows (None: at none)."""

    p_min_pa: float
    p_max_pa: float
    q_min_m3_h: float | None
    q_max_m3_h: float | None
    labs: tuple[str, ...]
    all_labs: bool


class ScopePoint(Result):
    p_pa: float
    q_m3_h: float
    labs: tuple[str, ...]


class Scope(Result):
    """`bands` are those of two laboratories or more. `planned` says who reaches each proposed point."""

    meter: str | None
    bands: tuple[ScopeBand, ...]
    planned: tuple[ScopePoint, ...]


class Scopes(Result):
    """One for each meter."""

    scope: tuple[Scope, ...]
    warnings: tuple[str, ...] = ()


def _covered_by_all(spans: Sequence[Sequence[_Span]]) -> Iterator[_Span]:
    def covered(piece: _Span) -> bool:
        return all(any(low <= piece[0] and piece[1] <= high for low, high in own) for own in spans)

    edges = sorted({edge for own in spans for span in own for edge in span})
    for common, pieces in groupby(pairwise(edges), covered):
        if common:
            run = list(pieces)
            yield run[0][0], run[-1][1]


def common_scope(
    ranges: Mapping[str, Sequence[WorkingRange]],
    flow_range: _Span | None = None,
    *,
    meter: str | None = None,
    pressures: Sequence[float] = (),
    flows: Sequence[float] = (),
) -> Scope:
    """`flow_range` is the meter's. Each of the proposed `pressures` is tried at each of the `flows`."""
    if len(ranges) < 2:
        raise InputError("A common scope needs the ranges of two laboratories or more. Add them.")
    qmin, qmax = flow_range or (0.0, math.inf)
    usable = {
        lab: [
            WorkingRange(each.pressures, (max(each.flows[0], qmin), min(each.flows[1], qmax)))
            for each in own
            if max(each.flows[0], qmin) < min(each.flows[1], qmax)
        ]
        for lab, own in ranges.items()
    }

    def shared_at(piece: _Span) -> tuple[tuple[str, ...], tuple[_Span, ...]]:
        middle = sum(piece) / 2
        spans = {lab: [each.flows for each in own if each.holds(middle, None)] for lab, own in usable.items()}
        labs = tuple(lab for lab in spans if spans[lab])
        return labs, tuple(_covered_by_all([spans[lab] for lab in labs]))

    bands = []
    edges = sorted({edge for own in usable.values() for each in own for edge in each.pressures})
    for (labs, spans), pieces in groupby(pairwise(edges), shared_at):
        run = list(pieces)
        bands += [
            ScopeBand(
                p_min_pa=run[0][0],
                p_max_pa=run[-1][1],
                q_min_m3_h=low and 3600 * low,
                q_max_m3_h=high and 3600 * high,
                labs=labs,
                all_labs=len(labs) == len(ranges),
            )
            for low, high in spans or [(None, None)]
            if len(labs) > 1
        ]
    planned = [
        ScopePoint(
            p_pa=pressure,
            q_m3_h=3600 * flow,
            labs=tuple(lab for lab, own in usable.items() if any(each.holds(pressure, flow) for each in own)),
        )
        for pressure in pressures
        for flow in flows
    ]
    return Scope(meter=meter, bands=tuple(bands), planned=tuple(planned))
