"""The bath and the manifold of a VCD test: bringing them to a point, and reading them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

from acquisition.references import Reference
from acquisition.sampler import Expect
from acquisition.scans import OPERATOR, Address, Scan
from acquisition.settling import Criterion, Trend
from analysis.units import Kind
from analysis.units.allowance import Allowance
from procedures.held import Held
from procedures.run import Run
from procedures.steady import Steadying
from procedures.vcd.approach import origin_of
from procedures.vcd.device import FACTOR, Device
from procedures.vcd.plan import SetPoint, VcdPlan, VcdPressureSettling, VcdTemperatureSettling
from procedures.vcd.room import Room


class Rig:
    """`cycles` holds each device's measuring cycle; it is final by the first point."""

    def __init__(
        self, run: Run, plan: VcdPlan, references: Mapping[Kind, Reference], ambient: Mapping[str, Reference]
    ) -> None:
        self._run = run
        self._plan = plan
        self._room = Room(run, plan, ambient, references)
        self.cycles = {device.serial: device.measuring_cycle for device in plan.devices}
        self.held: dict[Kind, Held] = {}
        self._restarted = False
        self._untouched = True
        self._origin: float | None = math.nan
        for kind, reference in references.items():
            self.held[kind] = Held.by(kind.label, reference, self._rules(kind))

    def forget(self) -> None:
        """After a fault, nothing is known about the bath and the manifold."""
        self._restarted, self._untouched = True, False
        for held in self.held.values():
            held.aim_at(math.nan)

    def _rules(self, kind: Kind) -> VcdPressureSettling | VcdTemperatureSettling:
        return self._plan.settling.pressure if kind is Kind.PRESSURE else self._plan.settling.temperature

    @property
    def cycle(self) -> float:
        return max(self.cycles.values())

    @property
    def typed(self) -> bool:
        return any(address.typed for held in self.held.values() for address in held.reference.addresses)

    def _trends(self, device: Device, offered: Mapping[str, Kind]) -> dict[Address, Trend]:
        """A device's own sensors trail the references, and it shows them only once in a measuring cycle."""
        shortest = 2 * self.cycles[device.serial]
        trends = {}
        for channel in device.sensor_channels:
            kind = Kind[channel.upper()]
            rules = self._rules(kind)
            criterion = Criterion(max(rules.window, shortest), rules.device_drift)
            if channel not in offered:
                rules, channel, kind = self._plan.settling.temperature, FACTOR, Kind.NUMBER
                drift = Allowance(relative=self._plan.settling.pressure.device_drift.relative or 2e-4)
                criterion = Criterion(max(rules.window, shortest), drift)
            trends[device.address(channel)] = Trend(kind, criterion)
        return trends

    @cached_property
    def steadying(self) -> Steadying:
        items = {
            device.serial: self._trends(device, self._run.station.bench.channels(device.instrument))
            for device in self._plan.devices
            if not device.typed
        }
        return Steadying(
            self._run, list(self.held.values()), items, self._plan.sampling.interval, witnessed=True
        )

    def _aim(self, kind: Kind, set_point: float) -> Held:
        held = self.held[kind]
        self.steadying.restart_items(kind.label, abs(set_point - held.set_point))
        self.steadying.restart_items(FACTOR, 0.0)
        held.aim_at(set_point)
        return held

    def _command(self, pressure: float | None) -> None:
        if pressure is None:
            self._run.station.actuator("pressure_controller").vent()
        else:
            self._run.set_pressure(pressure)

    def _go_to(self, pressure: float) -> None:
        self._run.set_pressure(pressure)
        if self._aim(Kind.PRESSURE, pressure).reference.typed:
            self._run.operator.confirm("Wait until the gauge shows a steady pressure.", "await_pressure")

    def _on_planned_side(self, pressure: float, origin: float | None) -> bool:
        now = self.held[Kind.PRESSURE].set_point
        if now == pressure:
            return self._origin == origin
        if origin is None:
            return self._untouched
        return (now - pressure) * (origin - pressure) > 0

    def _approach(self, pressure: float, origin: float | None, *, anew: bool) -> None:
        """Out of the plan's order, go by way of the pressure that the plan has before this one."""
        held = self.held[Kind.PRESSURE]
        if not self._on_planned_side(pressure, origin):
            if origin is None:
                self._command(None)
                self._aim(Kind.PRESSURE, self._run.operator.ambient_pressure)
                # The weather is no set-point: it is enough that the pressure has stopped falling.
                held.aim_at(math.nan)
            else:
                self._go_to(origin)
            # A device that never showed this pressure would seem not to follow the step back.
            self.steadying.settle([held], item_timeout=self.cycle)
        self._untouched, self._origin = False, origin
        if anew or held.set_point != pressure:
            self._go_to(pressure)

    def wait_out_cycles(self) -> None:
        self.steadying.keep_watch(2 * self.cycle + 1, "Waiting out the measuring cycle")

    def establish(self, point: SetPoint) -> None:
        """Temperature first: it takes longest, and a hand pump would not hold its pressure meanwhile."""
        run, timeout = self._run, self._plan.settling.device_timeout
        typed_device = any(device.typed for device in self._plan.devices)
        origin = origin_of(self._plan, point)
        new_temperature = self.held[Kind.TEMPERATURE].set_point != point.temperature
        if new_temperature:
            run.set_temperature(point.temperature)
            if self._restarted and point.pressure and run.station.roles["pressure_controller"] != OPERATOR:
                self._command(origin)  # or a controller that has stopped would fault this attempt too
            self._restarted = False
            temperature = self._aim(Kind.TEMPERATURE, point.temperature)
            if not temperature.reference.typed:
                self.steadying.settle([temperature], item_timeout=0.0)
            if temperature.reference.typed or typed_device:
                text = "Wait until every display shows a steady temperature; a device's probe is often slow."
                run.operator.confirm(text, "await_temperature")
        self._room.read(typed_too=new_temperature)

        if point.pressure is not None:
            self._approach(point.pressure, origin, anew=new_temperature)
        for serial, why in self.steadying.settle(list(self.held.values()), timeout).items():
            run.note("unsettled", {"device": serial, "why": why})
            run.operator.dialogue.tell(f"{serial} did not settle at point {point.number}: {why}.")
        if typed_device:
            self.steadying.keep_watch(self.cycle, "Waiting out the measuring cycle")

    def read(self, phase: str, addresses: Sequence[Address], expect: Expect) -> Scan:
        """The references and the devices together. Typed references come first, typed devices last."""
        own = [address for held in self.held.values() for address in held.reference.addresses]
        ordered = sorted(own, key=lambda a: not a.typed) + sorted(addresses, key=lambda a: a.typed)
        return self.steadying.scan(phase, ordered, expect)
