"""Checking a meter plan against its bench and the register, before anything moves."""

import math
from collections.abc import Iterator

from acquisition.bench.bench import Bench, BenchFile
from acquisition.bench.loop import StandardEntry
from acquisition.bench.nozzles import NozzleEntry
from acquisition.bench.primaries import Prover
from acquisition.files.toml import suggestion
from acquisition.findings import Finding, errors, warnings
from analysis import InputError
from analysis.conformity.review import review_meter
from analysis.meter import reynolds_number
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.meter.fits import FitPoints, fit_points
from analysis.uncertainty import Source, Uncertain
from analysis.units import Kind, format_quantity
from drivers.roles import PulseCounter
from procedures.meter.plan import MeterPlan
from procedures.meter.setup import Setup, outputs
from procedures.running.checking import range_findings

_MOST_PARALLEL = 14


def candidates(plan: MeterPlan, bench: BenchFile) -> tuple[str, list[str]]:
    """The bench's table that the references come from, and their names.

    By default, the first that has any.
    """
    serials = {meter.serial for meter in plan.meters}
    for key, table in bench.references.items():
        names = [n for n in plan.references or table if n in table and table[n].serial not in serials]
        if names:
            return key, names
    return "standards", []


def _reference_problems(plan: MeterPlan, place: str, bench: BenchFile) -> Iterator[str]:
    known = [name for table in bench.references.values() for name in table]
    if unknown := [name for name in plan.references if name not in known]:
        yield from (
            f"{place}: references: the bench has no standard '{n}'. {suggestion(n, known)}" for n in unknown
        )
        return
    key, names = candidates(plan, bench)
    if any(name not in bench.references[key] for name in plan.references) or (
        key not in ("standards", "nozzles") and len(names) > 1
    ):
        yield f"{place}: references: name reference meters, or nozzles, or one primary standard."
    if len(bench.nozzles if key.endswith("tanks") else names) > _MOST_PARALLEL:
        yield f"{place}: references: name at most {_MOST_PARALLEL} standards to choose from."
    if key.endswith("tanks") and not bench.nozzles:
        yield f"{place}: references: a tank needs [nozzles] in the bench file, to hold the flow steady."
    assert bench.loop is not None
    if (
        key != "standards"
        and any(
            (position := bench.loop.positions.get(meter.position)) and position.valve for meter in plan.meters
        )
        and (key != "provers" or "flow_controller" not in bench.roles | plan.roles)
    ):
        yield (
            f"{place}: meters: a meter in a parallel run is not in series with the nozzles. Choose another "
            "position."
        )


def layout_problems(plan: MeterPlan, place: str, bench: Bench) -> Iterator[str]:
    """What must be right before the meters can be placed in the loop at all."""
    loop = bench.file.loop
    if loop is None or not any(bench.file.references.values()):
        yield f"{bench.path}: this plan needs [loop] and [standards]. `gascal init meter DIR` shows them."
        return
    yield from _reference_problems(plan, place, bench.file)
    standards: dict[str, StandardEntry | NozzleEntry | Prover] = {
        **bench.file.standards,
        **bench.file.nozzles,
        **bench.file.provers,
    }
    for number, meter in enumerate(plan.meters, 1):
        key, position = f"{place}: meters[{number}]", loop.positions.get(meter.position)
        if position is None:
            yield (
                f"{key}.position: the loop has no '{meter.position}'. "
                f"{suggestion(meter.position, list(loop.positions))}"
            )
            continue
        for label, wire, wired, _ in outputs(meter, position):
            if wired is None:
                yield (
                    f"{key}: position {meter.position} has no {wire} for its {label} output. Wire it in the "
                    "bench file."
                )
        for name, standard in standards.items():
            if standard.position == meter.position and standard.serial != meter.serial:
                yield f"{key}.position: standard {name} sits there. Choose a free position."
            elif standard.serial == meter.serial and name in plan.references:
                yield f"{key}: it cannot be its own reference. Remove '{name}' from references."
    runs = [m for m in plan.meters if m.position in loop.positions and loop.positions[m.position].valve]
    if len(runs) > 1:
        yield (
            f"{place}: meters: {runs[0].serial} and {runs[1].serial} are in parallel runs. Calibrate them "
            "one by one."
        )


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
        key = f"{place}: meters[{number}]"
        if plan.matrix.repeats == 1 and not meter.repeatability:
            yield from errors(
                f"{key}.repeatability: one lap shows no scatter. State it, or raise matrix.repeats."
            )
        try:
            if plan.conformity:
                found = review_meter(
                    plan.conformity.rules, meter.ratings, in_service=plan.conformity.in_service
                )
                yield from (
                    Finding(severity="nonconformity", message=f"{meter.serial}: {each}") for each in found
                )
        except InputError as error:
            yield from errors(*error.at(key).problems)
    flows, reynolds = [point.flow for point in plan.set_points], []
    for point in plan.set_points:
        state = point.pressure, point.temperature or NOMINAL_TEMPERATURE
        try:
            yield from warnings(*gas.check(*state), *gas.check_viscosity(*state))
            reynolds.append(reynolds_number(gas, point.flow, plan.meters[0].diameter, *state))
        except InputError as error:
            yield from errors(f"{place}: gas: at {point}: {error}")
            return
    ids = [point.step for point in plan.set_points]
    try:  # a trial on made-up points shows whether the matrix can carry the curve
        if plan.fit.enabled:
            trial = [Uncertain(1e-4 * math.sin(n)).plus(Source(name), 1e-4) for n, name in enumerate(ids)]
            fit_points(FitPoints(flows, reynolds, trial, ids), max(flows), plan.fit)
    except InputError as error:
        yield from errors(f"{place}: fit: {error} Or set fit.enabled = false.")
