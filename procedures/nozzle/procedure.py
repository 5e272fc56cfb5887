"""The nozzle calibration as the runner sees it, with its test instruction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from acquisition import RunRecord, Store
from acquisition.bench.bench import Bench
from acquisition.bench.loop import Position
from acquisition.bench.loop_wiring import nozzle_position_problems
from acquisition.files.toml import suggestion
from acquisition.findings import Finding, warnings
from acquisition.instruments.station import Station
from acquisition.standards.from_certificates import from_primary
from analysis import InputError
from analysis.units import Kind
from procedures.flow.bank import gate_duration, planned_flow
from procedures.flow.lap import LapReadings
from procedures.flow.plan import SetPoint
from procedures.flow.procedure import LoopProcedure
from procedures.flow.review import review_nozzles, review_sensors, review_states, review_valves
from procedures.flow.running.rig import LoopRig
from procedures.flow.running.sequences import GatedLap
from procedures.flow.setup import Route
from procedures.nozzle import evaluation
from procedures.nozzle.laps import LapReader
from procedures.nozzle.plan import NozzlePlan
from procedures.nozzle.result import NozzleRunResult
from procedures.nozzle.setup import Setup, set_points
from procedures.procedure import RunInputs
from procedures.results.run_result import RunResult
from procedures.running.checking import reach_findings
from procedures.running.run import Run


def _layout_problems(plan: NozzlePlan, bench: Bench) -> Iterator[str]:
    file, nozzle = bench.file, plan.nozzle
    if file.loop is None or not file.primaries:
        yield (
            f"this plan needs [loop] and a primary standard in {bench.path}. `gascal init nozzle DIR` shows "
            "them."
        )
        return
    if plan.reference not in file.primaries:
        yield (
            f"reference: the bench has no primary standard '{plan.reference}'. "
            f"{suggestion(plan.reference, list(file.primaries))}"
        )
    if (position := file.loop.positions.get(nozzle.position)) is None:
        yield (
            f"nozzle.position: the loop has no '{nozzle.position}'. "
            f"{suggestion(nozzle.position, list(file.loop.positions))}"
        )
        return
    yield from (f"nozzle.{problem}" for problem in nozzle_position_problems(nozzle, position))
    others = {name: (each.position, each.serial) for name, each in file.standards.items()}
    others |= {name: (each.position, each.serial) for name, each in file.nozzles.items()}
    for name, (taken, serial) in others.items():
        if taken == nozzle.position and serial != nozzle.serial:
            yield f"nozzle.position: {name} sits there. Choose a free position."


class NozzleCalibration(LoopProcedure[NozzlePlan]):
    plan_type = NozzlePlan
    result_type = NozzleRunResult

    def __init__(self, plan: NozzlePlan, plan_path: Path, bench: Bench) -> None:
        super().__init__(plan, plan_path, bench)
        if problems := list(_layout_problems(plan, bench)):
            raise InputError(*problems).at(str(plan_path))
        self._primary = bench.file.primaries[plan.reference]
        try:
            self._set_points = set_points(plan, bench.file)
        except InputError as error:
            raise error.at(f"{plan_path}: points") from None

    @classmethod
    def evaluate(cls, record: RunRecord) -> RunResult:
        return evaluation.evaluate(record)

    @property
    def subject(self) -> str:
        return self.plan.nozzle.serial

    @property
    def set_points(self) -> Sequence[SetPoint]:
        return [SetPoint(**each) for each in self.earlier["set_points"]] if self.earlier else self._set_points

    @property
    def repeats(self) -> int:
        return self.plan.points.repeats

    @property
    def _positions(self) -> Sequence[Position]:
        assert self.bench.file.loop is not None
        return [self.bench.file.loop.positions[self.plan.nozzle.position]]

    @property
    def _setup(self) -> Setup:
        return Setup(self.bench.file, self.plan, self.roles, self._standards)

    def _controls(self) -> Mapping[str, bool]:
        return {
            "pressure_controller": not self.plan.draws_room_air,
            "gas_temperature": bool(self.plan.points.temperatures),
        }

    def _route(self, setup: Setup, point: SetPoint) -> Route:
        route = Route(references=(self.plan.reference,), duration_s=0.0)
        return route.model_copy(update={"duration_s": gate_duration(setup, route, point)})

    def _choose_standards(self, store: Store | None, station: Station) -> Iterator[Finding]:
        name = self.plan.reference
        self._standards[name] = from_primary(self.bench.file, name, simulated=station.simulated)
        return self._plan_routes(partial(self._route, self._setup))

    def review(self) -> Iterator[Finding]:
        setup, planned, place = self._setup, self._planned, str(self.plan_path)
        pressures = [point.pressure for point in self.set_points]
        yield from warnings(*self.plan.gas.gas.notes)
        yield from review_sensors(setup, planned, place, self.bench)
        yield from review_states(
            setup, planned, f"{place}: points.", pressures, self.plan.points.temperatures
        )
        yield from review_valves(setup, self.bench)
        yield from review_nozzles(setup, planned, place)

    def examine(self, station: Station) -> Iterator[Finding]:
        for role, kind, values in (
            ("pressure_controller", Kind.PRESSURE, [point.pressure for point in self.set_points]),
            ("gas_temperature", Kind.TEMPERATURE, self.plan.points.temperatures),
        ):
            if role in self.roles:
                yield from reach_findings(
                    station, role, kind, min(values), max(values), f"{self.plan_path}: points"
                )

    def planned_points(self) -> list[dict[str, Any]]:
        setup = self._setup
        return [
            shown | {"reynolds": planned_flow(setup, setup.items[0], point).reynolds}
            for shown, point in zip(super().planned_points(), self.set_points, strict=True)
        ]

    def run_inputs(self) -> RunInputs:
        inputs = self._run_inputs()
        return replace(
            inputs, configuration={**inputs.configuration, "set_points": [asdict(p) for p in self.set_points]}
        )

    def perform(self, run: Run) -> None:
        setup = self._setup
        rig, reader = LoopRig(run, setup, self._routes), LapReader(setup, run.id)

        def lap(point: SetPoint, route: Route, number: int) -> LapReadings:
            return GatedLap(run, setup, point, route, number).measure()

        run.operator.confirm("Check the nozzle's mounting and stand clear. The gas flows now.")
        for point in self.set_points:
            run.step(point.step, rig.measure, point, self._routes[point.number], self.repeats, lap, reader)
