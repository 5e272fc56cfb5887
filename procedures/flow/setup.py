"""Items and references as they sit in the loop. Built alike before a run and from its record."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

from acquisition.bench.bench_file import BenchFile, PrimaryEntry
from acquisition.bench.loop import Loop, Position
from acquisition.bench.nozzles import MountedNozzle
from acquisition.bench.primaries import Prover
from acquisition.bench.references import Reference
from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import Address
from acquisition.standards.standard import WorkingStandard
from analysis.nozzle.flow import Geometry
from analysis.results import Result
from procedures.flow.plan import LoopPlan
from procedures.results.configuration import RunConfiguration

PlanT = TypeVar("PlanT", bound=LoopPlan, covariant=True)
ROOM_ROLES = ("barometer", "ambient_temperature", "ambient_humidity")


@dataclass(frozen=True)
class Place:
    """`name` is that of what is mounted here, and `key` that of the position."""

    name: str
    key: str
    position: Position
    pressure: Reference
    temperature: Reference

    @property
    def bore(self) -> float:
        """The diameter at the pressure tapping, or 0 where it is not known."""
        return self.position.inlet.diameter if self.position.inlet else 0.0

    @property
    def sensors(self) -> tuple[CertifiedSensor, ...]:
        return (*self.pressure.sensors, *self.temperature.sensors)

    @property
    def addresses(self) -> tuple[Address, ...]:
        return tuple(sensor.address for sensor in self.sensors)


@dataclass(frozen=True)
class NozzlePlace(Place):
    nozzle: MountedNozzle
    back_pressure: Reference

    @property
    def sensors(self) -> tuple[CertifiedSensor, ...]:
        return (*super().sensors, *self.back_pressure.sensors)

    @property
    def geometry(self) -> Geometry:
        return self.nozzle.geometry(self.position)


class Route(Result):
    """How a point is measured: against which standards, and for how long a lap.

    `nozzles` are those of the bank that are open. They set the flow, which then is about `flow_m3_s`.
    """

    references: tuple[str, ...]
    duration_s: float
    target_missed: bool = False
    nozzles: tuple[str, ...] = ()
    flow_m3_s: float | None = None


def stored_routes(configuration: RunConfiguration) -> dict[int, Route]:
    """By the numbers of their points."""
    return configuration.part("routes", dict[int, Route], {})


@dataclass(frozen=True)
class LoopSetup(ABC, Generic[PlanT]):
    """`standards` are by their names in the bench file, and are all of one kind."""

    plan_type: ClassVar[type[LoopPlan]]
    bench: BenchFile
    plan: PlanT
    roles: Mapping[str, str]
    standards: Mapping[str, WorkingStandard]

    @classmethod
    def stored(cls, configuration: Mapping[str, Any]) -> Self:
        run = RunConfiguration(configuration)
        plan: Any = run.plan(cls.plan_type)
        return cls(run.bench, plan, run.roles, run.standards)

    @property
    @abstractmethod
    def items(self) -> Sequence[Place]: ...

    @property
    def loop(self) -> Loop:
        assert self.bench.loop is not None
        return self.bench.loop

    @cached_property
    def primary(self) -> PrimaryEntry | None:
        names = (name for name, each in self.standards.items() if each.kind == "primary")
        return next((self.bench.primaries[name] for name in names), None)

    def sensor(self, name: str) -> Reference:
        return self.bench.reference(name, self.roles)

    @property
    def room(self) -> list[Reference]:
        return [self.sensor(self.roles[role]) for role in ROOM_ROLES]

    def place(self, name: str, position_name: str) -> Place:
        position = self.loop.positions[position_name]
        pressure = self.bench.reference(position.pressure, self.roles, position.pressure_difference)
        return Place(name, position_name, position, pressure, self.sensor(position.temperature))

    def nozzle_place(self, name: str, nozzle: MountedNozzle) -> NozzlePlace:
        place = self.place(name, nozzle.position)
        behind = self.sensor(str(place.position.back_pressure))
        return NozzlePlace(**vars(place), nozzle=nozzle, back_pressure=behind)

    def throttles(self, route: Route) -> list[NozzlePlace]:
        """The nozzles that the gas passes."""
        bank = (self.nozzle_place(name, self.bench.nozzles[name]) for name in route.nozzles)
        return [*bank, *(item for item in self.items if isinstance(item, NozzlePlace))]

    def reference_places(self, route: Route) -> Sequence[Place]:
        """Where the references measure the gas. A tank measures what has passed the nozzles."""
        if isinstance(self.primary, Prover):
            return [self.place(route.references[0], self.primary.position)]
        return self.throttles(route)

    def places(self, route: Route) -> list[Place]:
        every = *self.reference_places(route), *self.throttles(route), *self.items
        return list({each.name: each for each in every}.values())

    def places_of(self, routes: Iterable[Route]) -> list[Place]:
        """Each once."""
        return list({each.name: each for route in routes for each in self.places(route)}.values())

    @property
    def valves(self) -> list[str]:
        named = [position.valve for position in self.loop.positions.values()]
        return [valve for valve in (*named, self.loop.bypass) if valve]

    def open_valves(self, route: Route) -> list[str]:
        """The runs that are in use, or else the bypass."""
        runs = [place.position.valve for place in self.places(route) if place.position.valve]
        return runs or ([self.loop.bypass] if self.loop.bypass else [])

    def comes_before(self, first: Place, second: Place) -> bool:
        """Whether the gas passes one and then the other. Parallel runs and equal volumes have no order."""
        one, other = first.position, second.position
        return one.volume < other.volume and not (one.valve and other.valve)

    def between(self, item: Place, route: Route) -> float:
        """The pipe volume from the references to the item; negative where the item comes first."""
        volumes = [place.position.volume for place in self.reference_places(route)]
        return item.position.volume - sum(volumes) / len(volumes)
