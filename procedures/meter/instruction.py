"""The test instruction for gas meters."""

from collections.abc import Mapping
from itertools import count

from acquisition.scans import Scan
from drivers import InstrumentError, NoReading, Reading
from procedures.meter.laps import InvalidLapError, LapReader, LapReadings, phase_of
from procedures.meter.plan import SetPoint
from procedures.meter.rig import Rig
from procedures.meter.setup import Route, Setup
from procedures.run import Run, RunFaultError


class Instruction:
    def __init__(self, run: Run, setup: Setup, routes: Mapping[int, Route]) -> None:
        self.run = run
        self.setup = setup
        self.routes = routes
        self.rig = Rig(run, setup)
        self.reader = LapReader(setup, run.id)

    def perform(self) -> None:
        self.run.on_restart(self.rig.forget)
        self.run.operator.confirm("Check the meters' mounting and stand clear. The loop is pressurised now.")
        for point in self.setup.plan.set_points:
            self.run.step(point.step, self.measure, point)

    def measure(self, point: SetPoint) -> None:
        """Laps until every meter has its repeats. An invalid lap stays in the record and is made up for."""
        plan, route = self.setup.plan, self.routes[point.number]
        valid = dict.fromkeys((item.name for item in self.setup.items), 0)
        settled, why = False, ""
        for number in count(1):
            if min(valid.values()) >= plan.matrix.repeats or number > plan.matrix.repeats + plan.laps.extra:
                break
            if not settled:
                self.rig.establish(point, route)
            lap = self.lap(point, route, number)
            self.reader.begin(lap)
            settled = True
            for item in self.setup.items:
                try:
                    self.reader.balance(lap, item)
                    valid[item.name] += 1
                except InvalidLapError as error:
                    settled, why = False, str(error)
                    self.run.warn(f"Point {point.number}, lap {number} is invalid for {item.name}. {why}")
        if not any(valid.values()):
            raise RunFaultError(f"No lap of point {point.number} was valid. {why}")

    def lap(self, point: SetPoint, route: Route, number: int) -> LapReadings:
        run, addresses = self.run, self.rig.addresses(route)
        scans: list[Scan] = []

        def look() -> None:
            run.show(f"Lap {number}, of {route.duration_s:.0f} s")
            scans.append(run.scan(phase_of(number), addresses))

        signals = [signal for meter in self.setup.meters(route) for signal in (meter.signal, *meter.checks)]
        signals += self.setup.idle_signals(route)
        counts = self.rig.count(signals, route.duration_s, phase_of(number, "counts"), look)
        return LapReadings(point, route, number, scans, counts, self.analyse(number))

    def analyse(self, number: int) -> Scan | None:
        name = self.setup.roles.get("chromatograph")
        if name is None:
            return None
        try:
            found: list[Reading] | NoReading = self.run.station.instruments[name].analysis()
        except InstrumentError as error:
            found = NoReading("analysis", str(error))
        return self.run.keep(phase_of(number, "gas"), {name: found if isinstance(found, list) else [found]})
