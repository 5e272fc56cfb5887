"""The laps of a meter's or a nozzle's log, given to the plan's points and to their references."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from statistics import median
from typing import IO, Any

from acquisition import Store
from acquisition.bench.bench import Bench
from acquisition.bench.primaries import Tank
from acquisition.files.toml import suggestion
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from analysis.units import Kind, format_quantity
from gascal.kinds.flow.log_laps import Lap, LapReader
from gascal.logs.mapping import LogMapping, Meter, Standard
from gascal.logs.rows import MEASURING
from procedures.flow.lap import phase_of
from procedures.flow.plan import SetPoint
from procedures.flow.review import review_nozzles, review_sensors
from procedures.flow.setup import Route
from procedures.log_import import standards_of
from procedures.meter import review
from procedures.meter.feedback import feedback_of, review_feedback
from procedures.meter.procedure import MeterCalibration, find_as_found
from procedures.meter.setup import Mounted, outputs
from procedures.meter.setup import Setup as MeterSetup
from procedures.nozzle.procedure import NozzleCalibration
from procedures.nozzle.setup import Setup as NozzleSetup
from procedures.results.configuration import LOG

# Below this share of the gas a parallel run is taken as closed, and the evaluation checks that it is tight.
_LEAST_SHARE = 0.005
_PARTS = {MEASURING: "", "counts": "counts", "gas": "gas", "before": "before", "after": "after"}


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
    def __init__(
        self, mapping: LogMapping, procedure: MeterCalibration | NozzleCalibration, file: IO[bytes]
    ) -> None:
        procedure.bench, problems = _with_senses(procedure.bench, mapping)
        super().__init__(mapping, procedure, file)
        self.reject(*problems)
        self._points, self._plan = procedure.set_points, procedure.plan
        self._meters: dict[str, Mounted] = {}
        self._bank: list[str] = []
        self._setup: MeterSetup | NozzleSetup
        if isinstance(procedure, MeterCalibration):
            self._setup = MeterSetup(self.bench, procedure.plan, self.roles, {})
            _, self._candidates = review.candidates(procedure.plan, self.bench)
            self._bank = procedure.bank
            self.reject(*mapping.unfit_keys("nozzle"))
        else:
            self._setup = NozzleSetup(self.bench, procedure.plan, self.roles, {})
            self._candidates = [procedure.plan.reference]
            self.reject(*mapping.unfit_keys("meters", "standards"))
            self.expect_serial(mapping.nozzle.serial, procedure.plan.nozzle.serial)
        primary = next(
            (each for name, each in self.bench.primaries.items() if name in self._candidates), None
        )
        if primary:
            self.map_gate(primary.timer)
            self._setup = replace(
                self._setup, standards=standards_of(procedure.bench, self._candidates, None)
            )
        elif mapping.counters.gate:
            self.reject("counters.gate: is for a primary standard. The length of a lap is counters.time.")
        self._map_bank()
        if not self.channels.problems and isinstance(self._setup, MeterSetup):
            self._map_meters(self._setup)
        if not self.channels.problems:
            route = Route(references=tuple(self._candidates), duration_s=0.0, nozzles=tuple(self._bank))
            self.check_ends(
                self._setup,
                [*self._meters.values(), *(self._setup.items if self._meters else self._setup.places(route))],
            )

    def _map_bank(self) -> None:
        mapped = self.mapping.open_nozzles
        for name in (name for name in mapped if name not in self._bank):
            self.reject(f"open_nozzles.{name}: this plan does not use it. {suggestion(name, self._bank)}")
        for name in (name for name in self._bank if name not in mapped and len(self._bank) > 1):
            self.reject(f"open_nozzles.{name}: is missing. Name the column that says whether it is open.")

    def _map_outputs(self, key: str, meter: Mounted, mapped: Meter | Standard) -> None:
        wires = [wire for _, wire, _, _ in outputs(meter.meter, meter.position)]
        for wire, signal in zip(wires, (meter.signal, *meter.checks), strict=True):
            if (pulses := getattr(mapped, wire)) is None:
                self.reject(
                    f"{key}.{wire}: is missing. Name its column, or take that output out of the plan "
                    "or bench."
                )
            else:
                self.map_signal(
                    f"{key}.{wire}", signal, pulses, getattr(mapped, wire.replace("pulses", "time"))
                )
        for wire in {"pulses", "second_pulses", "lf_pulses"} & mapped.model_fields_set - set(wires):
            self.reject(
                f"{key}.{wire}: {meter.name} is not tested on that output. Remove it, or add it to the plan."
            )

    def _map_meters(self, setup: MeterSetup) -> None:
        mapping = self.mapping
        if len(mapping.meters) != len(setup.items):
            self.reject(f"meters: the plan has {len(setup.items)}. Give a [[meters]] for each, in its order.")
        for number, (item, mapped) in enumerate(zip(setup.items, mapping.meters, strict=False), 1):
            self.expect_serial(mapped.serial, item.name)
            self._map_outputs(f"meters[{number}]", item, mapped)
        self._meters = {
            n: setup.mount(n, each) for n, each in self.bench.standards.items() if n in self._candidates
        }
        for name in (name for name in mapping.standards if name not in self._meters):
            self.reject(
                f"standards.{name}: is no reference meter of this plan. "
                f"{suggestion(name, list(self._meters))}"
            )
        for name, meter in self._meters.items():
            if name in mapping.standards:
                self._map_outputs(f"standards.{name}", meter, mapping.standards[name])
            else:
                self.reject(
                    f"standards.{name}: is missing. Name its pulses, or narrow the plan's references."
                )
        counters = {s.counter for m in (*setup.items, *self._meters.values()) for s in (m.signal, *m.checks)}
        for counter in sorted(counters):
            entry = self.bench.instruments.get(counter)
            if entry is None or (entry.timebase is None and (len(counters) > 1 or not self._meters)):
                self.reject(
                    f'the bench file needs [instruments.{counter}] with its timebase, as in "10 ppm". Add it.'
                )

    def _flow(self, lap: Lap, meter: Mounted) -> float | None:
        pulses, time = (lap.counts.get(meter.signal.address(part)) for part in ("pulses", "time"))
        return (
            pulses / time / meter.signal.pulse_constant if pulses and time and min(pulses, time) > 0 else None
        )

    def _state(self, laps: Sequence[Lap]) -> dict[Kind, float | None]:
        """At the first item, roughly."""
        item = self._setup.items[0]
        series = {
            kind: [self.value_of(getattr(item, kind.label), lap.latest.values()) for lap in laps]
            for kind in (Kind.PRESSURE, Kind.TEMPERATURE)
        }
        if isinstance(item, Mounted):
            # A meter that stands still has its laps too, and the references know their flow.
            series[Kind.FLOW] = [
                self._flow(lap, item) or sum(self._flow(lap, m) or 0.0 for m in self._meters.values()) or None
                for lap in laps
            ]
        known = {kind: [value for value in values if value is not None] for kind, values in series.items()}
        return {kind: median(values) if values else None for kind, values in known.items()}

    def _set_point(self, laps: Sequence[Lap]) -> SetPoint:
        if self._plan.draws_room_air:
            return self._points[0]
        state, settling = self._state(laps), self._plan.settling
        rows = f"rows {laps[0].first_row} to {laps[-1].last_row}" if len(laps) > 1 else laps[0].rows
        if lacking := [kind.label for kind, value in state.items() if value is None]:
            raise InputError(
                f"{rows}: without its {' and '.join(lacking)}, the point is unknown. Check the mapping, name "
                "rows.point, or leave it out."
            )

        def distances(point: SetPoint) -> Iterator[float]:
            """In tolerances. The meter's own flow is off by its error."""
            for kind, value in state.items():
                if (wanted := getattr(point, kind.label)) and value is not None:
                    tolerance = getattr(settling, kind.label).tolerance
                    allowed = (
                        wanted * (tolerance + self._plan.laps.largest_error)
                        if kind is Kind.FLOW
                        else tolerance.at(wanted)
                    )
                    yield abs(value - wanted) / (allowed or 1e-300)

        nearest = min(self._points, key=lambda point: math.hypot(*distances(point)))
        if max(distances(nearest)) > 1:
            found = ", ".join(format_quantity(value or 0.0, kind, 5) for kind, value in state.items())
            raise InputError(
                f"{rows}: {found} is no point of the plan; the nearest is {nearest}. Check the units. Or add "
                "the point, widen the plan's settling tolerances, or leave these rows out."
            )
        return nearest

    def _references(self, laps: Sequence[Lap]) -> tuple[str, ...]:
        flows = {
            name: sum(self._flow(lap, meter) or 0.0 for lap in laps) for name, meter in self._meters.items()
        }
        least = {
            name: _LEAST_SHARE * sum(flows.values()) * bool(m.position.valve)
            for name, m in self._meters.items()
        }
        used = tuple(name for name in flows if flows[name] > least[name])
        if not used:
            raise InputError(
                f"{laps[0].rows}: no reference meter has a count. Check the mapping, or leave it out."
            )
        if len(used) > 1 and not all(self._meters[name].position.valve for name in used):
            raise InputError(
                f"{laps[0].rows}: {' and '.join(used)} count together. If they are in parallel, give each "
                "position a valve in the bench file. If in series, name one in the plan's references."
            )
        return used

    def _route(self, laps: Sequence[Lap]) -> Route:
        opened = {lap.nozzles for lap in laps} if self.mapping.open_nozzles else {tuple(self._bank)}
        if len(opened) > 1 or (nozzles := opened.pop()) is None:
            raise InputError(
                f"{laps[0].rows}: the laps of a point need the same open nozzles. Leave the others out."
            )
        if self._meters:
            references = self._references(laps)
        else:
            references = tuple(self._candidates) if self._setup.primary else nozzles
        duration = median([lap.duration for lap in laps if lap.duration] or [self._plan.laps.longest])
        return Route(references=references, duration_s=duration, nozzles=nozzles)

    def _not_shown(self, laps: Sequence[Lap]) -> Iterator[str]:
        for lap in laps:
            if not lap.watched:
                if self._plan.laps.line_pack == "correct":
                    raise InputError(
                        f"{lap.rows}: the plan corrects for line pack, which needs p and t at the start and "
                        'the end of a lap. Map those, or set laps.line_pack = "uncertainty".'
                    )
                yield "The log does not show that pressure and temperature kept within their drift limits."
            if isinstance(self._setup.primary, Tank) and 1 in (lap.parts["before"], lap.parts["after"]):
                yield "The log does not show that the tank had settled."

    def _assign_points(self) -> dict[int, Route]:
        laps = self.usable(
            [bool(each.parts[MEASURING] and each.parts["counts"]) for each in self.segments], "lap"
        )
        if unanalysed := [lap for lap in laps if self.mapping.gas and not lap.parts["gas"]]:
            self.warn(
                f"The log has no analysis up to row {unanalysed[-1].last_row}, so the plan's gas is "
                "used there."
            )
        routes = {}
        for point, groups in groupby(self.by_point(laps), self._set_point):
            neighbours = list(groups)
            for found in neighbours if self.mapping.rows.point else [[lap for (lap,) in neighbours]]:
                for number, lap in enumerate(found, 1):
                    lap.phases = {part: phase_of(number, name) for part, name in _PARTS.items()}
                routes[point.number] = self._route(found)
                self.finish_step(
                    point.step, found, self.steadiness_doubts(*self._not_shown(found)), len(found)
                )
        return routes

    def _of_meters(self, setup: MeterSetup, store: Store | None) -> dict[str, Any]:
        place, bench = str(self.procedure.plan_path), self.procedure.bench
        simulated = self.bench.simulation is not None
        self.findings += [*review.review_ranges(setup, place), *review.review_evaluation(setup, place)]
        as_found = {m.serial: find_as_found(m, store, simulated) for m in setup.plan.meters if m.as_found}
        self.links += [(AS_FOUND, found.run_id) for found in as_found.values()]
        if feedback := feedback_of(bench):
            self.findings += review_feedback(
                feedback, bench, [s.id for s in self.standards.values()], simulated=simulated
            )
        return {
            "as_found": {serial: found.model_dump(mode="json") for serial, found in as_found.items()},
            "feedback": feedback and feedback.model_dump(mode="json"),
        }

    def assign_steps(self, store: Store | None) -> dict[str, Any]:
        routes, bench, place = self._assign_points(), self.procedure.bench, str(self.procedure.plan_path)
        used = {name for route in routes.values() for name in route.references}
        self.standards = standards_of(bench, [name for name in self._candidates if name in used], store)
        setup = replace(self._setup, standards=self.standards, roles={**self.roles, "run_valves": LOG})
        planned = [(point, routes[point.number]) for point in self._points if point.number in routes]
        self.findings += review_sensors(setup, planned, place, bench)
        self.findings += [
            each for each in review_nozzles(setup, planned, place) if each.severity == "warning"
        ]
        if isinstance(setup, MeterSetup):
            own = self._of_meters(setup, store)
        else:
            self.warn(*setup.plan.gas.gas.notes)
            own = {"set_points": [asdict(point) for point in self._points]}
        unmeasured = Route(references=(), duration_s=0.0)
        return own | {
            "steps": [
                {"name": p.step, "label": f"Point {p.number}: {p}", "expected_s": 0.0} for p in self._points
            ],
            "standards": {name: each.model_dump(mode="json") for name, each in self.standards.items()},
            "routes": {
                str(p.number): routes.get(p.number, unmeasured).model_dump(mode="json") for p in self._points
            },
        }
