"""The meter calibration as the runner sees it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from acquisition.bench import Bench
from acquisition.findings import Finding, errors, warnings
from acquisition.loop import Position
from acquisition.standards import WorkingStandard, lineage
from acquisition.station import Station
from acquisition.store import RunRecord, Store
from acquisition.store.register import AS_FOUND
from analysis import InputError
from analysis.meter.fits import HOUR
from analysis.units import Kind
from drivers.roles import Counting, PulseCounter
from procedures.checking import due_findings, reach_findings
from procedures.meter import evaluation, review
from procedures.meter.instruction import Instruction
from procedures.meter.plan import Item, MeterPlan
from procedures.meter.result import AsFound, AsFoundPoint, MeterRunResult
from procedures.meter.routing import plan_route
from procedures.meter.setup import Route, Setup, Signal, outputs
from procedures.outcome import RunResult
from procedures.procedure import Basis, Procedure
from procedures.progress import Step
from procedures.run import Run

# Only for the first estimate of the duration.
_FLOW_CHANGE_S = 120.0
_STATE_CHANGE_S = 400.0


def _as_found(meter: Item, store: Store | None, simulated: bool) -> AsFound:
    stored = store.evaluation(meter.as_found or "") if store else None
    run = MeterRunResult.model_validate(stored) if stored and stored["procedure"] == "meter" else None
    found = next((each for each in run.meters if each.serial == meter.serial), None) if run else None
    if run is None or found is None or run.simulated != simulated:
        kind = "simulated" if simulated else "real"
        raise InputError(f"'{meter.as_found}' is no {kind} calibration of {meter.serial}. See `gascal runs`.")
    points = [
        AsFoundPoint.model_validate(dict(point)) for point in found.points if point.error_pct is not None
    ]
    summary = {key: getattr(found, key) for key in ("verdict", "wme_pct", "pulse_constant_per_m3")}
    return AsFound(run_id=run.run_id, points=tuple(points), **summary)


class MeterCalibration(Procedure[MeterPlan]):
    plan_type = MeterPlan
    result_type = MeterRunResult

    def __init__(self, plan: MeterPlan, plan_path: Path, bench: Bench) -> None:
        super().__init__(plan, plan_path, bench)
        if problems := list(review.layout_problems(plan, str(plan_path), bench)):
            raise InputError(*problems)
        serials = {meter.serial for meter in plan.meters}
        standards = bench.file.standards
        self._candidates = {
            name: standards[name]
            for name in plan.references or standards
            if standards[name].serial not in serials
        }
        self._standards: dict[str, WorkingStandard] = {}
        self._routes: dict[int, Route] = {}
        self._as_found: dict[str, AsFound] = {}

    @classmethod
    def evaluate(cls, record: RunRecord) -> RunResult:
        return evaluation.evaluate(record)

    @property
    def subject(self) -> str:
        return ", ".join(meter.serial for meter in self.plan.meters)

    @cached_property
    def _placed(self) -> list[tuple[Any, Position]]:
        assert self.bench.file.loop is not None
        positions = self.bench.file.loop.positions
        return [
            (meter, positions[meter.position]) for meter in (*self.plan.meters, *self._candidates.values())
        ]

    def wanted_roles(self) -> Sequence[str]:
        loop = self.bench.file.loop
        assert loop is not None
        needed = {
            "flow_controller": True,
            "pressure_controller": True,
            "gas_temperature": bool(self.plan.matrix.temperatures),
            "run_valves": any(position.valve for position in loop.positions.values()),
            "barometer": any(self.bench.file.sensors[name].gauge for name in self.own_sensors()),
        }
        optional = [role for role in ("chromatograph", "reference_pressure") if role in self.offered_roles]
        return [role for role in needed if needed[role]] + optional

    def own_sensors(self) -> Sequence[str]:
        return [
            name
            for _, p in self._placed
            for name in (p.pressure, p.pressure_difference, p.temperature)
            if name
        ]

    def own_instruments(self) -> Sequence[str]:
        return [
            str(wired).partition(":")[0] for placed in self._placed for _, _, wired, _ in outputs(*placed)
        ]

    @property
    def _setup(self) -> Setup:
        return Setup(self.bench.file, self.plan, self.roles, self._standards)

    def _counting(self, signal: Signal) -> Counting:
        counter = self.bench.blueprints[signal.counter]
        assert isinstance(counter, PulseCounter)
        return counter.inputs[signal.input]

    def consult(self, store: Store | None, station: Station) -> Iterator[Finding]:
        if self.earlier is None:
            yield from self._choose_standards(store, station)
        else:
            self._standards = dict(Setup.stored(self.earlier).standards)
            self._routes = {
                int(n): Route.model_validate(route) for n, route in self.earlier["routes"].items()
            }
        for name, standard in self._standards.items():
            place = f"{self.bench.path}: standards.{name}"
            for link in filter(lambda link: link.reason, lineage([standard])):
                yield from warnings(
                    f"{link.serial} is a standard although its curve misses its points: {link.reason}"
                )
            yield from due_findings(
                name, standard.certificate or standard.id, standard.due, station.today, place
            )

    def _choose_standards(self, store: Store | None, station: Station) -> Iterator[Finding]:
        self._standards, self._routes = {}, {}
        for name, entry in self._candidates.items():
            try:
                self._standards[name] = review.find_standard(entry, store, simulated=station.simulated)
            except InputError as error:
                yield from errors(*error.at(f"{self.bench.path}: standards.{name}").problems)
        for number, meter in enumerate(self.plan.meters, 1):
            try:
                if meter.as_found:
                    self._as_found[meter.serial] = _as_found(meter, store, station.simulated)
            except InputError as error:
                yield from errors(*error.at(f"{self.plan_path}: meters[{number}].as_found").problems)
        setup = self._setup
        for point in self.plan.set_points if len(self._standards) == len(self._candidates) else ():
            try:
                self._routes[point.number] = route = plan_route(setup, point, self._counting)
                if setup.valves and not setup.open_valves(route):
                    raise InputError(
                        "no run is in use, so the gas has no way. Name loop.bypass in the bench file."
                    )
            except InputError as error:
                yield from errors(*error.at(f"{self.plan_path}: point {point.number} ({point})").problems)
        if missed := [str(number) for number, route in self._routes.items() if route.target_missed]:
            yield from warnings(
                f"laps.longest is too short for the target uncertainty at point {', '.join(missed)}."
            )
        used = {name for route in self._routes.values() for name in route.references}
        self._standards = {name: standard for name, standard in self._standards.items() if name in used}

    def review(self) -> Iterator[Finding]:
        setup, place = self._setup, str(self.plan_path)
        yield from review.review_ranges(setup, place)
        yield from review.review_wiring(setup, self.bench, set(self.own_instruments()))
        yield from review.review_evaluation(setup, place)

    def examine(self, station: Station) -> Iterator[Finding]:
        matrix = self.plan.matrix
        for role, kind, values in (
            ("pressure_controller", Kind.PRESSURE, matrix.pressures),
            ("gas_temperature", Kind.TEMPERATURE, matrix.temperatures),
            ("flow_controller", Kind.FLOW, self.plan.flows),
        ):
            if values:
                place = f"{self.plan_path}: matrix.{kind.label}s"
                yield from reach_findings(station, role, kind, min(values), max(values), place)

    def outline(self) -> Sequence[Step]:
        steps, state = [], None
        for point in self.plan.set_points:
            route = self._routes.get(point.number)
            lap = route.duration_s if route else self.plan.programmed_duration(point.flow)
            seconds = _FLOW_CHANGE_S + self.plan.matrix.repeats * lap
            seconds += 0 if state == (point.pressure, point.temperature) else _STATE_CHANGE_S
            state = point.pressure, point.temperature
            against = f", against {' '.join(route.references)}" if route else ""
            steps.append(
                Step(name=point.step, label=f"Point {point.number}: {point}{against}", expected_s=seconds)
            )
        return steps

    def planned_points(self) -> list[dict[str, Any]]:
        return [
            {"number": p.number, "p_pa": p.pressure, "t_k": p.temperature, "q_m3_h": p.flow * HOUR}
            | (self._routes[p.number].model_dump(mode="json") if p.number in self._routes else {})
            for p in self.plan.set_points
        ]

    def basis(self) -> Basis:
        stored: dict[str, Any] = {
            "standards": self._standards,
            "routes": self._routes,
            "as_found": self._as_found,
        }
        return Basis(
            {
                key: {str(k): each.model_dump(mode="json") for k, each in table.items()}
                for key, table in stored.items()
            },
            list(self._standards.values()),
            [(AS_FOUND, found.run_id) for found in self._as_found.values()],
        )

    def perform(self, run: Run) -> None:
        Instruction(run, self._setup, self._routes).perform()
