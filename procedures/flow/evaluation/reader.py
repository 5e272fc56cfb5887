"""From a lap's raw readings to the inputs of a mass balance, or to the reason why there are none.

The run asks this whether to repeat a lap, and the evaluation asks it again from the store.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, pairwise
from statistics import fmean, linear_regression, median
from typing import Generic, Protocol, TypeVar

from acquisition.bench.resolution import Resolution
from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import MissingReadingError, Scan
from analysis import InputError
from analysis.gas import Gas
from analysis.mass_flow import EXACT, LinePack, MassSource, nominal
from analysis.notices import message_of, notice
from analysis.nozzle.flow import NozzleReading, ReferenceNozzle, choked
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.propagation import Array, Inputs
from analysis.units import Kind
from drivers.roles import Reading
from procedures.flow.bank import back_pressure_limit
from procedures.flow.evaluation.air import LapGas, RoomAir
from procedures.flow.evaluation.pressures import Falls, PressureCheck
from procedures.flow.evaluation.primary_reader import PrimaryReader
from procedures.flow.lap import NOTABLE, Analysis, Assumption, InvalidLapError, LapReadings
from procedures.flow.plan import LoopPlan, SetPoint
from procedures.flow.setup import LoopSetup, NozzlePlace, Place


class Balance(Protocol):
    """The measurement model of a meter's error or a nozzle's Cd."""

    @property
    def inputs(self) -> Mapping[str, Uncertain]: ...

    def __call__(self, x: Inputs) -> Array: ...


BalanceT = TypeVar("BalanceT", bound=Balance, covariant=True)
_FEWEST_STEPS = 3
_REMEMBERED = 500


def _change(scans: Sequence[Scan], series: Sequence[Sequence[float]], source: Source) -> Uncertain:
    """The change of the series' mean over a lap, as uncertain as two single readings are."""
    times = [scan.time - scans[0].time for scan in scans]
    values = [fmean(together) for together in zip(*series, strict=True)]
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


def _has_stopped_flickering(readings: Sequence[Reading]) -> bool:
    """It never repeated itself and moved by several digits each time, and now it does not move."""
    if any(each.value != readings[-1].value for each in islice(reversed(readings), _FEWEST_STEPS + 1)):
        return False
    moving = []
    for later, earlier in pairwise(reversed(readings)):
        if later.value != earlier.value:
            moving.append(abs(later.value - earlier.value))
        elif moving:
            return False
    if len(moving) < _FEWEST_STEPS:
        return False
    *_, step = map(Resolution().take, readings)
    return median(moving) > _FEWEST_STEPS * step


class LoopReader(ABC, Generic[BalanceT]):
    """Give it a run's laps in order: a lap without a valid analysis takes the gas of the one before."""

    def __init__(self, setup: LoopSetup[LoopPlan], run_id: str) -> None:
        self._loop_setup = setup
        self._run_id = run_id
        self.room_air = RoomAir(setup, run_id)
        self._analysed = setup.plan.gas.gas
        self._lap_gas = LapGas(self._analysed)
        self._usual_errors = setup.plan.gas_uncertainty.inputs(self._analysed, setup.bench.campaign)
        self._remarks: list[str] = []
        self._doubts: dict[str, Assumption] = {}
        self._last_change: dict[str, tuple[str, SetPoint]] = {}
        self._history: dict[str, deque[Reading]] = defaultdict(partial(deque, maxlen=_REMEMBERED))
        self._frozen: list[str] = []
        self._falls: Falls = set()
        self._pressure_check: PressureCheck | None = None

    @property
    def gas(self) -> Gas:
        return self._lap_gas.gas

    @property
    def _gas_errors(self) -> Mapping[str, Uncertain]:
        return self._lap_gas.errors(self._usual_errors)

    @property
    def warnings(self) -> list[str]:
        """About all the laps so far."""
        notable = (each for each in self._doubts.values() if each.always_warns or each.effect >= NOTABLE)
        return [*self._remarks, *(each.text for each in notable)]

    def point_id(self, point: SetPoint) -> str:
        return f"{self._run_id}/{point.step}"

    def _id(self, lap: LapReadings) -> str:
        return f"{self.point_id(lap.point)}/lap {lap.number}"

    def begin(self, lap: LapReadings) -> None:
        """Call this once for each lap, before its balances."""
        self._take_gas(lap)
        self._pressure_check = None
        self._frozen = []
        # A back pressure need not follow the set-point.
        behind = {each.back_pressure.sensor.name for each in self._loop_setup.throttles(lap.route)}
        sensors = {each.name: each for place in self._loop_setup.places(lap.route) for each in place.sensors}
        for sensor in sensors.values():
            readings = [scan[sensor.address] for scan in lap.scans if scan.has(sensor.address)]
            raw, since = self._last_change.get(sensor.name, ("", lap.point))
            if sensor.name in behind or (readings and any(reading.raw != raw for reading in readings)):
                self._last_change[sensor.name] = readings[-1].raw if readings else "", lap.point
            elif readings and _should_have_moved(sensor, readings[-1], since, lap.point):
                self._frozen.append(sensor.name)
            self._history[sensor.name] += readings
            if readings and _has_stopped_flickering(self._history[sensor.name]):
                self._frozen.append(sensor.name)

    def balance(self, lap: LapReadings, item: Place) -> BalanceT:
        """Raises InvalidLapError."""
        if self._lap_gas.fault:
            raise InvalidLapError(self._lap_gas.fault)
        try:
            balance = self._balance(lap, item)
            doubts = [*self._pressures(lap).doubts(item), *self._doubts_of_the_air(balance)]
        except (MissingReadingError, InputError) as error:
            raise InvalidLapError(notice("lap.unusable", cause=message_of(error))) from None
        for doubt in doubts:
            if doubt.effect >= self._doubts.get(doubt.subject, doubt).effect:
                self._doubts[doubt.subject] = doubt
        return balance

    @abstractmethod
    def _balance(self, lap: LapReadings, item: Place) -> BalanceT: ...

    def _take_gas(self, lap: LapReadings) -> None:
        if lap.gas and "chromatograph" in self._loop_setup.roles:
            try:
                amounts = {each.channel: lap.gas[each].value for each in lap.gas.results}
                split = lap.gas.c6_plus_split if isinstance(lap.gas, Analysis) else None
                composition = self._loop_setup.plan.gas.analysed(amounts, split)
                self._analysed = Gas(composition, self._analysed.method)
            except (MissingReadingError, InputError) as error:
                self._remarks.append(notice("flow.earlier_gas", cause=message_of(error)))
        self._lap_gas = self.room_air.gas_of(lap, self._analysed)
        self._remarks += self._lap_gas.remarks

    def _doubts_of_the_air(self, balance: Balance) -> Iterator[Assumption]:
        if self._lap_gas.doubt:
            x = nominal(balance.inputs)
            other = {key: x[key] + each for key, each in self._lap_gas.other_errors.items()}
            yield self._lap_gas.doubt(float((balance({**x, **other}) - balance(x))[0]))

    def _pressures(self, lap: LapReadings) -> PressureCheck:
        """Worked out once for all the items of a lap."""
        if self._pressure_check is None:
            self._pressure_check = PressureCheck(self._loop_setup, lap, self._id(lap), self.gas, self._falls)
        return self._pressure_check

    def _state(self, lap: LapReadings, place: Place) -> tuple[Uncertain, Uncertain]:
        return lap.mean(place.pressure, self._id(lap)), lap.mean(place.temperature, self._id(lap))

    def _drift_of(self, name: str, half_width: float) -> Uncertain:
        setup = self._loop_setup
        own = f"{setup.standards[name].id}/{setup.bench.campaign}/drift"
        return EXACT.within(Source(own, "drift of the standards", "rectangular"), half_width)

    def _line_pack(self, lap: LapReadings, item: Place) -> LinePack:
        setup, laps = self._loop_setup, self._loop_setup.plan.laps
        if laps.line_pack == "correct" and not lap.watched:
            raise InvalidLapError(notice("lap.line_pack_unknown"))
        # Both ends of the pipe count alike, however many references there are.
        references = setup.reference_places(lap.route)
        changes = []
        for kind, allowance, code in (
            (Kind.PRESSURE, laps.pressure_drift, "lap.pressure_drift"),
            (Kind.TEMPERATURE, laps.temperature_drift, "lap.temperature_drift"),
        ):
            source = Source(f"{self._id(lap)}/{item.name}/{kind.label} change", "line pack")
            own, *others = (lap.values(getattr(place, kind.label)) for place in (item, *references))
            series = [*[own] * len(others), *others]
            change = _change(lap.scans, series, source) if lap.watched else EXACT
            limit = allowance.at(fmean(own))
            if abs(change.value) > limit:
                raise InvalidLapError(notice(code, change=change.value, limit=limit))
            if laps.line_pack == "uncertainty":  # a steady drift is the same in every lap of a point
                source = Source(f"{self.point_id(lap.point)}/{kind.label} drift", "line pack", "rectangular")
                change = Uncertain(0.0).within(source, limit)
            changes.append(change)
        volume = setup.between(item, lap.route)
        unsure = Source(f"{self._run_id}/{item.name}/pipe volume", "line pack: pipe volume", "rectangular")
        pipe = Uncertain(volume).within(unsure, setup.loop.volume_uncertainty * abs(volume))
        return LinePack(pipe, changes[0], changes[1], lap.watched or lap.route.duration_s)

    def _check_sensors(self, lap: LapReadings, item: Place) -> None:
        """Two ends of one pipe differ little, so a large difference is a stuck or misplaced sensor."""
        limit = self._loop_setup.plan.laps.temperature_difference
        own = fmean(lap.values(item.temperature))
        for place in self._loop_setup.reference_places(lap.route):
            difference = abs(own - fmean(lap.values(place.temperature)))
            if difference > limit:
                names = {"item": item.name, "reference": place.name}
                raise InvalidLapError(notice("lap.gas_differs", difference=difference, limit=limit, **names))
        if self._frozen:
            raise InvalidLapError(notice("lap.frozen_sensor", sensor=self._frozen[0]))
        self._pressures(lap).require_possible(item)

    def _primary(self, lap: LapReadings) -> PrimaryReader:
        return PrimaryReader(self._loop_setup, lap, self._run_id, self._id(lap))

    def _nozzle(self, lap: LapReadings, place: NozzlePlace, extra: Uncertain = EXACT) -> NozzleReading:
        scatter = Source(f"{self._id(lap)}/{place.name}/scatter", "repeatability of the nozzles")
        extra = extra.plus(scatter, place.nozzle.repeatability)
        return NozzleReading(place.nozzle.serial, place.geometry, *self._state(lap, place), extra)

    def back_pressure_ratio(self, lap: LapReadings, place: NozzlePlace) -> float:
        """The highest of the lap. Raises InvalidLapError unless the nozzle is sure to be choked at it."""
        flow = choked(self.gas, place.geometry, *(each.value for each in self._state(lap, place)))
        place.back_pressure.mean(lap.scans, self._id(lap))  # refuses a sensor beyond its range
        behind = [place.back_pressure.value(scan) for scan in lap.scans]
        behind += self._primary(lap).final_pressure()
        ratio, limit = max(behind) / flow.stagnation.pressure, back_pressure_limit(place.nozzle, flow)
        if ratio > limit:
            raise InvalidLapError(notice("lap.not_choked", nozzle=place.name, ratio=ratio, limit=limit))
        return ratio

    def _reference_nozzle(self, lap: LapReadings, place: NozzlePlace) -> ReferenceNozzle:
        setup, name = self._loop_setup, place.name
        reading = self._nozzle(lap, place, self._drift_of(name, setup.bench.nozzles[name].drift))
        curve = setup.standards[name].cd_curve
        nozzle = ReferenceNozzle(f"nozzle {name}", self.gas, reading, curve)
        x = nominal({**nozzle.inputs, **self._gas_errors})
        if not curve.covers(reynolds := float(nozzle.reynolds(x, nozzle.mass_flow(x))[0])):
            raise InvalidLapError(notice("lap.outside_cd_curve", standard=name, reynolds=reynolds))
        return nozzle

    def _mass_sources(self, lap: LapReadings) -> Sequence[MassSource]:
        """The primary standard or the nozzles of the bank. Every open nozzle must have been choked."""
        primary = self._primary(lap).source(self.gas) if self._loop_setup.primary else None
        nozzles = self._loop_setup.throttles(lap.route)
        for place in nozzles:
            self.back_pressure_ratio(lap, place)
        return [primary] if primary else [self._reference_nozzle(lap, each) for each in nozzles]
