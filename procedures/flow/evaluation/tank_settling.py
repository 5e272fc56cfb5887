"""Whether a tank has come to rest, judged alike in a run and from its record."""

from collections.abc import Sequence

from acquisition.bench.primaries import Tank, WeighedTank
from acquisition.bench.references import Reference
from acquisition.bench.resolution import Resolution
from acquisition.instruments.scans import MissingReadingError, Scan
from acquisition.instruments.settling import Criterion, Trend
from analysis.units.allowance import Allowance
from procedures.flow.plan import LoopPlan
from procedures.flow.setup import LoopSetup


class TankWatch:
    def __init__(self, setup: LoopSetup[LoopPlan], tank: Tank) -> None:
        rules = tank.settling
        self._watched: list[tuple[str, Reference, Allowance]] = (
            [("The balance is unstable: it", setup.sensor(tank.balance), rules.mass_drift)]
            if isinstance(tank, WeighedTank)
            else [
                (
                    "The tank has not settled: its temperature",
                    setup.sensor(tank.temperature),
                    rules.temperature_drift,
                ),
                ("The tank has not settled: its pressure", setup.sensor(tank.pressure), rules.pressure_drift),
            ]
        )
        self._trends = [
            Trend(reference.kind, Criterion(rules.window, drift, drift))
            for _, reference, drift in self._watched
        ]
        self._resolutions = [Resolution() for _ in self._watched]
        self.unrest: str | None = "The tank was not read."

    def take(self, scan: Scan) -> None:
        self.unrest = None
        for (subject, reference, _), trend, resolution in zip(
            self._watched, self._trends, self._resolutions, strict=True
        ):
            try:
                reading = resolution.refined(scan[reference.sensor.address])
                trend.add(scan.time, reference.value(scan), reference.sensor.step(reading))
            except MissingReadingError as error:
                trend.restart()
                self.unrest = self.unrest or str(error)
            if why := trend.unrest():
                self.unrest = self.unrest or f"{subject} {why}."

    def after(self, scans: Sequence[Scan]) -> str | None:
        for scan in scans:
            self.take(scan)
        return self.unrest
