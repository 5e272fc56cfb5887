"""What the runner sees alike in every calibration in the flow loop."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic_core import to_jsonable_python

from acquisition import Store
from acquisition.bench.bench import Bench
from acquisition.bench.bench_file import BenchFile, PrimaryEntry
from acquisition.bench.loop import Position
from acquisition.bench.primaries import Prover, Tank, WeighedTank
from acquisition.findings import Finding, Reminder, errors, warnings
from acquisition.instruments.station import Station
from acquisition.standards.standard import WorkingStandard, lineage
from analysis import InputError
from analysis.gas import Composition
from analysis.meter.fits import HOUR
from analysis.notices import notice
from analysis.units import Kind
from procedures.flow import review
from procedures.flow.evaluation.air import COMPRESSED, water_matters
from procedures.flow.plan import LoopPlan, SetPoint
from procedures.flow.setup import ROOM_ROLES, LoopSetup, Route, stored_routes
from procedures.procedure import Procedure, RunInputs
from procedures.reprocessing.standards import old_curve_findings
from procedures.results.configuration import RunConfiguration
from procedures.running.checking import due_findings, reach_findings
from procedures.running.progress import Step

PlanT = TypeVar("PlanT", bound=LoopPlan)
_CONTROLLED = {
    "pressure_controller": Kind.PRESSURE,
    "gas_temperature": Kind.TEMPERATURE,
    "flow_controller": Kind.FLOW,
}
# Only for the first estimate of the duration.
_FLOW_CHANGE_S = 120.0
_STATE_CHANGE_S = 400.0
_EMPTYING_S = 200.0
_SETTLING_WINDOWS = 3


def drift_findings(bench: BenchFile, name: str) -> Iterator[Finding]:
    """A drift that is stated as zero is a statement. A stored bench states every key."""
    entry = bench.standards.get(name) or bench.nozzles.get(name)
    if entry and "drift" not in entry.model_fields_set:
        yield from warnings(notice("flow.no_drift", standard=name, key=bench.key_of(name)))


def lineage_findings(standard: WorkingStandard, place: str, store: Store | None) -> Iterator[Finding]:
    """With a `store`, also whether it or an ancestor has been corrected, or needs to be."""
    for link in filter(lambda link: link.reason, lineage([standard])):
        yield from warnings(notice("flow.missed_points", standard=link.serial, reason=link.reason))
    corrected = {each.replaces for each in store.register.standards()} if store and standard.run_id else set()
    for link in filter(lambda link: link.id in corrected, lineage([standard])):
        code = "flow.corrected_standard" if link.id == standard.id else "flow.corrected_ancestor"
        message = notice(code, at=[place], standard=standard.id, ancestor=link.id, run=link.run_id)
        yield Finding(severity="overridable", message=message)
    if store:
        yield from old_curve_findings(standard, place, store)


class LoopProcedure(Procedure[PlanT]):
    def __init__(self, plan: PlanT, plan_path: Path, bench: Bench) -> None:
        super().__init__(plan, plan_path, bench)
        self._primary: PrimaryEntry | None = None
        self._standards: dict[str, WorkingStandard] = {}
        self._routes: dict[int, Route] = {}

    @property
    @abstractmethod
    def set_points(self) -> Sequence[SetPoint]: ...

    @property
    @abstractmethod
    def repeats(self) -> int: ...

    @property
    @abstractmethod
    def _positions(self) -> Sequence[Position]:
        """Those of the items, and of every meter and nozzle that may be used."""

    @abstractmethod
    def _controls(self) -> Mapping[str, bool]:
        """Whether the plan needs each controller's role."""

    @abstractmethod
    def _choose_standards(self, store: Store | None, station: Station) -> Iterator[Finding]:
        """Fill `_standards` and `_routes`."""

    def _plan_routes(self, route_of: Callable[[SetPoint], Route]) -> Iterator[Finding]:
        for point in self.set_points:
            try:
                self._routes[point.number] = route_of(point)
            except InputError as error:
                yield from errors(*error.at(f"{point.step} ({point})").at(str(self.plan_path)).problems)

    def needed_roles(self) -> list[str]:
        """Those without which the plan cannot be evaluated or run."""
        file = self.bench.file
        assert file.loop is not None
        in_room = self.plan.is_in_air and self.plan.air_supply(file.loop) == "room"
        in_room |= isinstance(self._primary, WeighedTank)
        needed = {
            **self._controls(),
            "run_valves": bool(file.primaries) or any(each.valve for each in file.loop.positions.values()),
            **dict.fromkeys(ROOM_ROLES, in_room),
            "barometer": in_room or any(file.sensors[name].gauge for name in self.own_sensors()),
        }
        return [role for role in needed if needed[role]]

    def wanted_roles(self) -> Sequence[str]:
        analysed = [] if self.plan.draws_room_air else ["chromatograph"]
        optional = ["reference_pressure", *analysed, *ROOM_ROLES]
        offered = (role for role in optional if role in self.offered_roles)
        return list(dict.fromkeys([*self.needed_roles(), *offered]))

    def own_sensors(self) -> Sequence[str]:
        positions, primary, loop = list(self._positions), self._primary, self.bench.file.loop
        if isinstance(primary, Prover) and loop:
            positions.append(loop.positions[primary.position])
        keys = "pressure", "pressure_difference", "temperature", "back_pressure"
        names = [getattr(position, key) for position in positions for key in keys]
        return [name for name in (*names, *(primary.sensors.values() if primary else ())) if name]

    def own_instruments(self) -> Sequence[str]:
        return [self._primary.timer] if self._primary else []

    def consult(self, store: Store | None, station: Station) -> Iterator[Finding]:
        if self.earlier is None:
            self._standards, self._routes = {}, {}
            yield from self._choose_standards(store, station)
        else:
            earlier = RunConfiguration(self.earlier)
            self._standards, self._routes = dict(earlier.standards), stored_routes(earlier)
        for name, standard in self._standards.items():
            place = f"{self.bench.path}: {self.bench.file.key_of(name)}"
            yield from lineage_findings(standard, place, None if self.earlier else store)
            yield from drift_findings(self.bench.file, name)
            number = standard.certificate or standard.id
            yield from due_findings(name, number, standard.due, station.today, place)
        yield from self._air_findings()

    def _air_findings(self) -> Iterator[Finding]:
        """Afterwards, a humidity that was not recorded cannot be had."""
        loop, source = self.bench.file.loop, self.plan.gas.gas.source
        assert loop is not None and isinstance(source, Composition)
        unstated = self.plan.is_in_air and not self.plan.air_supply(loop) and "water" not in source.fractions
        if unstated and water_matters(self.plan, self._standards, self._primary):
            lacking = ", ".join(f"roles.{role}" for role in ROOM_ROLES if role not in self.roles)
            taken = f"Up to {COMPRESSED} times the room's pressure, the air will be taken as the room's. "
            yield Reminder(
                message="The plan has dry air, and the bench file does not say that the air is dried. "
                f"{'' if lacking else taken}The water in a room's air changes the results by about 0.2 %. "
                f'State loop.air = "dried". For the room\'s air, state "room"'
                + (f" and add {lacking}." if lacking else ".")
            )

    def _review_loop(self, setup: LoopSetup[LoopPlan], table: str) -> Iterator[Finding]:
        """`table` is the plan's table of set-points."""
        place, routes = str(self.plan_path), self._routes
        planned = [(point, routes[point.number]) for point in self.set_points if point.number in routes]
        yield from review.review_sensors(setup, planned, place, self.bench)
        yield from review.review_states(setup, planned, self.set_points, f"{place}: {table}.")
        yield from review.review_valves(setup, self.bench)
        yield from review.review_nozzles(setup, planned, place)

    def _reach_findings(self, station: Station, key_of: Callable[[Kind], str]) -> Iterator[Finding]:
        """`key_of` gives the plan's key for the set-points of one kind."""
        for role, kind in _CONTROLLED.items():
            if role in self.roles and (span := review.span_of(self.set_points, kind)):
                yield from reach_findings(station, role, kind, *span, f"{self.plan_path}: {key_of(kind)}")

    def _between_laps(self) -> float:
        if isinstance(self._primary, Tank):
            return _EMPTYING_S + 2 * _SETTLING_WINDOWS * self._primary.settling.window
        return self._primary.return_time if self._primary else 0.0

    def outline(self) -> Sequence[Step]:
        steps, state = [], None
        for point in self.set_points:
            route = self._routes.get(point.number)
            lap = self._between_laps() + (route.duration_s if route else self.plan.laps.longest)
            seconds = _FLOW_CHANGE_S + self.repeats * lap
            seconds += 0 if state == (point.pressure, point.temperature) else _STATE_CHANGE_S
            state = point.pressure, point.temperature
            against = f", against {' '.join(route.references)}" if route else ""
            label = f"Point {point.number}: {point}{against}"
            steps.append(Step(name=point.step, label=label, expected_s=seconds))
        return steps

    def planned_points(self) -> list[dict[str, Any]]:
        return [
            {"number": p.number, "p_pa": p.pressure, "t_k": p.temperature, "q_m3_h": p.flow * HOUR}
            | (self._routes[p.number].model_dump(mode="json") if p.number in self._routes else {})
            for p in self.set_points
        ]

    def _run_inputs(self, links: Sequence[tuple[str, str]] = (), **more: Any) -> RunInputs:
        stored = to_jsonable_python({"standards": self._standards, "routes": self._routes, **more})
        return RunInputs(stored, list(self._standards.values()), links)
