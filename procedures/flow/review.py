"""Checking what a plan in the flow loop needs of the bench, before anything moves."""

import math
from collections.abc import Iterator, Sequence

from acquisition import Store
from acquisition.bench.bench import Bench
from acquisition.bench.loop import StandardEntry
from acquisition.bench.nozzles import NozzleEntry
from acquisition.bench.primaries import Tank
from acquisition.files.toml import suggestion
from acquisition.findings import Finding, errors, warnings
from acquisition.instruments.scans import OPERATOR
from acquisition.standards.from_certificates import from_certificate, from_nozzle_certificate
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from analysis.notices import notice
from analysis.nozzle.choking import installation_warnings
from analysis.units import STANDARD_ATMOSPHERE, Kind
from drivers.roles import Valves
from procedures.flow.bank import planned_flow
from procedures.flow.plan import LoopPlan, SetPoint
from procedures.flow.setup import LoopSetup, Place, Route
from procedures.running.checking import certified_findings, safety_findings

Planned = Sequence[tuple[SetPoint, Route]]


# The keys of a bench entry that must be as they were in its calibration, with the standard's names for them.
CALIBRATED_WITH = {
    "meter": {key: key for key in ("pulse_constant", "diameter", "temperature_coefficient")},
    "nozzle": {"throat_diameter": "diameter", "thermal_expansion": "temperature_coefficient"},
}


def find_standard(
    entry: StandardEntry | NozzleEntry, store: Store | None, *, simulated: bool
) -> WorkingStandard:
    if entry.certificate:
        if isinstance(entry, NozzleEntry):
            return from_nozzle_certificate(entry, simulated=simulated)
        return from_certificate(entry, simulated=simulated)
    kind = "nozzle" if isinstance(entry, NozzleEntry) else "meter"
    known = [each for each in store.register.standards(entry.serial) if each.run_id] if store else []
    known = [each for each in known if entry.curve in (None, each.id) and each.kind == kind]
    usable = [each for each in known if simulated or not each.simulated]
    if not usable:
        found = "only a simulated curve, which cannot serve a real run" if known else "no curve"
        raise InputError(
            f"the database has {found} for {entry.curve or entry.serial}. Calibrate it and run "
            "`gascal standards promote`, or enter its certificate."
        )
    for key, stored in CALIBRATED_WITH[kind].items():
        if not math.isclose(getattr(entry, key), getattr(usable[0], stored), rel_tol=1e-9):
            raise InputError(
                f"{key} differs from the {getattr(usable[0], stored):g} (SI) with which {usable[0].id} was "
                "calibrated. Correct it."
            )
    return usable[0]


def _places(setup: LoopSetup[LoopPlan], planned: Planned) -> list[Place]:
    others = (each for each in setup.places_of(route for _, route in planned) if each not in setup.items)
    return [*setup.items, *others]


def span_of(points: Sequence[SetPoint], kind: Kind) -> tuple[float, float] | None:
    """The lowest and the highest set-point of this kind, if the plan sets it."""
    values = [value for point in points if (value := getattr(point, kind.label))]
    return (min(values), max(values)) if values else None


def review_states(
    setup: LoopSetup[LoopPlan], planned: Planned, points: Sequence[SetPoint], place: str
) -> Iterator[Finding]:
    """`place` ends where "pressures" or "temperatures" completes it to a key of the plan."""
    for kind in (Kind.PRESSURE, Kind.TEMPERATURE):
        if span := span_of(points, kind):
            key, tolerance = f"{place}{kind.label}s", getattr(setup.plan.settling, kind.label).tolerance
            yield from safety_findings(key, kind, span, setup.bench.limits.span(kind), tolerance)
            for each in _places(setup, planned):
                yield from certified_findings(key, span, getattr(each, kind.label), STANDARD_ATMOSPHERE)


def review_sensors(
    setup: LoopSetup[LoopPlan], planned: Planned, place: str, bench: Bench
) -> Iterator[Finding]:
    for _, route in planned:
        for reference in setup.reference_places(route):
            for item in (item for item in setup.items if item.name != reference.name):
                for key in ("pressure", "temperature"):
                    if getattr(item, key).addresses == getattr(reference, key).addresses:
                        yield from errors(
                            f"{place}: {item.name} and {reference.name} would take their {key} from the same "
                            "sensor, as if nothing changed between them. Give each position its own in the "
                            "bench file."
                        )
    if any(address.typed for each in _places(setup, planned) for address in each.addresses):
        yield from errors(
            f"{bench.path}: roles.barometer: a lap needs a wired barometer for its gauge sensors."
        )


def review_valves(setup: LoopSetup[LoopPlan], bench: Bench) -> Iterator[Finding]:
    name = setup.roles.get("run_valves", OPERATOR)
    own = [valve for each in setup.bench.primaries.values() for valve in each.valves.values() if valve]
    if isinstance(driver := bench.blueprints.get(name), Valves):
        for valve in (*setup.valves, *own):
            if valve not in driver.valves:
                yield from errors(
                    f"{bench.path}: loop: {name} has no valve '{valve}'. {suggestion(valve, driver.valves)}"
                )


def review_nozzles(setup: LoopSetup[LoopPlan], planned: Planned, place: str) -> Iterator[Finding]:
    gas = setup.plan.gas.gas
    for point, route in planned:
        for each in setup.throttles(route):
            inlet = each.position.inlet
            assert inlet is not None
            if setup.primary is None or each in setup.items:  # one that only throttles measures nothing
                pipe = inlet.diameter, inlet.probe_diameter, inlet.probe_distance
                item = each.name if each in setup.items else None
                for found in installation_warnings(each.nozzle.throat_diameter, *pipe):
                    yield from warnings(notice("flow.of_nozzle", item=item, nozzle=each.name, finding=found))
                at_rest = planned_flow(setup, each, point).stagnation
                yield from warnings(*gas.check_critical_flow(at_rest.pressure, at_rest.temperature))
    if isinstance(tank := setup.primary, Tank) and planned:
        name = planned[0][1].references[0]
        key = f"{place}: {name}, start_pressure to max_pressure"
        span = tank.start_pressure, tank.max_pressure
        yield from certified_findings(key, span, setup.sensor(tank.pressure), STANDARD_ATMOSPHERE)
        highest = max(point.pressure for point, _ in planned)
        if setup.roles["run_valves"] == OPERATOR and highest > tank.max_pressure:
            yield from warnings(notice("flow.manual_diverter", valve=tank.diverter, tank=name))
