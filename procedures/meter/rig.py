"""The flow loop in a run: bringing it to a point, and counting pulses."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from acquisition.clock import spoken_duration
from acquisition.instruments.scans import OPERATOR, Address, MissingReadingError, Scan
from acquisition.instruments.settling import Criterion, Trend
from acquisition.store.records import SETTLING
from analysis.notices import notice
from analysis.units import Kind, format_quantity
from analysis.units.allowance import Allowance
from drivers import InstrumentError, NoReading, Reading
from drivers.roles import FlowController, PulseCounter
from procedures.flow.plan import SetPoint
from procedures.flow.running.rig import LoopRig
from procedures.flow.setup import Route
from procedures.meter.setup import Setup, Signal
from procedures.running.errors import RunFaultError
from procedures.running.progress import Band
from procedures.running.run import Run

_FEWEST_SCANS = 4


class Rig(LoopRig):
    """Where no nozzles set the flow, a controller does."""

    def __init__(self, run: Run, setup: Setup, routes: Mapping[int, Route]) -> None:
        super().__init__(run, setup, routes)
        self._setup = setup
        self._flow = 0.0
        tolerance = setup.plan.settling.flow.tolerance
        run.hold("flow", lambda: Band(self._flow, tolerance * self._flow) if self._flow else None)

    def forget(self) -> None:
        super().forget()
        self._flow = 0.0

    def count(
        self, signals: Sequence[Signal], duration: float, phase: str, look: Callable[[], object]
    ) -> Scan:
        """Count over one window, calling `look` at its start, along it, and at its end.

        If a counter fails, only this window is lost.
        """
        run = self._run
        inputs = {
            signal.counter: [s.input for s in signals if s.counter == signal.counter] for signal in signals
        }
        counters: dict[str, Any] = {name: run.station.instruments[name] for name in inputs}
        results: dict[str, Sequence[Reading | NoReading]] = {}

        def each(act: Callable[[str, PulseCounter], Sequence[Reading | NoReading] | None]) -> None:
            for name, counter in counters.items():
                try:
                    if name not in results and (found := act(name, counter)):
                        results[name] = found
                except InstrumentError as error:
                    parts = (f"{channel}.{part}" for channel in inputs[name] for part in ("pulses", "time"))
                    results[name] = [NoReading(channel, str(error)) for channel in parts]

        polling = min(counters[signal.counter].inputs[signal.input].poll_interval for signal in signals)
        looks = max(_FEWEST_SCANS, math.ceil(duration / self._setup.plan.laps.interval))
        looks = 1 if phase == SETTLING else looks
        polls = max(1, math.ceil(duration / looks / polling))
        with run.watch.sparing(counters):
            each(lambda name, counter: counter.arm(inputs[name], duration))
            each(lambda name, counter: counter.start())
            start = run.clock.now()
            for index in range(looks * polls):
                if index:
                    each(lambda name, counter: counter.poll())
                if index % polls == 0 and phase != SETTLING:
                    look()
                run.wait(start + duration * (index + 1) / (looks * polls) - run.clock.now())
            each(lambda name, counter: counter.finish())
        counts = run.keep(phase, results)
        look()
        return counts

    def _own_flow(self) -> list[Address]:
        """The flow controller's own reading, if it has one."""
        controller, station = self._setup.roles.get("flow_controller", OPERATOR), self._run.station
        has_one = controller in station.instruments and "flow" in station.bench.channels(controller)
        return [Address(controller, "flow")] if has_one else []

    def trace_own_flow(self, scan: Scan) -> None:
        for address in filter(scan.has, self._own_flow()):
            self._run.trace("flow", Kind.FLOW, scan[address].value)

    def _controllers_flow(self) -> float:
        """Pulses that a prover gates are not counted between passes. Each lap checks the flow that it had."""
        self._run.wait(self._interval)
        scan = self._steadying.scan(SETTLING, self._own_flow())
        self.trace_own_flow(scan)
        return next((scan[address].value for address in self._own_flow()), self._flow)

    def _measure_flow(self, signals: Sequence[Signal], route: Route) -> float:
        """Through the references, uncorrected. A run that is about to close may already be idle."""
        if not signals:
            return self._controllers_flow()
        counts = self.count(signals, self._interval, SETTLING, lambda: self._steadying.scan(SETTLING))
        needed = [self._setup.references[name].signal for name in route.references]
        flow = 0.0
        for signal in signals:
            with suppress(*(() if signal in needed else (MissingReadingError,))):
                pulses, time = (counts[signal.address(part)].value for part in ("pulses", "time"))
                flow += pulses / time / signal.pulse_constant
        self._run.trace("flow", Kind.FLOW, flow)
        return flow

    def _await_flow(self, signals: Sequence[Signal], route: Route, *, steady: bool) -> None:
        run, rules = self._run, self._setup.plan.settling.flow
        trend, started = Trend(Kind.FLOW, Criterion(rules.window, Allowance(rules.drift))), run.clock.now()
        while True:
            try:
                flow = self._measure_flow(signals, route)
            except (MissingReadingError, ZeroDivisionError) as error:
                why: str | None = f"is not measured ({error})"
            else:
                trend.add(run.clock.now(), flow)
                why = trend.unrest() if steady else None
                if abs(flow / self._flow - 1) > rules.tolerance:
                    wanted = format_quantity(self._flow, Kind.FLOW)
                    why = f"is {format_quantity(flow, Kind.FLOW, 4)}, not yet {wanted}"
            if why is None:
                return
            if (waited := run.clock.now() - started) > rules.timeout:
                raise RunFaultError(notice("flow.unsettled", duration=spoken_duration(waited), state=why))
            run.show(f"Settling: flow {why}")

    def establish(self, point: SetPoint, route: Route) -> None:
        """Runs open before others close, and close only once the flow is low enough for those that stay."""
        if route.nozzles:
            super().establish(point, route)
            return
        run, setup = self._run, self._setup
        self._rest_primaries()
        flow: FlowController = run.station.actuator("flow_controller")
        new_pressure = point.pressure != self._pressure.set_point
        if new_pressure:
            flow.stop_flow()
            self._flow = 0.0
        wanted = setup.open_valves(route)
        closing = [v for v in setup.valves if v not in wanted and (self._open is None or v in self._open)]
        self._set_valves([valve for valve in wanted if valve not in (self._open or ())], True)
        signals = [meter.signal for meter in setup.reference_meters(route)]
        if closing and point.flow < self._flow:
            flow.set_flow(point.flow)
            self._flow = point.flow
            in_runs = setup.reference_places(route)[0].position.valve is not None
            leaving = [m.signal for m in setup.references.values() if in_runs and m.position.valve in closing]
            self._await_flow([*signals, *leaving], route, steady=False)
        self._close_all_but(wanted)
        self._open = set(wanted)

        self._heat(point)
        if new_pressure:
            self._pressurise(point)
        if point.flow != self._flow:
            flow.set_flow(point.flow)
            self._flow = point.flow
        for held in (self._pressure, self._temperature):
            held.trend.restart()
        self._await_flow(signals, route, steady=True)
        self._settle()

    def addresses(self, route: Route) -> list[Address]:
        """What is read during a lap. The controller's own flow has a sign, which pulses lack."""
        places = self._setup.places(route)
        return [*(address for place in places for address in place.addresses), *self._own_flow()]
