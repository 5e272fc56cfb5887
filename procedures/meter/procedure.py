"""The meter calibration as the runner sees it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from acquisition import Store
from acquisition.bench.bench import Bench
from acquisition.bench.feedback import Feedback
from acquisition.bench.loop import MountedMeter, Position
from acquisition.bench.nozzles import NozzleEntry
from acquisition.findings import Finding, errors, warnings
from acquisition.instruments.station import Station
from acquisition.standards.from_certificates import from_primary
from acquisition.standards.standard import WorkingStandard
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from analysis.notices import notice
from drivers.roles import Counting, PulseCounter
from procedures.flow.plan import SetPoint
from procedures.flow.procedure import LoopProcedure
from procedures.flow.review import find_standard
from procedures.flow.setup import Route
from procedures.meter import evaluation, review
from procedures.meter.feedback import feedback_of, review_feedback
from procedures.meter.instruction import Instruction
from procedures.meter.plan import Item, MeterPlan
from procedures.meter.promotion import meter_standard
from procedures.meter.result import AsFound, AsFoundPoint, MeterRunResult
from procedures.meter.routing import plan_route
from procedures.meter.setup import Setup, Signal, outputs
from procedures.procedure import RunInputs
from procedures.running.run import Run


def as_found_in(stored: Mapping[str, Any] | None, serial: str, simulated: bool) -> AsFound | None:
    """From a run's stored result, if that is a calibration of this meter."""
    run = MeterRunResult.model_validate(stored) if stored and stored["procedure"] == "meter" else None
    found = next((each for each in run.meters if each.serial == serial), None) if run else None
    if run is None or found is None or run.simulated != simulated:
        return None
    points = [AsFoundPoint.model_validate(dict(p)) for p in found.points if p.error_pct is not None]
    summary = {key: getattr(found, key) for key in ("verdict", "wme_pct", "pulse_constant_per_m3")}
    return AsFound(run_id=run.run_id, points=tuple(points), **summary)


def find_as_found(meter: Item, store: Store | None, simulated: bool) -> AsFound:
    found = as_found_in(store.evaluation(meter.as_found or "") if store else None, meter.serial, simulated)
    if found is None:
        kind = "simulated" if simulated else "real"
        raise InputError(f"'{meter.as_found}' is no {kind} calibration of {meter.serial}. See `gascal runs`.")
    return found


class MeterCalibration(LoopProcedure[MeterPlan]):
    plan_type = MeterPlan
    result_type = MeterRunResult
    evaluate = staticmethod(evaluation.evaluate)
    working_standard = staticmethod(meter_standard)

    def __init__(self, plan: MeterPlan, plan_path: Path, bench: Bench) -> None:
        super().__init__(plan, plan_path, bench)
        if bench.file.loop is None or not any(bench.file.references.values()):
            cause = "this plan needs [loop] and [standards]. `gascal init meter DIR` shows them."
            raise InputError(cause).at(str(bench.path))
        if problems := list(review.layout_problems(plan, bench.file, bench.file.loop)):
            raise InputError(*problems).at(str(plan_path))
        self._table, self._candidates = review.candidates(plan, bench.file)
        named = (each for name, each in bench.file.primaries.items() if name in self._candidates)
        self._primary = next(named, None)
        self._as_found: dict[str, AsFound] = {}
        self._feedback: Feedback | None = None

    @property
    def set_points(self) -> Sequence[SetPoint]:
        return self.plan.set_points

    @property
    def repeats(self) -> int:
        return self.plan.matrix.repeats

    @property
    def _nozzles_set_the_flow(self) -> bool:
        if self._table == "provers":
            return bool(self.bench.file.nozzles) and "flow_controller" not in self.offered_roles
        return self._table != "standards"

    def _position_of(self, mounted: MountedMeter | NozzleEntry) -> Position:
        assert self.bench.file.loop is not None
        return self.bench.file.loop.positions[mounted.position]

    @property
    def _meters(self) -> list[MountedMeter]:
        references = (each for name, each in self.bench.file.standards.items() if name in self._candidates)
        return [*self.plan.meters, *references]

    @property
    def bank(self) -> list[str]:
        """The nozzles that may be opened."""
        names = self.bench.file.nozzles if self._nozzles_set_the_flow else ()
        return [name for name in names if self._primary or name in self._candidates]

    @property
    def _positions(self) -> Sequence[Position]:
        nozzles = [self.bench.file.nozzles[name] for name in self.bank]
        return [*map(self._position_of, self._meters), *map(self._position_of, nozzles)]

    def _controls(self) -> Mapping[str, bool]:
        return {
            "flow_controller": not self._nozzles_set_the_flow,
            "pressure_controller": True,
            "gas_temperature": bool(self.plan.matrix.temperatures),
        }

    def own_instruments(self) -> Sequence[str]:
        wired = (each[2] for meter in self._meters for each in outputs(meter, self._position_of(meter)))
        return [*(str(each).partition(":")[0] for each in wired), *super().own_instruments()]

    @property
    def _setup(self) -> Setup:
        return Setup(self.bench.file, self.plan, self.roles, self._standards)

    def _counting(self, signal: Signal) -> Counting:
        counter = self.bench.blueprints[signal.counter]
        assert isinstance(counter, PulseCounter)
        return counter.inputs[signal.input]

    def _find(self, name: str, store: Store | None, simulated: bool) -> WorkingStandard:
        file = self.bench.file
        if self._primary:
            return from_primary(file, name, simulated=simulated)
        return find_standard(file.standards.get(name) or file.nozzles[name], store, simulated=simulated)

    def _route(self, setup: Setup, point: SetPoint) -> Route:
        route = plan_route(setup, point, self._counting)
        if setup.valves and not setup.open_valves(route):
            raise InputError("no run is in use, so the gas has no way. Name loop.bypass in the bench file.")
        return route

    def _choose_standards(self, store: Store | None, station: Station) -> Iterator[Finding]:
        for name in self._candidates:
            try:
                self._standards[name] = self._find(name, store, station.simulated)
            except InputError as error:
                yield from errors(*error.at(f"{self._table}.{name}").at(str(self.bench.path)).problems)
        for number, meter in enumerate(self.plan.meters, 1):
            try:
                if meter.as_found:
                    self._as_found[meter.serial] = find_as_found(meter, store, station.simulated)
            except InputError as error:
                yield from errors(*error.at(f"meters[{number}].as_found").at(str(self.plan_path)).problems)
        setup = self._setup
        miswired = list(review.review_counters(setup, self.bench))
        yield from miswired
        if len(self._standards) == len(self._candidates) and not miswired:
            yield from self._plan_routes(partial(self._route, setup))
        if missed := [number for number, route in self._routes.items() if route.target_missed]:
            yield from warnings(notice("flow.short_laps", points=missed))
        used = {name for route in self._routes.values() for name in route.references}
        self._standards = {name: standard for name, standard in self._standards.items() if name in used}
        yield from self._take_feedback(station)

    def _take_feedback(self, station: Station) -> Iterator[Finding]:
        try:
            self._feedback = feedback_of(self.bench)
        except InputError as error:
            yield from errors(*error.at("loop.feedback_file").at(str(self.bench.path)).problems)
        if self._feedback:
            ids = [standard.id for standard in self._standards.values()]
            yield from review_feedback(self._feedback, self.bench, ids, simulated=station.simulated)

    def review(self) -> Iterator[Finding]:
        setup, place = self._setup, str(self.plan_path)
        yield from review.review_ranges(setup, place)
        yield from self._review_loop(setup, "matrix")
        yield from review.review_evaluation(setup, place)

    def examine(self, station: Station) -> Iterator[Finding]:
        return self._reach_findings(station, lambda kind: f"matrix.{kind.label}s")

    def run_inputs(self) -> RunInputs:
        links = [(AS_FOUND, found.run_id) for found in self._as_found.values()]
        return self._run_inputs(links, as_found=self._as_found, feedback=self._feedback)

    def perform(self, run: Run) -> None:
        Instruction(run, self._setup, self._routes).perform()
