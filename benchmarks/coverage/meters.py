"""A meter against two certified standards, and a meter at the end of a chain that starts at the prover."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from statistics import fmean
from typing import Any

import numpy as np

from acquisition.bench.bench_file import BenchFile
from acquisition.bench.loop import CurveCertificate, MountedMeter
from acquisition.standards.from_certificates import from_certificate, from_primary
from acquisition.standards.standard import WorkingStandard
from acquisition.store.records import RunRecord
from analysis import InputError
from analysis.fitting import fit_curve
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.propagation import Array
from benchmarks.coverage.departures import Departure, DepartureKind, drawn
from benchmarks.coverage.loop import PLAN, ROOM, Loop, State
from benchmarks.coverage.tally import Trial, deviations
from benchmarks.coverage.world import Recorder, World
from procedures.catalogue import evaluate
from procedures.flow.plan import SetPoint
from procedures.meter.plan import MeterPlan
from procedures.meter.result import MeterResult, MeterRunResult
from procedures.promotion import standard_from

_DUE = date(9999, 12, 31)
_PRESSURE = 20e5
_CUSTOMER_FLOWS = (700, 480, 320, 200, 130, 80, 50)
_STANDARD_FLOWS = (400, 240, 140, 80, 45)
_CUSTOMER = {
    "serial": "customer",
    "position": "test",
    "pulse_constant": "900 /m3",
    "diameter": "150 mm",
    "flow_range": ["40 m3/h", "800 m3/h"],
    "repeatability": "0.01 %",
}
_BY_THE_MAKER = {"serial", "position", "pulse_constant", "diameter", "flow_range", "repeatability"}
# Of an outside certificate, for k = 2: each point's U, what they share, and what all certificates share.
_POINT, _COMMON, _SHARED = 6e-4, 5e-4, 3e-4


def true_error(world: World, serial: str, reynolds: float) -> float:
    """Each meter has a quadratic of its own. Some are nearly straight, which tries the choice of degree."""
    x = math.log10(reynolds / 1e6)
    return sum(size * world.normal(serial, f"a{i}") * x**i for i, size in enumerate((2e-3, 1e-3, 1e-3)))


@dataclass(frozen=True)
class _Run:
    """`stated` is the bench file as the evaluation is told it."""

    loop: Loop
    stated: BenchFile
    plan: MeterPlan
    standards: Mapping[str, WorkingStandard]
    unstated_scatter: tuple[float, float] = 0.0, 0.0
    departures: Mapping[str, Departure] = field(default_factory=dict)

    def _error(self, meter: MountedMeter, mass_flow: float, state: State, point: SetPoint) -> float:
        reynolds = self.loop.reynolds(mass_flow, meter.diameter, state)
        thermal = meter.temperature_coefficient * (ROOM - state[1])
        error = true_error(self.loop.world, meter.serial, reynolds) + thermal
        if departure := self.departures.get(meter.serial):
            before = self.plan.set_points[point.number - 2]
            rising = before.pressure != point.pressure or before.flow < point.flow
            error += departure.at(mass_flow / self.loop.density(*state), point.pressure, rising=rising)
        return error

    def _lap(self, run: Recorder, lap: int, point: SetPoint, names: Sequence[str], drift: State) -> float:
        loop, world, (item,) = self.loop, self.loop.world, self.plan.meters
        flow, pressure = point.flow, point.pressure
        meters = [loop.bench.standards[name] for name in names if name != "piston"]
        upstream = [meter.position for meter in meters] or ["prover"]
        warmth, loss = ROOM + 2 * world.bounded("warmth", item.serial), 2e5 * flow**2 + 100
        at = {name: (pressure + 2 * loss, warmth + world.gauss(0.1, 0.05)) for name in upstream}
        at[item.position] = state = pressure + (loss if item.position != "test" else 0), warmth
        seconds = self.plan.programmed_duration(flow)
        unstated = self.unstated_scatter[flow == min(self.plan.flows)]
        flow *= 1 + world.uniform(-0.003, 0.003)
        delivered, counts = flow * loop.density(*state), {}
        if not meters:
            seconds = loop.swept(at["prover"]) / delivered
            counts = loop.gate("piston", seconds)
        for meter, share in zip(meters, (0.51, 0.49) if len(meters) > 1 else (1.0,), strict=False):
            error = self._error(meter, share * delivered, at[meter.position], point)
            error += world.bounded(meter.serial, "drift") * meter.drift
            indicated = share * delivered / loop.density(*at[meter.position]) * (1 + error)
            counts |= loop.count(meter, indicated, seconds)
        passed = delivered - loop.stored(upstream[0], item.position, state, drift) / seconds
        error = self._error(item, passed, state, point)
        indicated = passed / loop.density(*state) * (1 + world.gauss(error, unstated))
        counts |= loop.count(item, indicated, seconds)
        loop.watch(run, lap, seconds, pressure, at, drift)
        run.scan(f"lap {lap} counts", counts)
        return error

    def perform(self) -> tuple[RunRecord, list[float]]:
        """The record, and the true error at each point."""
        run, truths, routes = Recorder(self.plan.meters[0].serial, "meter"), [], {}
        for point in self.plan.set_points:
            names = list(self.standards)[: 2 if point.flow > 100 / 3600 else 1]
            steady = self.loop.drift(point.pressure, 1.0)
            drifts = [
                self.loop.drift(point.pressure, 0.2) if self.plan.laps.line_pack == "correct" else steady
                for _ in range(self.plan.matrix.repeats)
            ]
            truths.append(fmean(self._lap(run, n, point, names, d) for n, d in enumerate(drifts, 1)))
            run.finish(point.step)
            seconds = self.plan.programmed_duration(point.flow)
            routes[str(point.number)] = {"references": names, "duration_s": seconds}
        record = run.record(self.stated, self.plan, routes=routes, standards=self.standards, as_found={})
        return record, truths


def _plan(
    meter: Mapping[str, Any],
    flows: Sequence[float],
    repeats: int,
    pressures: Sequence[float] = (_PRESSURE,),
    **more: Any,
) -> MeterPlan:
    matrix = {
        "pressures": [f"{p} Pa" for p in pressures],
        "flows": [f"{q} m3/h" for q in flows],
        "repeats": repeats,
    }
    return MeterPlan.model_validate(
        {**PLAN, "procedure": "meter", "meters": [meter], "matrix": matrix} | more
    )


def _read_off(meter: MeterResult, pressure: float, reynolds: Array) -> tuple[Array, Array]:
    """The errors and their U that a customer takes from the certificate."""
    curves = meter.valid_fits or meter.interpolations
    band = next(each for each in curves if each.p_pa in (None, pressure)).band
    x, *rows = np.array([(b.reynolds, b.error_pct, b.expanded_uncertainty_pct) for b in band]).T
    errors, expanded = (np.interp(np.log(reynolds), np.log(x), row) / 100 for row in rows)
    return errors, expanded


def _curve_deviations(world: World, meter: MeterResult, departure: Departure | None) -> list[float]:
    """At each pressure's flows from the lowest up, and halfway between them."""
    found, rising = [], world.random() < 0.5
    for series in meter.series:
        points = sorted((meter.points[n - 1].q_m3_h, meter.points[n - 1].reynolds) for n in series.numbers)
        places = np.linspace(0, len(points) - 1, 2 * len(_CUSTOMER_FLOWS) - 1)
        flows, reynolds = (np.exp(np.interp(places, range(len(points)), row)) for row in np.log(points).T)
        truths = [
            true_error(world, meter.serial, re)
            + (departure.at(q / 3600, series.p_pa or 0, rising=rising) if departure else 0.0)
            for q, re in zip(flows, reynolds, strict=True)
        ]
        errors, expanded = _read_off(meter, series.p_pa or 0, reynolds)
        found += deviations(errors, truths, expanded)
    return found


def _judged(run: _Run) -> Trial:
    world, (record, truths) = run.loop.world, run.perform()
    result = evaluate(record)
    assert isinstance(result, MeterRunResult)
    (meter,) = result.meters
    errors = [math.nan if each.error_pct is None else each.error_pct / 100 for each in meter.points]
    expanded = [(each.budget_uncertainty_pct or math.nan) / 100 for each in meter.points]
    trial = {"points": deviations(errors, truths, expanded)}
    if meter.fit is None:
        return trial
    trial["curve"] = _curve_deviations(world, meter, run.departures.get(meter.serial))
    if run.departures:
        return trial
    band = meter.fit.band[::4]
    on_curve = [true_error(world, meter.serial, each.reynolds) for each in band]
    points = [each for each in meter.points if each.laps]
    independent = [
        Uncertain(errors[each.number - 1]).plus(
            Source(str(each.number)), expanded[each.number - 1] / (each.coverage_factor or 2)
        )
        for each in points
    ]
    places = [(each.q_m3_h or 0) / 3600 for each in points], [each.reynolds or 0 for each in points]
    weighted = fit_curve(*places, independent, qmax=1.0, degree=meter.fit.degree, method="weighted").curve
    values, widths = weighted.band([each.q_m3_h / 3600 for each in band], [each.reynolds for each in band])
    return trial | {"1/u² fit": deviations(values, on_curve, widths)}


def _certified(world: World, bench: BenchFile, name: str, highest: float = 3e6) -> WorkingStandard:
    """Another laboratory has measured this standard, with errors as its certificate states them."""
    common = world.normal("institute") * _SHARED + world.gauss(0, math.sqrt(_COMMON**2 - _SHARED**2))
    points = []
    for reynolds in np.geomspace(2e5, highest, 8).tolist():
        off = (common + world.gauss(0, math.sqrt(_POINT**2 - _COMMON**2))) / 2
        error = true_error(world, name, reynolds) + off
        points.append({"reynolds": reynolds, "error": f"{100 * error} %", "uncertainty": f"{100 * _POINT} %"})
    paper = CurveCertificate.model_validate(
        {"number": name, "due": _DUE, "points": points, "degree": 2, "traceable_to": "institute"}
        | {"common": f"{100 * _COMMON} %", "shared": f"{100 * _SHARED} %"}
    )
    entry = bench.standards[name].model_copy(update={"certificate": paper})
    try:
        return from_certificate(entry, simulated=True)
    except InputError:  # one certificate in a thousand misses its own curve by chance, and is made anew
        return _certified(world, bench, name, highest)


def meter_trial(
    world: World,
    bench: BenchFile,
    stated: BenchFile,
    *,
    repeatability: str = "0.01 %",
    unstated: tuple[float, float] = (0.0, 0.0),
) -> Trial:
    """Line pack is left uncorrected, and AICc chooses the degree.

    `unstated` is scatter that no file states: at the other flows, and at the lowest.
    """
    standards = {name: _certified(world, stated, name) for name in ("W1", "W2")}
    plan = _plan(_CUSTOMER | {"repeatability": repeatability}, _CUSTOMER_FLOWS, 3)
    return _judged(_Run(Loop(world, bench), stated, plan, standards, unstated))


def misfit_trial(
    world: World,
    bench: BenchFile,
    stated: BenchFile,
    *,
    kind: DepartureKind,
    size: float | None = None,
) -> Trial:
    """A meter that departs from any curve in Re, at two pressures. The flows go down and up again."""
    standards = {name: _certified(world, stated, name, 6e6) for name in ("W1", "W2")}
    flows = _CUSTOMER_FLOWS[::2] + _CUSTOMER_FLOWS[-2::-2]
    plan = _plan(_CUSTOMER, flows, 3, (_PRESSURE, 2 * _PRESSURE))
    departures = {"customer": drawn(world, kind, min(flows) / 3600, _PRESSURE, size)}
    return _judged(_Run(Loop(world, bench), stated, plan, standards, departures=departures))


def chain_trial(world: World, bench: BenchFile, stated: BenchFile, *, friction: bool = False) -> Trial:
    """Prover, transfer meter, two working standards, and the customer's meter against both in parallel.

    With `friction`, the three standards have it, and their curves have the degree that AICc chooses.
    """
    loop, corrected, lowest = Loop(world, bench), {"line_pack": "correct"}, min(_STANDARD_FLOWS) / 3600
    departures = {name: drawn(world, "friction", lowest, _PRESSURE) for name in ("T", "W1", "W2") if friction}

    def promoted(name: str, parents: Mapping[str, WorkingStandard]) -> WorkingStandard:
        meter = stated.standards[name].model_dump(
            mode="json", include=_BY_THE_MAKER | {"temperature_coefficient"}
        )
        plan = _plan(meter, _STANDARD_FLOWS, 2, laps=corrected, fit={"degree": None if friction else 2})
        record, _ = _Run(loop, stated, plan, parents, departures=departures).perform()
        return standard_from(record, _DUE, reason="Every draw counts, the unlucky ones too.")

    transfer = promoted("T", {"piston": from_primary(stated, "piston", simulated=True)})
    standards = {name: promoted(name, {"T": transfer}) for name in ("W1", "W2")}
    plan = _plan(_CUSTOMER, _CUSTOMER_FLOWS, 2, laps=corrected)
    return _judged(_Run(loop, stated, plan, standards, departures=departures))
