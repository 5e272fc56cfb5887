"""Checking a meter plan against its bench and the register, before anything moves."""

import math
from collections.abc import Iterator
from itertools import product

from acquisition.bench import Bench
from acquisition.files import suggestion
from acquisition.findings import Finding, errors, warnings
from acquisition.loop import StandardEntry
from acquisition.scans import OPERATOR
from acquisition.standards import WorkingStandard, from_certificate
from acquisition.store import Store
from analysis import InputError
from analysis.conformity import review_meter
from analysis.meter import reynolds_number
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.meter.fits import fit_points
from analysis.uncertainty import Source, Uncertain
from analysis.units import STANDARD_ATMOSPHERE, Kind, format_quantity
from drivers.roles import Valves
from procedures.checking import certified_findings, range_findings, safety_findings
from procedures.meter.plan import MeterPlan
from procedures.meter.setup import Setup, outputs

_MOST_PARALLEL = 14


def layout_problems(plan: MeterPlan, place: str, bench: Bench) -> Iterator[str]:
    """What must be right before the meters can be placed in the loop at all."""
    loop, standards = bench.file.loop, bench.file.standards
    if loop is None or not standards:
        yield f"{bench.path}: this plan needs [loop] and [standards]. `gascal init meter DIR` shows them."
        return
    for name in plan.references:
        if name not in standards:
            yield (
                f"{place}: references: the bench has no standard '{name}'. "
                f"{suggestion(name, list(standards))}"
            )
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
    if len(plan.references or standards) > _MOST_PARALLEL:
        yield f"{place}: references: name at most {_MOST_PARALLEL} standards to choose from."


def find_standard(entry: StandardEntry, store: Store | None, *, simulated: bool) -> WorkingStandard:
    if entry.certificate:
        return from_certificate(entry, simulated=simulated)
    known = [each for each in store.register.standards(entry.serial) if each.run_id] if store else []
    known = [each for each in known if entry.curve in (None, each.id)]
    usable = [each for each in known if simulated or not each.simulated]
    if not usable:
        found = "only a simulated curve, which cannot serve a real run" if known else "no curve"
        raise InputError(
            f"the database has {found} for {entry.curve or entry.serial}. Calibrate it and run "
            "`gascal standards promote`, or enter its certificate."
        )
    for key in ("pulse_constant", "diameter", "temperature_coefficient"):
        if not math.isclose(getattr(entry, key), getattr(usable[0], key), rel_tol=1e-9):
            raise InputError(
                f"{key} differs from the {getattr(usable[0], key):g} (SI) with which {usable[0].id} was "
                "calibrated. Correct it."
            )
    return usable[0]


def review_ranges(setup: Setup, place: str) -> Iterator[Finding]:
    plan, limits = setup.plan, setup.bench.limits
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
    for item, reference in product(setup.items, setup.references.values()):
        for key in ("pressure", "temperature"):
            if getattr(item, key).addresses == getattr(reference, key).addresses:
                yield from errors(
                    f"{place}: {item.name} and {reference.name} would take their {key} from the same "
                    "sensor, as if nothing changed between them. Give each position its own in the bench "
                    "file."
                )
    for kind, values, safe, tolerance in (
        (Kind.PRESSURE, plan.matrix.pressures, (0.0, limits.max_pressure), plan.settling.pressure.tolerance),
        (
            Kind.TEMPERATURE,
            plan.matrix.temperatures,
            limits.temperature_range,
            plan.settling.temperature.tolerance,
        ),
    ):
        if not values:
            continue
        key, span = f"{place}: matrix.{kind.label}s", (min(values), max(values))
        yield from safety_findings(key, kind, span, safe, tolerance)
        for meter in (*setup.items, *setup.references.values()):
            yield from certified_findings(key, span, getattr(meter, kind.label), STANDARD_ATMOSPHERE)


def review_wiring(setup: Setup, bench: Bench, counters: set[str]) -> Iterator[Finding]:
    name = setup.roles.get("run_valves", OPERATOR)
    if isinstance(driver := bench.blueprints.get(name), Valves):
        for valve in setup.valves:
            if valve not in driver.valves:
                yield from errors(
                    f"{bench.path}: loop: {name} has no valve '{valve}'. {suggestion(valve, driver.valves)}"
                )
    for counter in counters if len(counters) > 1 else ():
        if setup.bench.instruments[counter].timebase is None:
            yield from errors(
                f"{bench.path}: instruments.{counter}.timebase: with several counters, state each one's "
                'accuracy, as in "10 ppm".'
            )
    for meter in (*setup.items, *setup.references.values()):
        if any(address.typed for address in meter.addresses):
            yield from errors(
                f"{bench.path}: roles.barometer: a lap needs a wired barometer for its gauge sensors."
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
            fit_points(flows, reynolds, trial, ids, max(flows), plan.fit)
    except InputError as error:
        yield from errors(f"{place}: fit: {error} Or set fit.enabled = false.")
