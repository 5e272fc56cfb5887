"""How far a meter's or a nozzle's curve has moved, whichever form it had and has."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import computed_field

from acquisition.standards.standard import WorkingStandard
from analysis.meter.fits import HOUR
from analysis.results import Result
from analysis.uncertainty.propagation import Array
from procedures.reprocessing.stated import TOLERANCE_PCT, Stored

# Two sound estimators differ by about this share of U. Off by so much, a 95.4 % band still holds 93.7 %.
# With a U that is too small by so much, it holds 90.4 %.
NEGLIGIBLE = 0.2
_PLACES = 41


class CurveShift(Result):
    """The curve of an item or a standard. All figures are None where it appears or goes.

    `shift_pct` and `shift_over_u` are where it moves most against its former U. `uncertainty_ratio` is the
    new U over the former one, where that is largest.
    """

    item: str
    shift_pct: float | None = None
    shift_over_u: float | None = None
    uncertainty_ratio: float | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def matters(self) -> bool:
        """Whether the former curve with its U can no longer be relied on."""
        if self.shift_over_u is None or self.uncertainty_ratio is None:
            return True
        return max(self.shift_over_u, self.uncertainty_ratio - 1) > NEGLIGIBLE


class Band(NamedTuple):
    """Values and U are in %. A Cd is given as 100 ln Cd, so that its shift is a relative one."""

    pressure: float | None
    by_flow: bool
    flows: Array
    reynolds: Array
    values: Array
    expanded: Array

    def read_at(self, places: "Band") -> tuple[Array, Array]:
        own, wanted = (np.log(each.flows if self.by_flow else each.reynolds) for each in (self, places))
        return np.interp(wanted, own, self.values), np.interp(wanted, own, self.expanded)


def columns(places: Sequence[Stored], *keys: str) -> list[Array]:
    return [np.array([each[key] for each in places]) for key in keys]


def _of_standard(standard: WorkingStandard) -> Iterator[Band]:
    if standard.kind == "nozzle":
        reynolds = np.geomspace(*standard.cd_curve.reynolds_range, _PLACES)
        cds, expanded = np.array([(cd.value, cd.expanded) for cd in map(standard.cd_curve.at, reynolds)]).T
        yield Band(None, False, reynolds, reynolds, 100 * np.log(cds), 100 * expanded / cds)
        return
    for stored in standard.curves:
        curve = stored.curve
        flows, reynolds = (np.geomspace(*span, _PLACES) for span in (curve.flow_range, curve.reynolds_range))
        errors, expanded = curve.band(flows, reynolds)
        by_flow = "reynolds" not in curve.basis.family
        yield Band(stored.p_pa, by_flow, flows * HOUR, reynolds, 100 * errors, 100 * expanded)


def _shift(name: str, old: Sequence[Band], new: Sequence[Band]) -> CurveShift | None:
    """None where the curves are the same."""
    pressures = [{each.pressure for each in bands} for bands in (old, new)]
    if not (old and new and any(None in each for each in pressures)) and pressures[0] != pressures[1]:
        return CurveShift(item=name)
    pairs = [(a, b) for a in old for b in new if a.pressure == b.pressure or None in (a.pressure, b.pressure)]
    if not pairs:
        return None
    # A curve for one pressure has the narrower range.
    read = [(*a.read_at(a if a.pressure else b), *b.read_at(a if a.pressure else b)) for a, b in pairs]
    then, u_then, now, u_now = np.concatenate(read, axis=1)
    if max(np.abs(now - then).max(), np.abs(u_now - u_then).max()) <= TOLERANCE_PCT:
        return None
    u_then = np.maximum(u_then, TOLERANCE_PCT)
    shares = np.abs(now - then) / u_then
    return CurveShift(
        item=name,
        shift_pct=(now - then)[shares.argmax()],
        shift_over_u=shares.max(),
        uncertainty_ratio=(u_now / u_then).max(),
    )


def curve_shifts_between(
    old: Mapping[str, Sequence[Band]], new: Mapping[str, Sequence[Band]]
) -> tuple[CurveShift, ...]:
    """Both are by serial number."""
    return tuple(filter(None, (_shift(x, old.get(x, ()), new.get(x, ())) for x in {**old, **new})))


def standard_shift(old: WorkingStandard, new: WorkingStandard) -> CurveShift | None:
    return _shift(old.id, list(_of_standard(old)), list(_of_standard(new)))
