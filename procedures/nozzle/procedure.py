"""The nozzle calibration as the runner sees it, with its test instruction."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from acquisition import Store
from acquisition.bench.bench import Bench
from acquisition.bench.loop import Position
from acquisition.bench.loop_wiring import nozzle_position_problems
from acquisition.files.toml import suggestion
from acquisition.findings import Finding, warnings
from acquisition.instruments.station import Station
from acquisition.standards.from_certificates import from_primary
from analysis import InputError
from analysis.exceptions import Problem, located
from procedures.flow.bank import gate_duration, planned_flow
from procedures.flow.lap import LapReadings
from procedures.flow.plan import SetPoint
from procedures.flow.procedure import LoopProcedure
from procedures.flow.running.rig import LoopRig
from procedures.flow.running.sequences import GatedLap
from procedures.flow.setup import Route
from procedures.nozzle import evaluation
from procedures.nozzle.evaluation import LapReader
from procedures.nozzle.plan import NozzlePlan
from procedures.nozzle.promotion import nozzle_standard
from procedures.nozzle.result import NozzleRunResult
from procedures.nozzle.setup import Setup, set_points, stored_set_points
from procedures.procedure import RunInputs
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
        hint = suggestion(plan.reference, list(file.primaries))
        yield Problem(f"the bench has no primary standard '{plan.reference}'. {hint}", "reference")
    if (position := file.loop.positions.get(nozzle.position)) is None:
        hint = suggestion(nozzle.position, list(file.loop.positions))
        yield Problem(f"the loop has no '{nozzle.position}'. {hint}", "nozzle.position")
        return
    for problem in nozzle_position_problems(nozzle, position):
        yield Problem(problem.cause, f"nozzle.{problem.place[0]}")
    others = {name: (each.position, each.serial) for name, each in file.standards.items()}
    others |= {name: (each.position, each.serial) for name, each in file.nozzles.items()}
    for name, (taken, serial) in others.items():
        if taken == nozzle.position and serial != nozzle.serial:
            yield Problem(f"{name} sits there. Choose a free position.", "nozzle.position")


class NozzleCalibration(LoopProcedure[NozzlePlan]):
    plan_type = NozzlePlan
    result_type = NozzleRunResult
    evaluate = staticmethod(evaluation.evaluate)
    working_standard = staticmethod(nozzle_standard)

    def __init__(self, plan: NozzlePlan, plan_path: Path, bench: Bench) -> None:
        super().__init__(plan, plan_path, bench)
        if problems := list(_layout_problems(plan, bench)):
            raise InputError(*problems).at(str(plan_path))
        self._primary = bench.file.primaries[plan.reference]
        with located(plan_path, "points"):
            self._set_points = set_points(plan, bench.file)

    @property
    def set_points(self) -> Sequence[SetPoint]:
        return stored_set_points(self.earlier) if self.earlier else self._set_points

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
        yield from warnings(*self.plan.gas.gas.notes)
        yield from self._review_loop(self._setup, "points")

    def examine(self, station: Station) -> Iterator[Finding]:
        return self._reach_findings(station, lambda kind: "points")

    def planned_points(self) -> list[dict[str, Any]]:
        setup = self._setup
        return [
            shown | {"reynolds": planned_flow(setup, setup.items[0], point).reynolds}
            for shown, point in zip(super().planned_points(), self.set_points, strict=True)
        ]

    def run_inputs(self) -> RunInputs:
        return self._run_inputs(set_points=self.set_points)

    def perform(self, run: Run) -> None:
        setup = self._setup
        rig, reader = LoopRig(run, setup, self._routes), LapReader(setup, run.id)

        def lap(point: SetPoint, route: Route, number: int) -> LapReadings:
            return GatedLap(run, setup, point, route, number).measure()

        run.operator.confirm("Check the nozzle's mounting and stand clear. The gas flows now.")
        for point in self.set_points:
            run.step(point.step, rig.measure, point, self._routes[point.number], self.repeats, lap, reader)
