"""The curves of working standards in each campaign, from stored runs or the register of standards.

A stored curve keeps its sensitivity to each source, so what two campaigns share cancels by itself.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Literal

import numpy as np

from acquisition import RunRecord, Store
from acquisition.clock import timestamp
from acquisition.standards.standard import PRESSURE_REACH, WorkingStandard
from acquisition.store.runs.links import USED_STANDARD
from analysis import InputError
from analysis.comparison.drift import CalibratedValue, Drift
from analysis.exceptions import located
from analysis.fitting import Curve
from analysis.grouping import grouped
from analysis.nozzle.band import LEVEL
from analysis.uncertainty import Uncertain, combine
from gascal.comparisons.entries import Sources, oldest_first
from gascal.comparisons.stability.drift import chosen, uncovered, with_notes
from procedures.meter.plan import MeterPlan
from procedures.promotion import standard_from
from procedures.results.configuration import RunConfiguration

_PLACES = 9
_EVEN_IF_IT_MISSES = "its misfit counts as uncertainty"


@dataclass(frozen=True)
class _Calibration:
    """`pressures` are those of a meter's run. A certificate states none."""

    standard: WorkingStandard
    campaign: str
    time: float
    pressures: tuple[float, ...] = ()

    def was_made_at(self, pressure: float) -> bool:
        return any(abs(pressure / own - 1) <= PRESSURE_REACH for own in self.pressures)

    def curve_at(self, pressure: float | None, reynolds: float) -> Curve | None:
        """Without a pressure, its one curve."""
        if pressure and self.pressures and not self.was_made_at(pressure):
            return None
        curve = self.standard.curve_at(pressure) if pressure else self.standard.curves[0].curve
        return curve if curve and curve.covers(curve.flow_range[0], reynolds) else None

    @property
    def reynolds_range(self) -> tuple[float, float]:
        if self.standard.kind == "nozzle":
            return self.standard.cd_curve.reynolds_range
        lows, highs = zip(*(each.curve.reynolds_range for each in self.standard.curves), strict=True)
        return min(lows), max(highs)


def _dated(standard: WorkingStandard, record: RunRecord, by_year: bool) -> _Calibration:
    """A certificate bears no date here, so `record` is then the run that first used it."""
    started, configuration = record.summary.started, RunConfiguration(record.configuration)
    campaign = timestamp(started)[:4] if by_year else configuration.bench.campaign
    if standard.run_id is None:
        return _Calibration(standard, f"certificates used from {campaign}", started - 1)
    pressures = configuration.plan(MeterPlan).matrix.pressures if standard.kind == "meter" else ()
    return _Calibration(standard, campaign, started, pressures)


def _registered(store: Store, by_year: bool) -> Iterator[_Calibration]:
    for standard in reversed(store.register.standards()):
        own = standard.run_id
        runs = [own] if own else store.register.runs_linked_to(USED_STANDARD, [standard.id])
        if standard.curves and runs:
            yield _dated(standard, store.load(runs[0]), by_year)


def _of_run(record: RunRecord, by_year: bool) -> Iterator[_Calibration]:
    serials = RunConfiguration(record.configuration).item_serials
    for serial in serials if record.summary.procedure == "meter" else [None]:
        with located(f"Run {record.summary.run_id}"):
            standard = standard_from(record, date.max, serial=serial, reason=_EVEN_IF_IT_MISSES)
        yield _dated(standard, record, by_year)


def _read(sources: Sources, register: bool, by_year: bool) -> list[_Calibration]:
    found: list[_Calibration] = []
    for path in sources.files:
        with Store(path, create=False) as store:
            found += _registered(store, by_year)
    if register or sources.runs:
        with sources.store() as store:
            found += _registered(store, by_year) if register else ()
            for run in oldest_first(store, sources.runs) if sources.runs else ():
                found += _of_run(store.load(run), by_year)
    if not found:
        raise InputError("The register holds no curves. Promote some, or name the calibrations with --run.")
    return sorted(found, key=lambda each: each.time)


def _size(calibration: _Calibration, newest: WorkingStandard) -> float:
    """All is put in the terms of the newest calibration: a new pulse constant or diameter is no drift."""
    return (calibration.standard.diameter or 1.0) / (newest.diameter or 1.0)


def _nozzle_values(history: Sequence[_Calibration], reynolds: float) -> Iterator[tuple[str, Uncertain]]:
    for each in history:
        curve, size = each.standard.cd_curve, _size(each, history[-1].standard)
        if curve.covers(reynolds / size):
            cd = curve.at(reynolds / size)
            # The floor under a curve's uncertainty is no real source, so it must not cancel.
            level = replace(LEVEL, id=f"{LEVEL.id}/{each.campaign}")
            relative = {level if s == LEVEL else s: part / cd.value for s, part in cd.components.items()}
            yield each.campaign, Uncertain(math.log(cd.value * size**2), relative)


def _meter_values(history: Sequence[_Calibration], reynolds: float) -> Iterator[tuple[str, Uncertain]]:
    """Where the curves differ by pressure, every campaign gives the mean over the same pressures."""
    newest = history[-1].standard
    by_campaigns: dict[tuple[str, ...], list[dict[str, Uncertain]]] = {}
    named = [curve.p_pa for each in reversed(history) for curve in each.standard.curves if curve.p_pa]
    for pressure in dict.fromkeys(named) if named else (None,):
        errors = {}
        for each in history:
            own = reynolds / _size(each, newest)
            if curve := each.curve_at(pressure, own):
                scale = (each.standard.pulse_constant or 1.0) / (newest.pulse_constant or 1.0)
                errors[each.campaign] = curve.at(curve.flow_range[0], own) * scale + Uncertain(scale - 1)
        by_campaigns.setdefault(tuple(errors), []).append(errors)
    campaigns = max(by_campaigns, key=len)
    found = by_campaigns[campaigns]
    for campaign in campaigns:
        yield campaign, combine([1 / len(found)] * len(found), [errors[campaign] for errors in found])


def _other_pressures(history: Sequence[_Calibration]) -> Iterator[str]:
    by_pressure = any(curve.p_pa for each in history for curve in each.standard.curves)
    for pair in pairwise(history):
        serial, when = pair[0].standard.serial, " and ".join(each.campaign for each in pair)
        if not all(each.pressures for each in pair):
            if by_pressure:
                yield (
                    f"{serial} has a curve for each pressure, and its certificate states no pressure. From "
                    f"{pair[0].campaign} to {pair[1].campaign}, an effect of pressure counts as a change."
                )
        elif not all(each.was_made_at(p) for each in pair for other in pair for p in other.pressures):
            effect = "An effect of pressure counts as a change."
            if by_pressure:
                effect = "Only the pressures that both have are compared."
            yield f"{serial} was not calibrated at the same pressures in {when}. {effect}"


def _places(calibrations: Sequence[_Calibration]) -> list[float]:
    """Even in log Re, with one more for each standard whose range would get none."""
    spans = []
    for history in grouped(calibrations, lambda each: each.standard.serial).values():
        ranges = [each.reynolds_range for each in history]
        overlaps = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in pairwise(ranges)]
        spans += [(low, high) for low, high in overlaps if low <= high]
    spans = spans or [each.reynolds_range for each in calibrations]
    places: list[float] = np.geomspace(min(spans)[0], max(high for _, high in spans), _PLACES).tolist()
    for low, high in spans:
        if not any(low <= place <= high for place in places):
            places.append(math.sqrt(low * high))
    return sorted(set(places))


def _comparable(calibrations: Sequence[_Calibration], notes: list[str]) -> list[_Calibration]:
    if len({each.standard.simulated for each in calibrations}) > 1:
        raise InputError("Some of these are simulated and some are real. Choose with --standard or --run.")
    if len({each.standard.kind for each in calibrations}) > 1:
        raise InputError(
            "Meters and nozzles have no shift in common. Choose with --kind meter or --kind nozzle."
        )
    newest: dict[tuple[str, str], _Calibration] = {}
    for each in calibrations:
        standard, key = each.standard, (each.standard.serial, each.campaign)
        if standard.kind == "meter" and any(c.curve.basis.family != "log_reynolds" for c in standard.curves):
            notes.append(f"{standard.serial} in {each.campaign} is left out: its curve is not in Re.")
            continue
        if key in newest and (earlier := newest[key].standard).run_id != standard.run_id:
            notes.append(f"{earlier.id} is left out: {standard.serial} has a newer curve in {each.campaign}.")
        newest[key] = each
    if not newest:
        raise InputError(*notes, "No curve is left. Fit them with the family log_reynolds.")
    return sorted(newest.values(), key=lambda each: each.time)


def drift_from_store(
    sources: Sources,
    standards: Sequence[str],
    campaigns: Sequence[str],
    reynolds: Sequence[float],
    *,
    register: bool,
    by_year: bool,
    kind: Literal["meter", "nozzle"] | None,
) -> tuple[Drift, bool]:
    """The result, and whether it is simulated. `sources.files` are databases, whose registers are read."""
    found = [each for each in _read(sources, register, by_year) if kind in (None, each.standard.kind)]
    if not found:
        raise InputError(f"none of these standards is a {kind}. Leave it out.").at("--kind")
    names = chosen((each.standard.serial for each in found), standards, "--standard")
    found = [each for each in found if each.standard.serial in names]
    order = chosen((each.campaign for each in found), campaigns, "--campaign")
    notes: list[str] = []
    found = _comparable([each for each in found if each.campaign in order], notes)
    places = sorted(set(reynolds)) or _places(found)
    values_at = _nozzle_values if found[0].standard.kind == "nozzle" else _meter_values
    values = []
    for serial, history in grouped(found, lambda each: each.standard.serial).items():
        notes += _other_pressures(history)
        for place in places:
            values += [CalibratedValue(serial, name, place, at) for name, at in values_at(history, place)]
    notes += uncovered(((each.standard.serial, each.campaign) for each in found), values)
    return with_notes(values, order, notes, "Stored curves"), found[0].standard.simulated
