"""Whether a tank has come to rest, judged alike in a run and from its record."""

from collections.abc import Sequence

from acquisition.bench.primaries import Tank, WeighedTank
from acquisition.bench.resolution import Resolution
from acquisition.instruments.scans import MissingReadingError, Scan
from acquisition.instruments.settling import Criterion, Trend
from analysis.notices import message_of, notice
from procedures.flow.plan import LoopPlan
from procedures.flow.setup import LoopSetup


class TankWatch:
    def __init__(self, setup: LoopSetup[LoopPlan], tank: Tank) -> None:
        rules = tank.settling
        drifts = (
            [(tank.balance, rules.mass_drift)]
            if isinstance(tank, WeighedTank)
            else [(tank.temperature, rules.temperature_drift), (tank.pressure, rules.pressure_drift)]
        )
        self._watched = [
            (sensor, Trend(sensor.kind, Criterion(rules.window, drift, drift)), Resolution())
            for name, drift in drifts
            for sensor in [setup.sensor(name)]
        ]
        self._code = "lap.balance_unstable" if isinstance(tank, WeighedTank) else "lap.tank_drifts"
        self.unrest: str | None = notice("lap.tank_not_read")

    def take(self, scan: Scan) -> None:
        self.unrest = None
        for reference, trend, resolution in self._watched:
            try:
                reading = resolution.refined(scan[reference.sensor.address])
                trend.add(scan.time, reference.value(scan), reference.sensor.step(reading))
            except MissingReadingError as error:
                trend.restart()
                self.unrest = self.unrest or message_of(error)
            if not self.unrest and (state := trend.unrest()):
                self.unrest = notice(self._code, quantity=reference.kind.label, state=state)

    def after(self, scans: Sequence[Scan]) -> str | None:
        for scan in scans:
            self.take(scan)
        return self.unrest
