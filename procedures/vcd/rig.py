"""The bath and the manifold of a VCD test: bringing them to a point, and reading them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product

from acquisition.bench.references import Reference
from acquisition.instruments.sampler import Expect
from acquisition.instruments.scans import OPERATOR, Address, MissingReadingError, Scan
from acquisition.instruments.settling import Criterion, Trend
from analysis import InputError
from analysis.notices import notice
from analysis.units import Kind, format_quantity
from analysis.units.allowance import Allowance
from drivers.waiting import WEATHER
from procedures.running.run import Run
from procedures.settling.held_reference import WITNESSES, HeldReference
from procedures.settling.steady import Steadying
from procedures.vcd.device import FACTOR, Device
from procedures.vcd.ends import AIMED, aims_of, outside
from procedures.vcd.events import Unsettled
from procedures.vcd.plan import SetPoint, VcdPlan, VcdPressureSettling, VcdTemperatureSettling, origin_of
from procedures.vcd.room import Room

_CORRECTIONS = 3


class Rig:
    """`cycles` holds each device's measuring cycle; it is final by the first point."""

    def __init__(
        self, run: Run, plan: VcdPlan, references: Mapping[Kind, Reference], ambient: Mapping[str, Reference]
    ) -> None:
        self._run = run
        self._plan = plan
        self._room = Room(run, plan, ambient, references)
        self.cycles = {device.serial: device.measuring_cycle for device in plan.devices}
        self.held = {kind: HeldReference(each, self._rules(kind)) for kind, each in references.items()}
        self._restarted = False
        self._untouched = True
        self._origin: float | None = math.nan
        # By set-point: what the controller or the bath must be given beyond it, for the reference to read it.
        self._trims: dict[tuple[Kind, float], float] = {}
        # The same for every pressure, while a gauge set-point has no barometer.
        self._weather = 0.0
        self._tested: list[Device] = []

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

    def _aim(self, kind: Kind, set_point: float) -> HeldReference:
        held = self.held[kind]
        self.steadying.restart_items(kind.label, abs(set_point - held.set_point))
        self.steadying.restart_items(FACTOR, 0.0)
        held.aim_at(set_point)
        return held

    def _command(self, kind: Kind, set_point: float | None) -> None:
        """None vents."""
        run = self._run
        if set_point is None:
            run.station.actuator("pressure_controller").vent()
            return
        trimmed = set_point + self._trims.get((kind, set_point), 0.0)
        if kind is Kind.PRESSURE:
            trimmed += self._weather if run.assumed_ambient else 0.0
            run.set_pressure(min(trimmed, run.station.bench.file.limits.max_pressure))
        else:
            run.set_temperature(trimmed)

    def _go_to(self, pressure: float) -> None:
        self._command(Kind.PRESSURE, pressure)
        held, allowed = self._aim(Kind.PRESSURE, pressure), self._plan.settling.pressure.tolerance
        # Without a barometer, the reference has to show how far off the weather puts a gauge controller.
        weather = WEATHER if self._run.assumed_ambient and not held.reference.typed else 0.0
        held.tolerance = Allowance(allowed.relative, allowed.absolute + weather)
        if held.reference.typed:
            self._run.operator.confirm("Wait until the gauge shows a steady pressure.", "await_pressure")

    def _trim(self, kind: Kind, set_point: float, miss: float) -> None:
        """Bounded, as a controller that lacks supply would be sent higher at each try, and then overshoot."""
        if kind is Kind.PRESSURE and self._run.assumed_ambient:
            miss += self._weather
            self._weather = min(max(miss, -WEATHER), WEATHER)
            miss -= self._weather
        most = self._rules(kind).tolerance.at(set_point)
        self._trims[kind, set_point] = min(max(self._trims.get((kind, set_point), 0.0) + miss, -most), most)

    def _correct(self, kind: Kind) -> None:
        """Set it again while the reference is steady at less than half the margin from a range's end."""
        run, held = self._run, self.held[kind]
        if held.reference.typed:
            return
        (low, high), wanted = self._plan.inner_range(kind, 0.5), held.set_point
        allowed, scatter = self._rules(kind).tolerance.at(wanted), self._rules(kind).scatter.at(wanted)
        low = max(min(low, wanted - scatter), wanted - allowed)
        high = min(max(high, wanted + scatter), wanted + allowed)
        for _ in range(_CORRECTIONS):
            self.steadying.settle([held], item_timeout=0.0)
            if low <= held.latest <= high:
                return
            found, planned = (format_quantity(x, kind, 5) for x in (held.latest, wanted))
            run.operator.dialogue.tell(
                f"{held.reference.sensor.name} reads {found} where {planned} is wanted, so the "
                f"{kind.label} is set again."
            )
            if run.station.roles[WITNESSES[kind][0]] != OPERATOR:  # a person's miss does not repeat itself
                self._trim(kind, wanted, wanted - held.latest)
            self._command(kind, wanted)
            self._aim(kind, wanted)
        self.steadying.settle([held], item_timeout=0.0)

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
                self._command(Kind.PRESSURE, None)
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
        self._tested = list(filter(point.concerns, self._plan.devices))
        run.note(AIMED, aims := aims_of(self._plan, point))
        if origin := origin_of(self._plan, point):
            origin = self._plan.aim(Kind.PRESSURE, origin)
        new_temperature = self.held[Kind.TEMPERATURE].set_point != aims["temperature"]
        if new_temperature:
            self._command(Kind.TEMPERATURE, aims["temperature"])
            if self._restarted and point.pressure and run.station.roles["pressure_controller"] != OPERATOR:
                self._command(Kind.PRESSURE, origin)  # or one that has stopped would fault this attempt too
            self._restarted = False
            temperature = self._aim(Kind.TEMPERATURE, aims["temperature"])
            self._correct(Kind.TEMPERATURE)
            if temperature.reference.typed or typed_device:
                text = "Wait until every display shows a steady temperature; a device's probe is often slow."
                run.operator.confirm(text, "await_temperature")
        self._room.read(typed_too=new_temperature)

        if point.pressure is not None:
            self._approach(aims["pressure"], origin, anew=new_temperature)
            if point.pressure in (self._plan.pressure_span or ()) or run.assumed_ambient:
                self._correct(Kind.PRESSURE)
        for serial, why in self.steadying.settle(list(self.held.values()), timeout).items():
            run.note(Unsettled.event, Unsettled(device=serial, why=why).model_dump())
            run.operator.dialogue.tell(f"{serial} did not settle at point {point.number}: {why}.")
        if typed_device:
            self.steadying.keep_watch(self.cycle, "Waiting out the measuring cycle")

    def read(self, phase: str, addresses: Sequence[Address], expect: Expect) -> Scan:
        """The references and the devices together. Typed references come first, typed devices last."""
        own = [address for held in self.held.values() for address in held.reference.addresses]
        ordered = sorted(own, key=lambda a: not a.typed) + sorted(addresses, key=lambda a: a.typed)
        scan = self.steadying.scan(phase, ordered, expect)
        self._require_inside(scan)
        return scan

    def _require_inside(self, scan: Scan) -> None:
        """Fails the attempt, so that the point is set again from its planned side."""
        state = {kind: self._run.value(held.reference, scan) for kind, held in self.held.items()}
        for (kind, held), device in product(self.held.items(), self._tested):
            where = outside(device, kind, state[kind])
            # Work by hand is repeated only where the miss did harm.
            if where and not (held.reference.typed and self._still_measures(device, state, scan)):
                aim = format_quantity(held.set_point, kind, 5)
                raise MissingReadingError(
                    notice("vcd.bring_inside", item=device.serial, where=where, set_point=aim)
                )

    def _still_measures(self, device: Device, state: Mapping[Kind, float], scan: Scan) -> bool:
        try:
            true = device.calculation.factor(state.get(Kind.PRESSURE, 0.0), state[Kind.TEMPERATURE])
        except InputError:
            return False
        limit, shown = self._plan.limits.for_main(device.conversion, "rated"), device.address(FACTOR)
        return scan.has(shown) and abs(scan[shown].value / true - 1) <= limit
