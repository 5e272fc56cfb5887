"""Checking a meter plan against its bench and the register, before anything moves."""

import math
from collections.abc import Iterator

from acquisition.bench.bench import Bench
from acquisition.bench.bench_file import BenchFile
from acquisition.bench.loop import Loop, StandardEntry
from acquisition.bench.nozzles import NozzleEntry
from acquisition.bench.primaries import Prover
from acquisition.files.toml import suggestion
from acquisition.findings import Finding, errors, warnings
from analysis import InputError
from analysis.conformity.review import review_meter
from analysis.exceptions import Problem
from analysis.meter import reynolds_number
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.meter.fits import FitPoints, fit_points
from analysis.notices import notice
from analysis.uncertainty import Source, Uncertain
from analysis.units import Kind, format_quantity
from drivers.roles import PulseCounter
from procedures.meter.plan import MeterPlan
from procedures.meter.setup import Setup, outputs
from procedures.running.checking import range_findings

_MOST_PARALLEL = 14


def candidates(plan: MeterPlan, bench: BenchFile) -> tuple[str, list[str]]:
    """The bench's table that the references come from, and their names. By default, the first with any."""
    serials = {meter.serial for meter in plan.meters}
    for key, table in bench.references.items():
        names = [n for n in plan.references or table if n in table and table[n].serial not in serials]
        if names:
            return key, names
    return "standards", []


def _reference_problems(plan: MeterPlan, bench: BenchFile, loop: Loop) -> Iterator[Problem]:
    known = [name for table in bench.references.values() for name in table]
    if unknown := [name for name in plan.references if name not in known]:
        for name in unknown:
            yield Problem(f"the bench has no standard '{name}'. {suggestion(name, known)}", "references")
        return
    key, names = candidates(plan, bench)
    mixed = any(name not in bench.references[key] for name in plan.references)
    if mixed or (key not in ("standards", "nozzles") and len(names) > 1):
        yield Problem("name reference meters, or nozzles, or one primary standard.", "references")
    if len(bench.nozzles if key.endswith("tanks") else names) > _MOST_PARALLEL:
        yield Problem(f"name at most {_MOST_PARALLEL} standards to choose from.", "references")
    if key.endswith("tanks") and not bench.nozzles:
        yield Problem("a tank needs [nozzles] in the bench file, to hold the flow steady.", "references")
    controlled = key == "standards" or (key == "provers" and "flow_controller" in bench.roles | plan.roles)
    if _in_parallel_runs(plan, loop) and not controlled:
        cause = "a meter in a parallel run is not in series with the nozzles. Choose another position."
        yield Problem(cause, "meters")


def _in_parallel_runs(plan: MeterPlan, loop: Loop) -> list[str]:
    return [
        m.serial for m in plan.meters if m.position in loop.positions and loop.positions[m.position].valve
    ]


def layout_problems(plan: MeterPlan, bench: BenchFile, loop: Loop) -> Iterator[Problem]:
    """What must be right in the plan before the meters can be placed in the loop at all."""
    yield from _reference_problems(plan, bench, loop)
    standards: dict[str, StandardEntry | NozzleEntry | Prover]
    standards = {**bench.standards, **bench.nozzles, **bench.provers}
    for number, meter in enumerate(plan.meters, 1):
        key, position = f"meters[{number}]", loop.positions.get(meter.position)
        if position is None:
            hint = suggestion(meter.position, list(loop.positions))
            yield Problem(f"the loop has no '{meter.position}'. {hint}", f"{key}.position")
            continue
        for label, wire, wired, _ in outputs(meter, position):
            if wired is None:
                cause = f"position {meter.position} has no {wire} for its {label} output."
                yield Problem(f"{cause} Wire it in the bench file.", key)
        for name, standard in standards.items():
            if standard.position == meter.position and standard.serial != meter.serial:
                yield Problem(f"standard {name} sits there. Choose a free position.", f"{key}.position")
            elif standard.serial == meter.serial and name in plan.references:
                yield Problem(f"it cannot be its own reference. Remove '{name}' from references.", key)
    if len(runs := _in_parallel_runs(plan, loop)) > 1:
        yield Problem(f"{runs[0]} and {runs[1]} are in parallel runs. Calibrate them one by one.", "meters")


def review_ranges(setup: Setup, place: str) -> Iterator[Finding]:
    plan = setup.plan
    flows = min(plan.flows), max(plan.flows)
    for item in setup.items:
        yield from range_findings(
            f"{place}: matrix.flows", Kind.FLOW, flows, item.meter.flow_range, f"the range of {item.name}"
        )
    for name, entry in setup.bench.standards.items():
        if not setup.loop.positions[entry.position].valve and flows[1] > 1.0001 * entry.flow_range[1]:
            yield from errors(
                f"{place}: matrix.flows: all the gas passes standard {name}, which takes at most "
                f"{format_quantity(entry.flow_range[1], Kind.FLOW)}. Lower the flows, or take it out of the "
                "loop and the bench file."
            )


def review_counters(setup: Setup, bench: Bench) -> Iterator[Finding]:
    signals = [(m, s) for m in (*setup.items, *setup.references.values()) for s in (m.signal, *m.checks)]
    for meter, signal in signals:
        key = f"{bench.path}: loop.positions.{meter.meter.position}"
        if setup.primary and signal.counter != setup.primary.timer:
            yield from errors(
                f"{key}: a primary standard must gate its {signal.label} pulses. Wire them to "
                f"{setup.primary.timer}."
            )
        elif not setup.primary and not isinstance(bench.blueprints[signal.counter], PulseCounter):
            yield from errors(
                f"{key}: {signal.counter} counts only for a primary standard. Wire its {signal.label} "
                "pulses to a counter."
            )
    counters = {signal.counter for _, signal in signals}
    # Against nozzles, nothing else is timed by the same clock, so its error does not cancel.
    for counter in counters if len(counters) > 1 or not setup.references else ():
        if setup.bench.instruments[counter].timebase is None:
            yield from errors(
                f'{bench.path}: instruments.{counter}.timebase: state its accuracy, as in "10 ppm".'
            )


def review_evaluation(setup: Setup, place: str) -> Iterator[Finding]:
    plan, gas = setup.plan, setup.plan.gas.gas
    yield from warnings(*gas.notes)
    for number, meter in enumerate(plan.meters, 1):
        key, conformity = f"meters[{number}]", plan.conformity
        if plan.matrix.repeats == 1 and not meter.repeatability:
            cause = "one lap shows no scatter. State it, or raise matrix.repeats."
            yield from errors(Problem(cause, place, f"{key}.repeatability"))
        try:
            if conformity:
                for found in review_meter(conformity.rules, meter.ratings, in_service=conformity.in_service):
                    message = notice("flow.of_meter", item=meter.serial, finding=found)
                    yield Finding(severity="nonconformity", message=message)
        except InputError as error:
            yield from errors(*error.at(key).at(place).problems)
    flows, reynolds = [point.flow for point in plan.set_points], []
    for point in plan.set_points:
        state = point.pressure, point.temperature or NOMINAL_TEMPERATURE
        try:
            yield from warnings(*gas.check(*state), *gas.check_viscosity(*state))
            reynolds.append(reynolds_number(gas, point.flow, plan.meters[0].diameter, *state))
        except InputError as error:
            yield from errors(Problem(f"at {point}: {error}", place, "gas"))
            return
    ids = [point.step for point in plan.set_points]
    try:  # a trial on made-up points shows whether the matrix can carry the curve
        if plan.fit.enabled:
            trial = [Uncertain(1e-4 * math.sin(n)).plus(Source(name), 1e-4) for n, name in enumerate(ids)]
            fit_points(FitPoints(flows, reynolds, trial, ids), max(flows), plan.fit)
    except InputError as error:
        yield from errors(Problem(f"{error} Or set fit.enabled = false.", place, "fit"))
