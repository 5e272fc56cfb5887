"""The flow loop in a run: bringing it to a point, and taking laps until there are enough valid ones."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

from acquisition.bench.primaries import Prover, Tank
from acquisition.instruments.scans import OPERATOR
from analysis.notices import message_of, notice
from procedures.flow.evaluation.reader import Balance, LoopReader
from procedures.flow.lap import InvalidLapError, LapReadings, SpoiledLap
from procedures.flow.plan import LoopPlan, SetPoint
from procedures.flow.running.surroundings import Room
from procedures.flow.setup import LoopSetup, Route
from procedures.running.errors import RunFaultError
from procedures.running.gaps import check_repeats
from procedures.running.run import Run
from procedures.settling.held_reference import HeldReference
from procedures.settling.steady import Steadying

# A lap against a primary standard can take an hour, so a point with no valid lap is given up early.
_SLOW_LAPS_TO_TRY = 3
TakeLap = Callable[[SetPoint, Route, int], LapReadings]


class LoopRig:
    """For a flow that choked nozzles set. A subclass adds other ways to set it."""

    def __init__(self, run: Run, setup: LoopSetup[LoopPlan], routes: Mapping[int, Route]) -> None:
        self._run = run
        self._loop_setup = setup
        self._open: set[str] | None = None
        settling, first, limits = setup.plan.settling, setup.items[0], setup.bench.limits
        self._pressure = HeldReference(first.pressure, settling.pressure)
        self._temperature = HeldReference(first.temperature, settling.temperature)
        self._interval = min(setup.plan.laps.interval, settling.flow.window / 3)
        self._steadying = Steadying(run, [self._pressure, self._temperature], {}, self._interval)
        for place in setup.places_of(routes.values()):
            shown = place.name == first.name
            run.guard("pressure" if shown else "", place.pressure, 0.0, limits.max_pressure)
            run.guard("temperature" if shown else "", place.temperature, *limits.temperature_range)
        if isinstance(tank := setup.primary, Tank):
            run.guard("tank", setup.sensor(tank.pressure), -math.inf, tank.max_pressure)
        self._room = Room(run, setup)
        run.on_restart(self.forget)

    def forget(self) -> None:
        """After a fault or a pause, nothing is known about the loop's state."""
        self._open = None
        for held in (self._pressure, self._temperature):
            held.aim_at(math.nan)

    def _set_valves(self, names: Sequence[str], opened: bool) -> None:
        for name in names:
            self._run.station.actuator("run_valves").set_valve(name, opened)

    def _close_all_but(self, wanted: Sequence[str]) -> None:
        """Valves that report their position are all confirmed, as one may have been moved meanwhile."""
        setup, known = self._loop_setup, self._open
        by_hand = setup.roles.get("run_valves") == OPERATOR and known is not None
        others = [valve for valve in setup.valves if valve not in wanted]
        self._set_valves([valve for valve in others if not by_hand or valve in (known or ())], False)

    def _rest_primaries(self) -> None:
        """Also those not in use: an open diverter would take the gas, and a piston would block it."""
        if self._open is None and "run_valves" in self._loop_setup.roles:
            for primary in self._loop_setup.bench.primaries.values():
                self._set_valves([v for key, v in primary.valves.items() if v and key != "coupling"], False)

    def _heat(self, point: SetPoint) -> None:
        if point.temperature and point.temperature != self._temperature.set_point:
            self._run.set_temperature(point.temperature, "gas_temperature")
            self._temperature.aim_at(point.temperature)

    def _pressurise(self, point: SetPoint) -> None:
        self._run.set_pressure(point.pressure)
        self._pressure.aim_at(point.pressure)
        self._steadying.settle([self._pressure], 0.0)

    def _settle(self) -> None:
        self._steadying.settle([self._pressure, self._temperature], 0.0)

    def establish(self, point: SetPoint, route: Route) -> None:
        """Nozzles close while the pressure changes, and before others open, to spare the meters."""
        setup = self._loop_setup
        new_pressure = point.pressure != self._pressure.set_point and not setup.plan.draws_room_air
        wanted = setup.open_valves(route)
        self._rest_primaries()
        self._close_all_but([] if new_pressure else wanted)
        self._open = set() if new_pressure else (self._open or set()) & set(wanted)
        self._heat(point)
        if new_pressure:
            self._pressurise(point)
        self._set_valves([valve for valve in wanted if valve not in self._open], True)
        self._open = set(wanted)
        for held in (self._pressure, self._temperature):
            held.trend.restart()
        self._settle()

    def _unbroken_lap(
        self, point: SetPoint, route: Route, number: int, take_lap: TakeLap, *, settled: bool
    ) -> LapReadings:
        """One that a gap in time spoils keeps its number, and does not use up the plan's extra laps."""
        run, primary, gaps = self._run, self._loop_setup.primary, 0
        laps: list[LapReadings] = []

        def prepare() -> None:
            if not settled or gaps:
                self.establish(point, route)
            if gaps and isinstance(primary, Prover):
                run.wait(primary.return_time)

        def take() -> None:
            laps.append(take_lap(point, route, number))

        while True:
            if not run.spoiled_by_gap(prepare):
                if not run.spoiled_by_gap(take):
                    return laps[-1]
                run.note(SpoiledLap.event, SpoiledLap(lap=number).model_dump())
                run.warn(notice("watch.lap_repeated", point=point.number, lap=number))
                number += 1
            gaps += 1
            check_repeats(gaps, point.step)

    def measure(
        self,
        point: SetPoint,
        route: Route,
        repeats: int,
        take_lap: TakeLap,
        reader: LoopReader[Balance],
    ) -> None:
        """Laps until every item has its repeats. An invalid lap stays in the record and is made up for."""
        setup = self._loop_setup
        valid = dict.fromkeys((item.name for item in setup.items), 0)
        settled = False
        failure: dict[str, Any] = {}
        reader.room_air.see(self._room.read())
        number = 0
        for tried in count():
            give_up = setup.primary and tried >= _SLOW_LAPS_TO_TRY and not any(valid.values())
            if min(valid.values()) >= repeats or tried >= repeats + setup.plan.laps.extra or give_up:
                break
            lap = self._unbroken_lap(point, route, number + 1, take_lap, settled=settled)
            number = lap.number
            for scan in (*lap.before, *lap.scans, *lap.after):
                self._steadying.observe(scan)
            reader.begin(lap)
            settled = True
            for item in setup.items:
                try:
                    reader.balance(lap, item)
                    valid[item.name] += 1
                except InvalidLapError as error:
                    settled = False
                    failure = {"item": item.name, "step": point.step, "cause": message_of(error)}
                    self._run.warn(notice("flow.invalid_lap", point=point.number, lap=number, **failure))
        self._steadying.confirm_alive()
        if not any(valid.values()):
            raise RunFaultError(notice("flow.no_valid_lap", point=point.number, **failure))
        self._room.stop_asking()
