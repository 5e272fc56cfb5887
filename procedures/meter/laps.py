"""From a lap's raw readings to a meter's mass balance, or to the reason why it has none."""

import math
from functools import partial

from acquisition.instruments.scans import Address, MissingReadingError
from analysis.mass_flow import EXACT
from analysis.meter import MassBalance, MeterReading, ReferenceReading
from analysis.notices import message_of, notice
from analysis.uncertainty import Source, Uncertain
from drivers.roles import Reading
from procedures.flow.evaluation.reader import LoopReader
from procedures.flow.lap import InvalidLapError, LapReadings
from procedures.flow.setup import Place
from procedures.meter.setup import Mounted, Setup, Signal

_FEWEST_CHECK_PULSES = 3
_LARGEST_BYPASS = 1e-4


class LapReader(LoopReader[MassBalance]):
    def __init__(self, setup: Setup, run_id: str) -> None:
        super().__init__(setup, run_id)
        self._setup = setup

    def _count(self, lap: LapReadings, meter: Mounted, signal: Signal) -> tuple[Uncertain, Uncertain]:
        about_it = partial(notice, meter=meter.name, output=signal.label)
        try:
            pulses, time = (lap.counts[signal.address(part)] for part in ("pulses", "time"))
        except MissingReadingError as error:
            raise InvalidLapError(about_it("lap.not_counted", cause=message_of(error))) from None
        if pulses.value <= 0 or time.value <= 0:
            raise InvalidLapError(about_it("lap.no_pulses"))
        own = f"{self._id(lap)}/{signal.counter}/{signal.input}"
        one_pulse = Source(f"{own}/count", "counting: ±1 pulse", "triangular")
        count = Uncertain(pulses.value).within(one_pulse, pulses.resolution)
        # Whole periods begin and end up to a period away from the lap, and the flow is not quite the same
        # there.
        unsteady = Source(f"{own}/edges", "counting: window offset", "rectangular")
        count = count.within(unsteady, 0.0 if pulses.resolution else self._setup.plan.settling.flow.drift)
        skew = Source(f"{own}/time", "counting: timing and skew", "rectangular")
        timebase = Source(f"{self._run_id}/{signal.counter}/timebase", "counting: timebase", "rectangular")
        accuracy = self._setup.bench.instruments[signal.counter].timebase or 0.0
        window = Uncertain(time.value).within(skew, time.resolution)
        return count, window.within(timebase, accuracy * time.value)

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
            if abs(difference := second / first - 1) > allowed:
                names = {"meter": meter.name, "output": signal.label, "main": meter.signal.label}
                raise InvalidLapError(notice("lap.outputs_differ", difference_pct=100 * difference, **names))

    def _meter(self, lap: LapReadings, meter: Mounted) -> MeterReading:
        counted, own = self._count(lap, meter, meter.signal), f"{self._id(lap)}/{meter.name}"
        self._check_channels(lap, meter, counted)
        scatter = Source(f"{own}/scatter", "repeatability of the meters")
        counting = Source(f"{own}/counting", "counting: as stated")
        extra = EXACT.plus(scatter, meter.meter.repeatability)
        extra = extra.plus(counting, self._setup.loop.counting_uncertainty)
        if meter not in self._setup.items:
            extra += self._drift_of(meter.name, self._setup.bench.standards[meter.name].drift)
        sizes = meter.signal.pulse_constant, meter.meter.diameter
        return MeterReading(*counted, *sizes, *self._state(lap, meter), extra)

    def _check_direction(self, lap: LapReadings) -> None:
        """Pulses do not tell the direction."""
        controller = Address(self._setup.roles.get("flow_controller", ""), "flow")
        signed = [each for scan in lap.scans if isinstance(each := scan.results.get(controller), Reading)]
        if any(reading.value < 0 for reading in signed):
            raise InvalidLapError(notice("lap.reversed_flow", instrument=controller.instrument))

    def _check_closed_runs(self, lap: LapReadings) -> None:
        for signal in self._setup.idle_signals(lap.route):
            if lap.counts.has(pulses := signal.address("pulses")):
                flow = lap.counts[pulses].value / signal.pulse_constant / lap.route.duration_s
                if flow > _LARGEST_BYPASS * lap.point.flow:
                    raise InvalidLapError(notice("lap.closed_run_turns", standard=signal.label))

    def _reference(self, lap: LapReadings, mounted: Mounted) -> ReferenceReading:
        standard, meter = self._setup.standards[mounted.name], self._meter(lap, mounted)
        curve = standard.curve_at(meter.pressure.value)
        if curve is None:
            raise InvalidLapError(notice("lap.no_curve", standard=mounted.name))
        return ReferenceReading(meter, curve, standard.temperature_coefficient)

    def _balance(self, lap: LapReadings, item: Place) -> MassBalance:
        assert isinstance(item, Mounted)
        setup, meters = self._setup, self._setup.reference_meters(lap.route)
        others = () if meters else self._mass_sources(lap)
        reading = self._meter(lap, item)
        self._check_closed_runs(lap)
        references = [self._reference(lap, meter) for meter in meters]
        if references:  # a nozzle or a piston cannot work backwards
            self._check_direction(lap)
        self._check_sensors(lap, item)
        line_pack = self._line_pack(lap, item)
        balance = MassBalance(self.gas, reading, [*references, *others], line_pack, self._gas_errors)
        for meter, reference, at in zip(meters, references, balance.references(), strict=True):
            if not reference.curve.covers(at.flow, at.reynolds):
                raise InvalidLapError(
                    notice("lap.outside_curve", standard=meter.name, flow=at.flow, reynolds=at.reynolds)
                )
        error, flow = balance.value(), balance.item().flow
        if not abs(error) <= setup.plan.laps.largest_error:
            raise InvalidLapError(notice("lap.large_error", error_pct=100 * error))
        if abs(flow / lap.flow - 1) > setup.plan.settling.flow.tolerance:
            raise InvalidLapError(notice("lap.wrong_flow", flow=flow))
        return balance
