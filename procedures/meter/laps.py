"""From a lap's raw readings to its mass balance, or to the reason why it has none.

The run asks this whether to repeat a lap, and the evaluation asks it again from the store.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, linear_regression

from acquisition.references import Reference
from acquisition.scans import Address, MissingReadingError, Scan
from acquisition.sensors import CertifiedSensor
from analysis import InputError
from analysis.gas import Composition, Gas
from analysis.meter import LinePack, MassBalance, MeterReading, ReferenceReading
from analysis.uncertainty import Source, Uncertain
from analysis.units import Allowance, Kind, format_quantity
from drivers.roles import Reading
from procedures.meter.plan import SetPoint
from procedures.meter.setup import Mounted, Route, Setup, Signal

_FEWEST_CHECK_PULSES = 3
_LARGEST_BYPASS = 1e-4


class InvalidLapError(Exception):
    """The message says why."""


@dataclass(frozen=True)
class LapReadings:
    """`scans` run from the start of the lap to its end.

    `gas` is the chromatograph's answer, if there is one.
    """

    point: SetPoint
    route: Route
    number: int
    scans: Sequence[Scan]
    counts: Scan
    gas: Scan | None = None


def phase_of(lap: int, part: str = "") -> str:
    return f"lap {lap} {part}".strip()


def _change(scans: Sequence[Scan], references: Sequence[Reference], source: Source) -> Uncertain:
    """The change of the references' mean over a lap, as uncertain as two single readings are."""
    times = [scan.time - scans[0].time for scan in scans]
    values = [fmean(reference.value(scan) for reference in references) for scan in scans]
    slope, start = linear_regression(times, values)
    squares = sum((value - start - slope * time) ** 2 for time, value in zip(times, values, strict=True))
    return Uncertain(values[-1] - values[0]).plus(source, math.sqrt(2 * squares / max(len(scans) - 2, 1)))


def _should_have_moved(sensor: CertifiedSensor, reading: Reading, then: SetPoint, now: SetPoint) -> bool:
    if sensor.entry.kind is Kind.TEMPERATURE:
        return abs((now.temperature or 0) - (then.temperature or 0)) > 1
    if sensor.entry.kind is Kind.PRESSURE_DIFFERENCE:  # a pressure loss goes with p Q²
        change = now.pressure * now.flow**2 / (then.pressure * then.flow**2) - 1
        return abs(change * reading.value) > max(20 * reading.resolution, 1e-5 * now.pressure)
    # A barometer does not follow the loop.
    return reading.value > 2e5 and abs(now.pressure / then.pressure - 1) > 0.05


class LapReader:
    """Give it a run's laps in order: a lap without a valid analysis takes the gas of the one before."""

    def __init__(self, setup: Setup, run_id: str) -> None:
        self._setup = setup
        self._run_id = run_id
        self.gas = setup.plan.gas.gas
        self.gas_remark = ""
        self._last_change: dict[str, tuple[str, SetPoint]] = {}
        self._frozen: set[str] = set()

    def point_id(self, point: SetPoint) -> str:
        return f"{self._run_id}/{point.step}"

    def _id(self, lap: LapReadings) -> str:
        return f"{self.point_id(lap.point)}/lap {lap.number}"

    def begin(self, lap: LapReadings) -> None:
        """Call this once for each lap, before its balances."""
        self._take_gas(lap)
        self._frozen = set()
        for meter in self._setup.meters(lap.route):
            for sensor in (*meter.pressure.sensors, *meter.temperature.sensors):
                readings = [scan[sensor.address] for scan in lap.scans if scan.has(sensor.address)]
                raw, since = self._last_change.get(sensor.name, ("", lap.point))
                if readings and any(reading.raw != raw for reading in readings):
                    self._last_change[sensor.name] = readings[-1].raw, lap.point
                elif readings and _should_have_moved(sensor, readings[-1], since, lap.point):
                    self._frozen.add(sensor.name)

    def _take_gas(self, lap: LapReadings) -> None:
        self.gas_remark = ""
        if lap.gas is None:
            return
        try:
            fractions = {address.channel: lap.gas[address].value for address in lap.gas.results}
            self.gas = Gas(Composition.of(fractions), self.gas.method)
        except (MissingReadingError, InputError) as error:
            self.gas_remark = f"The last known gas composition was used for some laps: {error}"

    def _count(self, lap: LapReadings, meter: Mounted, signal: Signal) -> tuple[Uncertain, Uncertain]:
        name = f"{meter.name}, {signal.label} pulses"
        try:
            pulses, time = (lap.counts[signal.address(part)] for part in ("pulses", "time"))
        except MissingReadingError as error:
            raise InvalidLapError(f"{name}: {error}") from None
        if pulses.value <= 0 or time.value <= 0:
            raise InvalidLapError(f"{name}: none came. Check the pick-up and its cable.")
        own = f"{self._id(lap)}/{signal.counter}/{signal.input}"
        count = Uncertain(pulses.value).within(
            Source(f"{own}/count", "counting: ±1 pulse", "triangular"), pulses.resolution
        )
        # Whole periods begin and end up to a period away from the lap, and the flow is not quite the same
        # there.
        unsteady = Source(f"{own}/edges", "counting: window offset", "rectangular")
        count = count.within(unsteady, 0.0 if pulses.resolution else self._setup.plan.settling.flow.drift)
        window = Uncertain(time.value).within(
            Source(f"{own}/time", "counting: timing and skew", "rectangular"), time.resolution
        )
        timebase = Source(f"{self._run_id}/{signal.counter}/timebase", "counting: timebase", "rectangular")
        return count, window.within(
            timebase, (self._setup.bench.instruments[signal.counter].timebase or 0.0) * time.value
        )

    def _check_channels(self, lap: LapReadings, meter: Mounted, main: tuple[Uncertain, Uncertain]) -> None:
        def flow(counted: tuple[Uncertain, Uncertain], signal: Signal) -> tuple[float, float]:
            pulses, time = counted
            spread = math.hypot(pulses.u / pulses.value, time.u / time.value)
            return pulses.value / time.value / signal.pulse_constant, spread

        first, first_spread = flow(main, meter.signal)
        for signal in meter.checks:
            if first * signal.pulse_constant * lap.route.duration_s < _FEWEST_CHECK_PULSES:
                continue
            second, spread = flow(self._count(lap, meter, signal), signal)
            allowed = self._setup.plan.laps.channel_tolerance + 3 * math.hypot(first_spread, spread)
            if abs(second / first - 1) > allowed:
                raise InvalidLapError(
                    f"{meter.name}: its {signal.label} pulses differ from its {meter.signal.label} pulses by "
                    f"{100 * (second / first - 1):+.3f} %. Check both pick-ups and pulse constants."
                )

    def _meter(self, lap: LapReadings, meter: Mounted) -> MeterReading:
        counted, own = self._count(lap, meter, meter.signal), f"{self._id(lap)}/{meter.name}"
        self._check_channels(lap, meter, counted)
        extra = Uncertain(0.0).plus(
            Source(f"{own}/scatter", "repeatability of the meters"), meter.meter.repeatability
        )
        extra = extra.plus(
            Source(f"{own}/counting", "counting: as stated"), self._setup.loop.counting_uncertainty
        )
        if standard := self._setup.standards.get(meter.name) if meter not in self._setup.items else None:
            drift = Source(
                f"{standard.id}/{self._setup.bench.campaign}/drift", "drift of the standards", "rectangular"
            )
            extra = extra.within(drift, self._setup.bench.standards[meter.name].drift)
        state = (each.mean(lap.scans, self._id(lap)) for each in (meter.pressure, meter.temperature))
        return MeterReading(
            *counted, meter.signal.pulse_constant, meter.meter.diameter, next(state), next(state), extra
        )

    def _line_pack(self, lap: LapReadings, item: Mounted, reading: MeterReading) -> LinePack:
        setup, laps = self._setup, self._setup.plan.laps
        # Both ends of the pipe count alike, however many references there are.
        ends = [item] * len(lap.route.references) + [setup.references[name] for name in lap.route.references]
        changes = []
        limits: tuple[tuple[Kind, Allowance], ...] = (
            (Kind.PRESSURE, laps.pressure_drift),
            (Kind.TEMPERATURE, laps.temperature_drift),
        )
        for kind, allowance in limits:
            source = Source(f"{self._id(lap)}/{item.name}/{kind.label} change", "line pack")
            change = _change(lap.scans, [getattr(meter, kind.label) for meter in ends], source)
            limit = allowance.at(getattr(reading, kind.label).value)
            if abs(change.value) > limit:
                found, allowed = (format_quantity(x, kind.difference, 3) for x in (change.value, limit))
                raise InvalidLapError(f"The {kind.label} drifted by {found} (limit {allowed}).")
            if laps.line_pack == "uncertainty":  # a steady drift is the same in every lap of a point
                source = Source(f"{self.point_id(lap.point)}/{kind.label} drift", "line pack", "rectangular")
                change = Uncertain(0.0).within(source, limit)
            changes.append(change)
        volume = setup.between(item, lap.route)
        unsure = Source(f"{self._run_id}/{item.name}/pipe volume", "line pack: pipe volume", "rectangular")
        pipe = Uncertain(volume).within(unsure, setup.loop.volume_uncertainty * abs(volume))
        return LinePack(pipe, changes[0], changes[1], lap.scans[-1].time - lap.scans[0].time)

    def _check_direction(self, lap: LapReadings, item: Mounted, fall: Uncertain) -> None:
        """Pulses do not tell the direction, but pressure falls along the flow."""
        fall = fall * math.copysign(1, self._setup.between(item, lap.route))
        controller = Address(self._setup.roles["flow_controller"], "flow")
        signed = [each for scan in lap.scans if isinstance(each := scan.results.get(controller), Reading)]
        if fall.value < -3 * fall.u or any(reading.value < 0 for reading in signed):
            raise InvalidLapError(
                "The flow is reversed: the pressure rises along the loop, or the controller says so."
            )

    def _check_closed_runs(self, lap: LapReadings) -> None:
        for signal in self._setup.idle_signals(lap.route):
            if lap.counts.has(pulses := signal.address("pulses")):
                flow = lap.counts[pulses].value / signal.pulse_constant / lap.route.duration_s
                if flow > _LARGEST_BYPASS * lap.point.flow:
                    raise InvalidLapError(
                        f"{signal.label} turns although its run is closed. Check that run's valve."
                    )

    def _check_sensors(
        self, lap: LapReadings, item: MeterReading, reference: MeterReading, name: str
    ) -> None:
        """Two ends of one pipe differ little, so a large difference is a stuck or misplaced sensor."""
        difference = abs(item.temperature.value - reference.temperature.value)
        if difference > (limit := self._setup.plan.laps.temperature_difference):
            raise InvalidLapError(
                f"The gas at {name} reads {difference:.2f} K off that at the meter (limit {limit:g} K)."
            )
        for meter in self._setup.meters(lap.route):
            for sensor in (*meter.pressure.sensors, *meter.temperature.sensors):
                if sensor.name in self._frozen:
                    raise InvalidLapError(
                        f"{sensor.name} is frozen: it has not changed since an earlier set-point."
                    )

    def _balance(self, lap: LapReadings, item: Mounted) -> MassBalance:
        setup, reading = self._setup, self._meter(lap, item)
        self._check_closed_runs(lap)
        references = []
        for name in lap.route.references:
            standard, meter = setup.standards[name], self._meter(lap, setup.references[name])
            self._check_sensors(lap, reading, meter, name)
            curve = standard.curve_at(meter.pressure.value)
            if curve is None:
                raise InvalidLapError(f"{name} has no curve near this pressure.")
            references.append(ReferenceReading(meter, curve, standard.temperature_coefficient))
        self._check_direction(lap, item, references[0].meter.pressure - reading.pressure)
        balance = MassBalance(self.gas, reading, references, self._line_pack(lap, item, reading))
        for name, reference, at in zip(lap.route.references, references, balance.references(), strict=True):
            if not reference.curve.covers(at.flow, at.reynolds):
                raise InvalidLapError(
                    f"{name} ran outside its curve, at {format_quantity(at.flow, Kind.FLOW, 4)} and Re "
                    f"{at.reynolds:.3g}."
                )
        error, flow = balance.value(), balance.item().flow
        if not abs(error) <= setup.plan.laps.largest_error:
            raise InvalidLapError(
                f"An error of {100 * error:+.1f} % means lost pulses or a wrong pulse constant."
            )
        if abs(flow / lap.point.flow - 1) > setup.plan.settling.flow.tolerance:
            raise InvalidLapError(
                f"The flow was {format_quantity(flow, Kind.FLOW, 4)}, too far from its set-point."
            )
        return balance

    def balance(self, lap: LapReadings, item: Mounted) -> MassBalance:
        """Raises InvalidLapError."""
        try:
            return self._balance(lap, item)
        except (MissingReadingError, InputError) as error:
            raise InvalidLapError(str(error)) from None
