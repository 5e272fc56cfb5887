"""The flow loop in a run: bringing it to a point, and counting pulses."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from acquisition.clock import spoken_duration
from acquisition.scans import OPERATOR, Address, MissingReadingError, Scan
from acquisition.settling import Criterion, Trend
from acquisition.store.records import SETTLING
from analysis.units import Allowance, Kind, format_quantity
from drivers import InstrumentError, NoReading, Reading
from drivers.roles import FlowController, PulseCounter, Valves
from procedures.meter.plan import SetPoint
from procedures.meter.setup import Route, Setup, Signal
from procedures.run import Run, RunFaultError
from procedures.steady import Held, Steadying

_FEWEST_SCANS = 4


class Rig:
    def __init__(self, run: Run, setup: Setup) -> None:
        self._run = run
        self._setup = setup
        self._open: set[str] | None = None
        self._flow = 0.0
        settling, first, limits = setup.plan.settling, setup.items[0], setup.bench.limits
        self._pressure = Held.by("pressure", first.pressure, settling.pressure)
        self._temperature = Held.by("temperature", first.temperature, settling.temperature)
        self._interval = min(setup.plan.laps.interval, settling.flow.window / 3)
        self._steadying = Steadying(run, [self._pressure, self._temperature], {}, self._interval)
        for meter in (*setup.references.values(), *setup.items):
            run.guard("pressure" if meter is first else "", meter.pressure, 0.0, limits.max_pressure)
            run.guard("temperature" if meter is first else "", meter.temperature, *limits.temperature_range)

    def forget(self) -> None:
        """After a fault or a pause, nothing is known about the loop's state."""
        self._open, self._flow = None, 0.0
        for held in (self._pressure, self._temperature):
            held.aim_at(math.nan)

    def count(
        self, signals: Sequence[Signal], duration: float, phase: str, look: Callable[[], object]
    ) -> Scan:
        """Count over one window, calling `look` at its start, along it, and at its end.

        A counter that fails spoils this window only.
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
        looks = (
            1
            if phase == SETTLING
            else max(_FEWEST_SCANS, math.ceil(duration / self._setup.plan.laps.interval))
        )
        polls = max(1, math.ceil(duration / looks / polling))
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

    def _measure_flow(self, signals: Sequence[Signal], route: Route) -> float:
        """Through the references, uncorrected. A run that is about to close may already be idle."""
        counts = self.count(signals, self._interval, SETTLING, lambda: self._steadying.scan(SETTLING))
        needed = [self._setup.references[name].signal for name in route.references]
        flow = 0.0
        for signal in signals:
            with suppress(*(() if signal in needed else (MissingReadingError,))):
                flow += (
                    counts[signal.address("pulses")].value
                    / counts[signal.address("time")].value
                    / signal.pulse_constant
                )
        self._run.display("flow", format_quantity(flow, Kind.FLOW, 5))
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
                    why = (
                        f"is {format_quantity(flow, Kind.FLOW, 4)}, not yet "
                        f"{format_quantity(self._flow, Kind.FLOW)}"
                    )
            if why is None:
                return
            if (waited := run.clock.now() - started) > rules.timeout:
                raise RunFaultError(
                    f"The flow did not settle in {spoken_duration(waited)}: it {why}. "
                    "Check the valves, the supply and the references' pulses."
                )
            run.show(f"Settling: flow {why}")

    def _set_valves(self, names: Sequence[str], opened: bool) -> None:
        for name in names:
            valves: Valves = self._run.station.actuator("run_valves")
            valves.set_valve(name, opened)

    def establish(self, point: SetPoint, route: Route) -> None:
        """Runs open before others close, and close only once the flow is low enough for those that stay."""
        run, setup = self._run, self._setup
        flow: FlowController = run.station.actuator("flow_controller")
        new_pressure = point.pressure != self._pressure.set_point
        if new_pressure:
            flow.stop_flow()
            self._flow = 0.0
        wanted = setup.open_valves(route)
        closing = [v for v in setup.valves if v not in wanted and (self._open is None or v in self._open)]
        self._set_valves([valve for valve in wanted if valve not in (self._open or ())], True)
        signals = [setup.references[name].signal for name in route.references]
        if closing and point.flow < self._flow:
            flow.set_flow(point.flow)
            self._flow = point.flow
            in_runs = setup.references[route.references[0]].position.valve is not None
            leaving = [m.signal for m in setup.references.values() if in_runs and m.position.valve in closing]
            self._await_flow([*signals, *leaving], route, steady=False)
        # Valves that report their position are all confirmed, as one may have been moved meanwhile.
        by_hand = setup.roles.get("run_valves") == OPERATOR
        self._set_valves(
            closing if by_hand else [valve for valve in setup.valves if valve not in wanted], False
        )
        self._open = set(wanted)

        if point.temperature and point.temperature != self._temperature.set_point:
            run.set_temperature(point.temperature, "gas_temperature")
            self._temperature.aim_at(point.temperature)
        if new_pressure:
            run.set_pressure(point.pressure)
            self._pressure.aim_at(point.pressure)
            self._steadying.settle([self._pressure], 0.0)
        if point.flow != self._flow:
            flow.set_flow(point.flow)
            self._flow = point.flow
        for held in (self._pressure, self._temperature):
            held.trend.restart()
        self._await_flow(signals, route, steady=True)
        self._steadying.settle([self._pressure, self._temperature], 0.0)

    def addresses(self, route: Route) -> list[Address]:
        """What is read during a lap. The controller's own flow has a sign, which pulses lack."""
        own = [address for meter in self._setup.meters(route) for address in meter.addresses]
        controller = self._setup.roles["flow_controller"]
        signed = controller in self._run.station.instruments and "flow" in self._run.station.bench.channels(
            controller
        )
        return own + ([Address(controller, "flow")] if signed else [])
