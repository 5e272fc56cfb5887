"""The meters of a calibration as they sit in the loop. Built alike before a run and from its record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from acquisition.bench import BenchFile
from acquisition.loop import Loop, MountedMeter, Position
from acquisition.references import Reference
from acquisition.scans import Address
from acquisition.standards import WorkingStandard
from analysis.results import Result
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
class Mounted:
    """`checks` are its other outputs, which must agree with `signal`."""

    name: str
    meter: MountedMeter
    position: Position
    pressure: Reference
    temperature: Reference
    signal: Signal
    checks: tuple[Signal, ...]

    @property
    def addresses(self) -> tuple[Address, ...]:
        return (*self.pressure.addresses, *self.temperature.addresses)


class Route(Result):
    """How a point is measured: against which standards, and for how long a lap."""

    references: tuple[str, ...]
    duration_s: float
    target_missed: bool = False


def outputs(meter: MountedMeter, position: Position) -> list[tuple[str, str, str | None, float]]:
    """The label, position key, wired input and pulse constant of each output in use, the main one first."""
    found: list[tuple[str, str, str | None, float]] = [
        ("HF", "pulses", position.pulses, meter.pulse_constant)
    ]
    if meter.second_channel:
        found.append(("second HF", "second_pulses", position.second_pulses, meter.pulse_constant))
    if isinstance(meter, Item) and meter.lf_pulse_constant:
        lf = "LF", "lf_pulses", position.lf_pulses, meter.lf_pulse_constant
        return [lf] if meter.output == "lf" else [*found, lf]
    return found


@dataclass(frozen=True)
class Setup:
    """`standards` are by their names in the bench file."""

    bench: BenchFile
    plan: MeterPlan
    roles: Mapping[str, str]
    standards: Mapping[str, WorkingStandard]

    @classmethod
    def stored(cls, configuration: Mapping[str, Any]) -> "Setup":
        standards = {
            name: WorkingStandard.model_validate(each) for name, each in configuration["standards"].items()
        }
        bench, plan = (
            BenchFile.model_validate(configuration["bench"]),
            MeterPlan.model_validate(configuration["plan"]),
        )
        return cls(bench, plan, configuration["roles"], standards)

    @property
    def loop(self) -> Loop:
        assert self.bench.loop is not None
        return self.bench.loop

    def _mount(self, name: str, meter: MountedMeter) -> Mounted:
        position = self.loop.positions[meter.position]
        signal, *checks = (
            Signal(label, *str(wired).partition(":")[::2], constant)
            for label, _, wired, constant in outputs(meter, position)
        )
        pressure = self.bench.reference(position.pressure, self.roles, position.pressure_difference)
        temperature = self.bench.reference(position.temperature, self.roles)
        return Mounted(name, meter, position, pressure, temperature, signal, tuple(checks))

    @cached_property
    def items(self) -> tuple[Mounted, ...]:
        return tuple(self._mount(meter.serial, meter) for meter in self.plan.meters)

    @cached_property
    def references(self) -> Mapping[str, Mounted]:
        return {name: self._mount(name, self.bench.standards[name]) for name in self.standards}

    def meters(self, route: Route) -> list[Mounted]:
        return [*(self.references[name] for name in route.references), *self.items]

    @property
    def valves(self) -> list[str]:
        named = [position.valve for position in self.loop.positions.values()]
        return [valve for valve in (*named, self.loop.bypass) if valve]

    def open_valves(self, route: Route) -> list[str]:
        """The runs with a meter in use, or else the bypass."""
        runs = [meter.position.valve for meter in self.meters(route) if meter.position.valve]
        return runs or ([self.loop.bypass] if self.loop.bypass else [])

    def idle_signals(self, route: Route) -> list[Signal]:
        """The meters in closed runs, as far as a counter that the lap uses anyway can watch them."""
        counters, opened = {meter.signal.counter for meter in self.meters(route)}, self.open_valves(route)
        idle = []
        for name, entry in self.bench.standards.items():
            position = self.loop.positions[entry.position]
            counter, _, wired = position.pulses.partition(":")
            if position.valve and position.valve not in opened and counter in counters:
                idle.append(Signal(name, counter, wired, entry.pulse_constant))
        return idle

    def between(self, item: Mounted, route: Route) -> float:
        """The pipe volume from the references to the item; negative where the item comes first."""
        volumes = [self.references[name].position.volume for name in route.references]
        return item.position.volume - sum(volumes) / len(volumes)
