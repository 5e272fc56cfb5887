"""The meters of a calibration as they sit in the loop. Built alike before a run and from its record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from acquisition.bench.loop import MountedMeter, Position
from acquisition.instruments.scans import Address
from procedures.flow.setup import LoopSetup, Place, Route
from procedures.meter.plan import Item, MeterPlan


class Signal(NamedTuple):
    """A meter's pulse output, and the counter input that it is wired to."""

    label: str
    counter: str
    input: str
    pulse_constant: float

    def address(self, part: str) -> Address:
        return Address(self.counter, f"{self.input}.{part}")


@dataclass(frozen=True)
class Mounted(Place):
    """`checks` are its other outputs, which must agree with `signal`."""

    meter: MountedMeter
    signal: Signal
    checks: tuple[Signal, ...]

    @property
    def bore(self) -> float:
        return self.meter.diameter


def outputs(meter: MountedMeter, position: Position) -> list[tuple[str, str, str | None, float]]:
    """The label, position key, wired input and pulse constant of each output in use, the main one first."""
    found = [("HF", "pulses", position.pulses, meter.pulse_constant)]
    if meter.second_channel:
        found.append(("second HF", "second_pulses", position.second_pulses, meter.pulse_constant))
    if isinstance(meter, Item) and meter.lf_pulse_constant:
        lf = "LF", "lf_pulses", position.lf_pulses, meter.lf_pulse_constant
        return [lf] if meter.output == "lf" else [*found, lf]
    return found


@dataclass(frozen=True)
class Setup(LoopSetup[MeterPlan]):
    plan_type = MeterPlan

    def mount(self, name: str, meter: MountedMeter) -> Mounted:
        place = self.place(name, meter.position)
        signal, *checks = (
            Signal(label, *str(wired).partition(":")[::2], constant)
            for label, _, wired, constant in outputs(meter, place.position)
        )
        return Mounted(**vars(place), meter=meter, signal=signal, checks=tuple(checks))

    @cached_property
    def items(self) -> tuple[Mounted, ...]:
        return tuple(self.mount(meter.serial, meter) for meter in self.plan.meters)

    @cached_property
    def references(self) -> Mapping[str, Mounted]:
        """The reference meters. There are none against nozzles or a primary standard."""
        names = [name for name, standard in self.standards.items() if standard.kind == "meter"]
        return {name: self.mount(name, self.bench.standards[name]) for name in names}

    def reference_meters(self, route: Route) -> list[Mounted]:
        return [self.references[name] for name in route.references if name in self.references]

    def reference_places(self, route: Route) -> Sequence[Place]:
        return self.reference_meters(route) or super().reference_places(route)

    def comes_before(self, first: Place, second: Place) -> bool:
        """With equal volumes, the reference meters come first."""
        if first.position.volume == second.position.volume:
            return first in self.references.values() and second in self.items
        return super().comes_before(first, second)

    def meters(self, route: Route) -> list[Mounted]:
        return [*self.reference_meters(route), *self.items]

    def idle_signals(self, route: Route) -> list[Signal]:
        """The meters in closed runs, as far as a counter that the lap uses anyway can watch them."""
        counters, opened = {meter.signal.counter for meter in self.meters(route)}, self.open_valves(route)
        idle = []
        for name, entry in self.bench.standards.items():
            position = self.loop.positions[entry.position]
            counter, _, wired = str(position.pulses).partition(":")
            if position.valve and position.valve not in opened and counter in counters:
                idle.append(Signal(name, counter, wired, entry.pulse_constant))
        return idle
