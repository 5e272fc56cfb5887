"""From a lap's raw readings to the measurement model of its primary standard."""

from collections.abc import Sequence

import numpy as np

from acquisition.bench.primaries import Prover, PvttTank, Tank, WeighedTank
from acquisition.bench.resolution import Resolution
from acquisition.instruments.scans import Address, MissingReadingError, Scan
from acquisition.instruments.settling import Criterion, Trend
from analysis.gas import Gas, humid_air
from analysis.mass_flow import EXACT, MassSource
from analysis.notices import message_of, notice
from analysis.primary import (
    Diversion,
    Inventory,
    ProverPass,
    PvttCollection,
    State,
    Vessel,
    WeighedCollection,
    Weighing,
)
from analysis.uncertainty import Source, Uncertain, propagate
from procedures.flow.lap import InvalidLapError, LapReadings
from procedures.flow.plan import LoopPlan
from procedures.flow.setup import LoopSetup

# Half-widths, our own figures. Each correction is itself near 0.01 %.
_THERMAL_KNOWN_TO = 0.1
_STRAIN_KNOWN_TO = 0.2
_SETTLED_SCANS = 3
_WEIGHT_TOLERANCE = 0.05
_LONGEST_LAUNCH_S = 60.0
# A log may give a lap's start and end alone.
_ENDS = 2


class TankStability:
    """Whether a tank has come to rest, judged alike in a run and from its record."""

    def __init__(self, setup: LoopSetup[LoopPlan], tank: Tank) -> None:
        rules = tank.settling
        if isinstance(tank, WeighedTank):
            drifts = [(tank.balance, rules.mass_drift)]
        else:
            drifts = [(tank.temperature, rules.temperature_drift), (tank.pressure, rules.pressure_drift)]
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


class PrimaryReader:
    """Its methods raise InvalidLapError, or MissingReadingError where a value is lacking."""

    def __init__(self, setup: LoopSetup[LoopPlan], lap: LapReadings, run_id: str, lap_id: str) -> None:
        self._setup, self._lap, self._run_id, self._lap_id = setup, lap, run_id, lap_id
        self._name = lap.route.references[0]

    def _bounded(self, what: str, half_width: float, value: float = 0.0) -> Uncertain:
        """An error that this standard has in every lap of every run."""
        serial = self._setup.bench.primaries[self._name].serial
        source = Source(f"{serial}/{what}", f"{self._name}: {what}", "rectangular")
        return Uncertain(value).within(source, half_width)

    def _known_to(self, what: str, value: float, share: float) -> Uncertain:
        return self._bounded(what, share * value, value)

    def _per_lap(self, what: str, u: float, when: str = "") -> Uncertain:
        return EXACT.plus(Source(f"{self._lap_id}/{self._name}/{what}{when}", f"{self._name}: {what}"), u)

    def _mean(self, sensor: str, scans: Sequence[Scan], when: str = "") -> Uncertain:
        return self._setup.sensor(sensor).mean(scans, f"{self._lap_id}{when}")

    def _load(self, sensor: str, scans: Sequence[Scan], when: str) -> Uncertain:
        mean = self._mean(sensor, scans, f"/{when}")
        return mean + self._setup.bench.sensor(sensor).unevenness(mean.value, when)

    def _vessel(self, entry: Prover | PvttTank | WeighedTank) -> Vessel:
        volume = Uncertain(entry.volume)
        if not isinstance(entry, WeighedTank):
            certificate = entry.certificate
            source = Source(f"{certificate.number}/{entry.serial}/volume", f"{self._name}: volume")
            volume = volume.plus(source, entry.volume * certificate.uncertainty / certificate.k)
        thermal = self._known_to("thermal expansion", entry.thermal_expansion, _THERMAL_KNOWN_TO)
        strain = self._known_to("pressure expansion", entry.pressure_expansion, _STRAIN_KNOWN_TO)
        return Vessel(volume, thermal, strain, entry.reference_temperature)

    def _time(self, entry: Prover | Tank) -> Uncertain:
        gate = self._lap.counts[Address(entry.timer, "gate")]
        watched = self._lap.watched
        if gate.value <= 0 or (watched and gate.value > 1.01 * watched + 1):
            raise InvalidLapError(
                notice("lap.wrong_gate", timer=entry.timer, gate=gate.value, duration=watched)
            )
        step = Source(f"{self._lap_id}/{entry.timer}/gate", "counting: timing and skew", "rectangular")
        timebase = Source(f"{self._run_id}/{entry.timer}/timebase", "counting: timebase", "rectangular")
        accuracy = self._setup.bench.instruments[entry.timer].timebase or 0.0
        time = self._bounded("switch timing", entry.switch_timing, gate.value)
        return time.within(step, gate.resolution).within(timebase, accuracy * gate.value)

    def _pass(self, gas: Gas, prover: Prover) -> ProverPass:
        time, scans = self._time(prover), self._lap.scans
        launch = scans[1].time - scans[0].time if len(scans) > _ENDS else 0.0
        if launch > _LONGEST_LAUNCH_S + time.value / 2:
            raise InvalidLapError(notice("lap.late_launch", duration=launch))
        place = self._setup.place(self._name, prover.position)
        state = State(place.pressure.mean(scans, self._lap_id), place.temperature.mean(scans, self._lap_id))
        wall = self._mean(prover.wall_temperature, scans) if prover.wall_temperature else state.temperature
        extra = self._bounded("leak", prover.leak) + self._per_lap("repeatability", prover.repeatability)
        return ProverPass(gas, self._vessel(prover), state, wall, time, extra)

    def _settled(self, tank: Tank, when: str) -> tuple[Sequence[Scan], State]:
        gauge = self._setup.sensor(tank.pressure).sensor.address
        scans = [scan for scan in getattr(self._lap, when) if gauge in scan.results]
        # A log's single reading shows neither rest nor unrest. Its point carries that doubt.
        is_single = len(scans) == 1 and self._lap.logged
        if not is_single and (unrest := TankStability(self._setup, tank).after(scans)):
            raise InvalidLapError(notice("lap.tank_unsettled", tank=self._name, when=when, cause=unrest))
        last = scans[-_SETTLED_SCANS:]
        pressure = self._load(tank.pressure, last, when)
        return last, State(pressure, self._mean(tank.temperature, last, f"/{when}"))

    def final_pressure(self) -> list[float]:
        """A tank's pressure as its diverter has just returned: the highest that the nozzles have met."""
        tank = self._setup.primary
        if not isinstance(tank, Tank):
            return []
        return [self._setup.sensor(tank.pressure).value(self._lap.scans[-1])]

    def _diversion(self, tank: Tank) -> Diversion:
        """The first scan comes before the diverter moves, and the last after it has returned."""
        lap, time = self._lap, self._time(tank)
        behind = self._setup.throttles(lap.route)[0].back_pressure
        start = State(
            behind.mean(lap.scans[:1], f"{self._lap_id}/start"),
            self._mean(tank.inventory_temperature, lap.scans[:1], "/start"),
        )
        last_open = lap.scans[-2:-1] if len(lap.scans) > _ENDS else lap.scans[-1:]
        end = State(
            self._mean(tank.pressure, lap.scans[-1:], "/end"),
            self._mean(tank.inventory_temperature, last_open, "/end"),
        )
        volume = self._known_to("inventory", tank.inventory_volume, tank.inventory_uncertainty)
        scatter = self._per_lap("repeatability", tank.repeatability)
        return Diversion(time, Inventory(volume, start, end), scatter)

    def _air_density(self, when: str) -> Uncertain:
        scans = getattr(self._lap, when)[-1:]
        means = (each.mean(scans, f"{self._lap_id}/{when}") for each in self._setup.room)
        room = dict(zip("pth", means, strict=True))
        density = np.vectorize(lambda p, t, h: humid_air(p, t, min(max(h, 0.0), 1.0)).density)
        return propagate(lambda x: density(x["p"], x["t"], x["h"]), room)

    def _weighing(self, tank: WeighedTank, when: str) -> Weighing:
        scans, state = self._settled(tank, when)
        scatter = self._per_lap("weighing", tank.weighing_repeatability, when)
        return Weighing(self._load(tank.balance, scans, when) + scatter, self._air_density(when), state)

    def _check_weight(self, gas: Gas, tank: WeighedTank, before: Weighing, after: Weighing) -> None:
        """The gauge is rough, but shows a balance that was zeroed; and the balance shows a dead gauge."""
        first, last = (gas.density(max(p.value, 1.0), t.value) for p, t in (before.tank, after.tank))
        held, weighed = tank.volume * (last - first), after.shown.value - before.shown.value
        if abs(weighed - held) > _WEIGHT_TOLERANCE * abs(weighed):
            names = {"balance": tank.balance, "gauge": tank.pressure, "tank": self._name}
            raise InvalidLapError(notice("lap.masses_differ", weighed=weighed, held=held, **names))

    def _with_gradient(self, tank: PvttTank, when: str) -> State:
        """The tank cools as it empties and warms as it fills, so the two gradients are not the same."""
        _, (pressure, temperature) = self._settled(tank, when)
        return State(pressure, temperature + self._bounded(f"gradient {when}", tank.temperature_gradient))

    def source(self, gas: Gas) -> MassSource:
        entry = self._setup.bench.primaries[self._name]
        if isinstance(entry, Prover):
            return self._pass(gas, entry)
        if isinstance(entry, WeighedTank):
            weighings = self._weighing(entry, "before"), self._weighing(entry, "after")
            self._check_weight(gas, entry, *weighings)
            outer = self._known_to("outer volume", entry.outer_volume, entry.outer_volume_uncertainty)
            return WeighedCollection(gas, self._vessel(entry), outer, *weighings, self._diversion(entry))
        before, after = (self._with_gradient(entry, when) for when in ("before", "after"))
        return PvttCollection(gas, self._vessel(entry), before, after, self._diversion(entry))
