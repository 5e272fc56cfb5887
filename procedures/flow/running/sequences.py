"""The sequences of the primary standards: a pass of the piston, and a diversion into a tank."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from acquisition.bench.primaries import Prover, Tank, WeighedTank
from acquisition.clock import spoken_duration
from acquisition.instruments.scans import OPERATOR, Address, Scan
from acquisition.store.records import SETTLING
from analysis.notices import notice
from analysis.units import BAR, Kind, format_quantity
from drivers import InstrumentError, NoReading, Reading
from drivers.roles import Chronometer
from procedures.flow.bank import filling
from procedures.flow.evaluation.primary_reader import TankStability
from procedures.flow.lap import LapReadings, phase_of
from procedures.flow.plan import LoopPlan, SetPoint
from procedures.flow.running.surroundings import sample_gas
from procedures.flow.setup import LoopSetup, Route
from procedures.running.errors import RunFaultError
from procedures.running.run import Run

_FEWEST_SCANS = 4
_PISTON_PATIENCE = 1.5
# A switch may signal after its valve's feedback, or bounce.
_SWITCH_LAG_S = 1.0
_FIRST_LOOK_S = 2.0
# Of the rise that the nozzles would give with no heating.
_SLOWEST_RISE = 0.3
_DRAINED = 1.15 * BAR
_EMPTYING_POLL_S = 10.0


class GatedLap:
    """One lap against the setup's primary standard.

    `inputs` are the timer's pulse inputs to be read, and `edge_wait` is how long their next pulse may take.
    """

    def __init__(
        self,
        run: Run,
        setup: LoopSetup[LoopPlan],
        point: SetPoint,
        route: Route,
        number: int,
        inputs: Sequence[str] = (),
        edge_wait: float = 0.0,
    ) -> None:
        assert setup.primary is not None
        self._run, self._setup, self._point, self._route, self._number = run, setup, point, route, number
        self._inputs, self._edge_wait = inputs, edge_wait
        self._primary, self._name = setup.primary, route.references[0]
        self._timer: Chronometer = run.station.instruments[setup.primary.timer]
        self._scans: list[Scan] = []
        self._loop = [address for place in setup.places(route) for address in place.addresses]

    def measure(self) -> LapReadings:
        before: Sequence[Scan] = ()
        after: Sequence[Scan] = ()
        counts, gas = Scan(0.0), None
        if isinstance(self._primary, Prover):
            counts, gas = self._pass(self._primary), sample_gas(self._run, self._setup, self._number)
        else:
            tank = self._primary
            self._empty(tank)
            before, is_settled = self._settle(tank, "before")
            if is_settled:
                counts, gas = self._divert(tank), sample_gas(self._run, self._setup, self._number)
                after, _ = self._settle(tank, "after")
        return LapReadings(self._point, self._route, self._number, self._scans, counts, gas, before, after)

    def _set(self, valve: str | None, opened: bool) -> None:
        if valve:
            self._run.station.actuator("run_valves").set_valve(valve, opened)

    @contextmanager
    def _opened(self, valve: str) -> Iterator[None]:
        try:
            self._set(valve, True)
            yield
        except BaseException:
            # At once, as a tank must not go on filling while the run recovers. The first cause is kept.
            with suppress(Exception):
                self._set(valve, False)
            raise
        self._set(valve, False)

    def _addresses(self, *sensors: str | None) -> list[Address]:
        return [address for name in sensors if name for address in self._setup.sensor(name).addresses]

    def _look(self, activity: str, *sensors: str | None) -> Scan:
        self._run.show(f"Lap {self._number}: {activity}")
        self._scans.append(self._run.scan(phase_of(self._number), [*self._loop, *self._addresses(*sensors)]))
        return self._scans[-1]

    def _read_gate(self) -> Scan:
        self._run.wait(max(self._edge_wait, _SWITCH_LAG_S))
        results: Sequence[Reading | NoReading]
        try:
            results = self._timer.gate(self._inputs)
        except InstrumentError as error:
            results = [NoReading("gate", str(error))]
        return self._run.keep(phase_of(self._number, "counts"), {self._primary.timer: results})

    def _pass(self, prover: Prover) -> Scan:
        run = self._run
        stroke = self._route.duration_s * (1 + prover.run_up / prover.volume)
        self._timer.arm_gate()
        self._look("launching the piston", prover.wall_temperature)
        with self._opened(prover.launch):
            deadline = run.clock.now() + _PISTON_PATIENCE * stroke + 5
            while len(self._scans) < _FEWEST_SCANS or (
                self._timer.switches() < 2 and run.clock.now() < deadline
            ):
                run.wait(min(self._setup.plan.laps.interval, stroke / _FEWEST_SCANS))
                self._look("the piston travels", prover.wall_temperature)
            counts = self._read_gate()  # before the piston passes its switches on the way back
        run.wait(prover.return_time)
        return counts

    def _tank_pressure(self, tank: Tank) -> float:
        gauge = self._setup.sensor(tank.pressure)
        return gauge.value(self._run.scan(SETTLING, [*self._loop, *gauge.addresses]))

    def _empty(self, tank: Tank) -> None:
        run = self._run
        if isinstance(tank, WeighedTank):
            self._set(tank.coupling, True)
        drained = max(tank.start_pressure, _DRAINED) if tank.pump else tank.start_pressure
        for valve, goal in ((tank.drain, drained), (tank.pump, tank.start_pressure)):
            if valve is None or self._tank_pressure(tank) <= goal:
                continue
            with self._opened(valve):
                deadline = run.clock.now() + tank.emptying_timeout
                while (pressure := self._tank_pressure(tank)) > goal:
                    if run.clock.now() > deadline:
                        names = {"tank": self._name, "valve": valve, "diverter": tank.diverter}
                        time = spoken_duration(tank.emptying_timeout)
                        raise RunFaultError(
                            notice("flow.tank_not_empty", pressure=pressure, duration=time, **names)
                        )
                    shown = format_quantity(pressure, Kind.PRESSURE, 3)
                    run.show(f"Lap {self._number}: emptying {self._name}, at {shown}")
                    run.wait(_EMPTYING_POLL_S)

    def _settle(self, tank: Tank, when: str) -> tuple[list[Scan], bool]:
        run, phase, watch = self._run, phase_of(self._number, when), TankStability(self._setup, tank)
        weighed = tank if isinstance(tank, WeighedTank) else None
        own = self._addresses(tank.pressure, tank.temperature, weighed.balance if weighed else None)
        self._set(weighed.coupling if weighed else None, False)
        scans: list[Scan] = []
        deadline = run.clock.now() + tank.settling.timeout
        while True:
            # The loop's pressure is read too, so that the safety limit stays watched.
            scans.append(run.scan(phase, [*own, *self._setup.items[0].pressure.addresses]))
            watch.take(scans[-1])
            if watch.unrest is None or run.clock.now() > deadline:
                break
            run.show(f"Lap {self._number}: {watch.unrest}")
            run.wait(min(self._setup.plan.laps.interval, tank.settling.window / _FEWEST_SCANS))
        if weighed and watch.unrest is None:
            room = [address for each in self._setup.room for address in each.addresses]
            scans.append(run.scan(phase, room))
        return scans, watch.unrest is None

    def _fill(self, tank: Tank, sensors: Sequence[str]) -> None:
        """Until the planned time, or until the tank would be too full at the next look."""
        run, duration, gauge = self._run, self._route.duration_s, self._setup.sensor(tank.pressure)
        highest, least_rate = filling(self._setup, self._route, self._point)
        step = min(self._setup.plan.laps.interval, duration / (2 * _FEWEST_SCANS))
        end, wait = run.clock.now() + duration, 0.0
        last: tuple[float, float] | None = None
        while True:
            run.wait(wait)
            scan = self._look(f"filling {self._name}", *sensors)
            if not all(map(scan.has, gauge.addresses)):
                return
            pressure, wait = gauge.value(scan), min(_FIRST_LOOK_S, step)
            if last is not None:
                rise, seconds = pressure - last[1], scan.time - last[0]
                address = gauge.sensor.address
                if rise + gauge.sensor.step(scan[address]) < _SLOWEST_RISE * least_rate * seconds:
                    run.station.suspect_tanks.add(self._name)
                    names = {"tank": self._name, "sensor": tank.pressure, "instrument": address.instrument}
                    valves = {"diverter": tank.diverter, "drain": tank.drain}
                    raise RunFaultError(notice("flow.tank_not_rising", **names, **valves))
                wait = min(step, end - run.clock.now())
                if wait < _FIRST_LOOK_S or pressure + rise / seconds * 2 * wait > highest:
                    return
            last = scan.time, pressure

    def _divert(self, tank: Tank) -> Scan:
        sensors = tank.pressure, tank.inventory_temperature
        if isinstance(tank, WeighedTank):
            self._set(tank.coupling, True)
        if self._setup.roles["run_valves"] == OPERATOR:
            self._run.operator.dialogue.tell(
                f"Stay at {tank.diverter}: it must be closed within {self._route.duration_s:.0f} s of "
                "opening. Confirm at once, as gascal cannot tell you to close it while a question is open."
            )
        self._timer.arm_gate()
        self._look("diverting", *sensors)
        with self._opened(tank.diverter):
            self._fill(tank, sensors)
        self._look("diverted", *sensors)
        return self._read_gate()
