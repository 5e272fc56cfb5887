"""The test instruction for gas meters."""

from collections.abc import Mapping

from acquisition.instruments.scans import Scan
from procedures.flow.lap import LapReadings, phase_of
from procedures.flow.plan import SetPoint
from procedures.flow.running.sequences import GatedLap
from procedures.flow.running.surroundings import sample_gas
from procedures.flow.setup import Route
from procedures.meter.laps import LapReader
from procedures.meter.rig import Rig
from procedures.meter.setup import Setup
from procedures.running.run import Run


class Instruction:
    def __init__(self, run: Run, setup: Setup, routes: Mapping[int, Route]) -> None:
        self.run = run
        self.setup = setup
        self.routes = routes
        self.rig = Rig(run, setup, routes)
        self.reader = LapReader(setup, run.id)

    def perform(self) -> None:
        self.run.operator.confirm("Check the meters' mounting and stand clear. The loop is pressurised now.")
        for point in self.setup.plan.set_points:
            self.run.step(point.step, self.measure, point)

    def measure(self, point: SetPoint) -> None:
        lap = self.gated_lap if self.setup.primary else self.timed_lap
        repeats = self.setup.plan.matrix.repeats
        self.rig.measure(point, self.routes[point.number], repeats, lap, self.reader)

    def gated_lap(self, point: SetPoint, route: Route, number: int) -> LapReadings:
        """The primary standard's switches open and close the window."""
        signals = [signal for meter in self.setup.items for signal in (meter.signal, *meter.checks)]
        period = max(1 / (signal.pulse_constant * point.flow) for signal in signals)
        inputs, edge_wait = [signal.input for signal in signals], min(2 * period, route.duration_s)
        return GatedLap(self.run, self.setup, point, route, number, inputs, edge_wait).measure()

    def timed_lap(self, point: SetPoint, route: Route, number: int) -> LapReadings:
        run, addresses = self.run, self.rig.addresses(route)
        scans: list[Scan] = []

        def look() -> None:
            run.show(f"Lap {number}, of {route.duration_s:.0f} s")
            scans.append(run.scan(phase_of(number), addresses))
            self.rig.trace_own_flow(scans[-1])

        signals = [signal for meter in self.setup.meters(route) for signal in (meter.signal, *meter.checks)]
        signals += self.setup.idle_signals(route)
        counts = self.rig.count(signals, route.duration_s, phase_of(number, "counts"), look)
        return LapReadings(point, route, number, scans, counts, sample_gas(run, self.setup, number))
