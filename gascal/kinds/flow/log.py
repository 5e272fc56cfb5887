"""The laps of a meter's or a nozzle's log, given to the plan's points and to their references."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby
from statistics import median
from typing import IO, Any

from acquisition import Store
from acquisition.bench.bench import Bench
from acquisition.bench.primaries import Tank
from acquisition.bench.roles import SENSOR_ROLES
from acquisition.files.toml import suggestion
from acquisition.standards.from_certificates import from_primary
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from analysis.exceptions import located
from analysis.notices import Notice, notice
from analysis.units import Kind, format_quantity
from gascal.kinds.flow.log_laps import FlowMapping, Lap, LapReader
from gascal.logs.mapping import LogMapping
from gascal.logs.reader import doubt
from gascal.logs.rows import MEASURING
from gascal.logs.starter_parts import POINT, ROW_OPTIONS, sensor_lines
from procedures.flow.lap import phase_of
from procedures.flow.plan import LoopPlan, SetPoint
from procedures.flow.procedure import LoopProcedure, drift_findings, lineage_findings
from procedures.flow.review import find_standard, review_nozzles, review_sensors
from procedures.flow.setup import ROOM_ROLES, LoopSetup, Place, Route
from procedures.results.configuration import LOG

_PARTS = {MEASURING: "", "counts": "counts", "gas": "gas", "before": "before", "after": "after"}


def loop_lines(procedure: LoopProcedure[Any], reference: str, counting: Sequence[str] = ()) -> Iterator[str]:
    """The starter mapping up to the counters' time. `counting` are the lines that open [counters]."""
    bench, plan = procedure.bench.file, procedure.plan
    primary = bench.primaries.get(reference)
    yield POINT
    yield 'lap = "lap"  # leave out for one row per lap'
    if isinstance(primary, Tank):
        yield 'phase = { column = "phase", before = ["before"], measuring = ["filling"], after = ["after"] }'
    else:
        yield '# phase = { column = "phase", measuring = ["measuring"] }'
    yield ROW_OPTIONS
    roles = [role for role in procedure.needed_roles() if role in SENSOR_ROLES]
    may_be_humid = plan.is_in_air and bench.loop and plan.air_supply(bench.loop) != "dried"
    yield from sensor_lines(procedure, [*roles, *(ROOM_ROLES if may_be_humid else ())])
    yield from ("\n[counters]", *counting)
    yield 'gate = "gate time"  # between the switches' if primary else 'time = "lap time"'


def gas_lines(plan: LoopPlan) -> Iterator[str]:
    if not plan.draws_room_air:
        yield '\n# In place of the plan\'s gas.\n# [gas]\n# CH4 = "methane"\n# N2 = "nitrogen"'


def _standards_of(bench: Bench, names: Iterable[str], store: Store | None) -> dict[str, WorkingStandard]:
    file, found = bench.file, {}
    simulated = file.simulation is not None
    for name in names:
        with located(bench.path, file.key_of(name)):
            if name in file.primaries:
                found[name] = from_primary(file, name, simulated=simulated)
            else:
                entry = file.standards.get(name) or file.nozzles[name]
                found[name] = find_standard(entry, store, simulated=simulated)
    return found


def _with_senses(bench: Bench, mapping: LogMapping) -> tuple[Bench, list[str]]:
    """The run stores the bench with the mapping's senses in it. Also returns the problems."""
    sensors, problems = dict(bench.file.sensors), []
    for name, entry in bench.file.sensors.items():
        sense = mapping.sensors[name].sense if name in mapping.sensors else None
        if sense and entry.kind is not Kind.PRESSURE_DIFFERENCE:
            problems.append(f"sensors.{name}.sense: is for a pressure difference. Remove it.")
        elif sense and entry.sense not in (None, sense):
            problems.append(
                f'sensors.{name}.sense: is "{sense}" here, and "{entry.sense}" in the bench file. Correct '
                "one. The sensor's range and certificate must be for the values as the log has them."
            )
        elif sense:
            sensors[name] = entry.model_copy(update={"sense": sense})
    return replace(bench, file=bench.file.model_copy(update={"sensors": sensors})), problems


class FlowReader(LapReader):
    """A subclass's constructor sets `_setup`, and then calls `map_references` and `check_places`."""

    _setup: LoopSetup[Any]

    def __init__(self, mapping: FlowMapping, procedure: LoopProcedure[Any], file: IO[bytes]) -> None:
        procedure.bench, problems = _with_senses(procedure.bench, mapping)
        super().__init__(mapping, procedure, file)
        self.reject(*problems)
        self._points, self._plan = procedure.set_points, procedure.plan

    @abstractmethod
    def _own_configuration(self, setup: Any, store: Store | None) -> dict[str, Any]:
        """What only this kind checks and stores. `setup` has the standards that were used."""

    def map_references(self, candidates: Sequence[str], bank: Sequence[str] = ()) -> None:
        self._candidates, self._bank = candidates, bank
        if primary := next((each for name, each in self.bench.primaries.items() if name in candidates), None):
            self.map_gate(primary.timer)
            self._setup = replace(
                self._setup, standards=_standards_of(self.procedure.bench, candidates, None)
            )
        elif self.mapping.counters.gate:
            self.reject("counters.gate: is for a primary standard. The length of a lap is counters.time.")
        mapped = self.mapping.open_nozzles
        for name in (name for name in mapped if name not in self._bank):
            self.reject(f"open_nozzles.{name}: this plan does not use it. {suggestion(name, self._bank)}")
        for name in (name for name in self._bank if name not in mapped and len(self._bank) > 1):
            self.reject(f"open_nozzles.{name}: is missing. Name the column that says whether it is open.")

    def check_places(self, meters: Sequence[Place] = ()) -> None:
        """`meters` are the reference meters, if the plan has any."""
        if not self.channels.problems:
            route = Route(references=tuple(self._candidates), duration_s=0.0, nozzles=tuple(self._bank))
            self.check_ends(
                self._setup, [*meters, *(self._setup.items if meters else self._setup.places(route))]
            )

    def _series(self, laps: Sequence[Lap]) -> dict[Kind, list[float | None]]:
        """The state of each lap at the first item, roughly."""
        item = self._setup.items[0]
        return {
            kind: [self.value_of(getattr(item, kind.label), lap.latest.values()) for lap in laps]
            for kind in (Kind.PRESSURE, Kind.TEMPERATURE)
        }

    def _set_point(self, laps: Sequence[Lap]) -> SetPoint:
        if self._plan.draws_room_air:
            return self._points[0]
        known = {kind: [x for x in values if x is not None] for kind, values in self._series(laps).items()}
        state = {kind: median(values) for kind, values in known.items() if values}
        rows = f"rows {laps[0].first_row} to {laps[-1].last_row}" if len(laps) > 1 else laps[0].rows
        if lacking := [kind.label for kind in known if kind not in state]:
            raise InputError(
                f"{rows}: without its {' and '.join(lacking)}, the point is unknown. Check the mapping, name "
                "rows.point, or leave it out."
            )

        def distances(point: SetPoint) -> Iterator[float]:
            """In tolerances. The meter's own flow is off by its error."""
            for kind, value in state.items():
                if wanted := getattr(point, kind.label):
                    tolerance = getattr(self._plan.settling, kind.label).tolerance
                    if kind is Kind.FLOW:
                        allowed = wanted * (tolerance + self._plan.laps.largest_error)
                    else:
                        allowed = tolerance.at(wanted)
                    yield abs(value - wanted) / (allowed or 1e-300)

        nearest = min(self._points, key=lambda point: math.hypot(*distances(point)))
        if max(distances(nearest)) > 1:
            found = ", ".join(format_quantity(value, kind, 5) for kind, value in state.items())
            raise InputError(
                f"{rows}: {found} is no point of the plan; the nearest is {nearest}. Check the units. Or add "
                "the point, widen the plan's settling tolerances, or leave these rows out."
            )
        return nearest

    def _references(self, laps: Sequence[Lap], nozzles: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(self._candidates) if self._setup.primary else nozzles

    def _route(self, laps: Sequence[Lap]) -> Route:
        opened = {lap.nozzles for lap in laps} if self.mapping.open_nozzles else {tuple(self._bank)}
        if len(opened) > 1 or (nozzles := opened.pop()) is None:
            raise InputError(
                f"{laps[0].rows}: the laps of a point need the same open nozzles. Leave the others out."
            )
        references = self._references(laps, nozzles)
        duration = median([lap.duration for lap in laps if lap.duration] or [self._plan.laps.longest])
        return Route(references=references, duration_s=duration, nozzles=nozzles)

    def _not_shown(self, laps: Sequence[Lap]) -> Iterator[Notice]:
        for lap in laps:
            if not lap.watched:
                if self._plan.laps.line_pack == "correct":
                    raise InputError(
                        f"{lap.rows}: the plan corrects for line pack, which needs p and t at the start and "
                        'the end of a lap. Map those, or set laps.line_pack = "uncertainty".'
                    )
                yield notice("log.drift_not_shown")
            if isinstance(self._setup.primary, Tank) and 1 in (lap.parts["before"], lap.parts["after"]):
                yield notice("log.tank_not_shown")

    def _assign_points(self) -> dict[int, Route]:
        laps = self.usable(
            [bool(each.parts[MEASURING] and each.parts["counts"]) for each in self.segments], "lap"
        )
        if unanalysed := [lap for lap in laps if self.mapping.gas and not lap.parts["gas"]]:
            self.warn(notice("log.no_analysis", row=unanalysed[-1].last_row))
        routes = {}
        for point, groups in groupby(self.by_point(laps), self._set_point):
            neighbours = list(groups)
            for found in neighbours if self.mapping.rows.point else [[lap for (lap,) in neighbours]]:
                for number, lap in enumerate(found, 1):
                    lap.phases = {part: phase_of(number, name) for part, name in _PARTS.items()}
                routes[point.number] = self._route(found)
                doubts = map(doubt, self.unless_stated(*self._not_shown(found)))
                self.finish_step(point.step, found, doubts, len(found))
        return routes

    def assign_steps(self, store: Store | None) -> dict[str, Any]:
        routes, bench, place = self._assign_points(), self.procedure.bench, str(self.procedure.plan_path)
        used = {name for route in routes.values() for name in route.references}
        self.standards = _standards_of(bench, [name for name in self._candidates if name in used], store)
        setup = replace(self._setup, standards=self.standards, roles={**self.roles, "run_valves": LOG})
        planned = [(point, routes[point.number]) for point in self._points if point.number in routes]
        self.findings += review_sensors(setup, planned, place, bench)
        self.findings += [x for x in review_nozzles(setup, planned, place) if x.severity == "warning"]
        unmeasured = Route(references=(), duration_s=0.0)
        steps = [{"name": p.step, "label": f"Point {p.number}: {p}", "expected_s": 0.0} for p in self._points]
        every_route = {str(p.number): routes.get(p.number, unmeasured) for p in self._points}
        return self._own_configuration(setup, store) | {
            "steps": steps,
            "standards": {name: each.model_dump(mode="json") for name, each in self.standards.items()},
            "routes": {number: route.model_dump(mode="json") for number, route in every_route.items()},
        }

    def check_certificates(self, day: date, store: Store | None) -> None:
        super().check_certificates(day, store)
        for name, standard in self.standards.items():
            key = self.bench.key_of(name)
            self.findings += lineage_findings(standard, f"{self.procedure.bench.path}: {key}", store)
            self.findings += drift_findings(self.bench, name)
            if (standard.run_id or "")[:8] > f"{day:%Y%m%d}":  # a run's id starts with its day
                self.warn(notice("log.later_curve", standard=name, curve=standard.id, key=key))
