"""Carries the gas from the inlet past every position, conserving its mass."""

import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from analysis.units import BAR, ZERO_CELSIUS
from simulators.physics.loop.gas_table import GasTable
from simulators.physics.loop.inlet import Blower, Charge, HeatExchanger
from simulators.physics.loop.ledger import Ledger
from simulators.physics.loop.meter import Meter
from simulators.physics.loop.settings import LoopSettings
from simulators.physics.loop.valves import RunValves

# Steps lie on a fixed grid, so that it does not matter who looks, or how often.
_STEP = 2.0
_JOULE_THOMSON = 0.45 / BAR
_LOSS_STATE = 50 * BAR, ZERO_CELSIUS + 20
_OVERSPEED = 1.2


class Place(NamedTuple):
    """The gas at one place, and the mass in the pipe up to it."""

    pressure: float
    temperature: float
    density: float
    viscosity: float
    stored: float


class Snapshot(NamedTuple):
    time: float
    shares: dict[str | None, float]
    mass_flow: float
    places: list[Place]


def _layout(settings: LoopSettings) -> tuple[list[float], dict[str, int]]:
    """The volume up to each place, and the place of each position. The parallel runs share one."""
    volumes: list[float] = []
    places: dict[str, int] = {}
    runs_place = None
    ordered = sorted(settings.positions.items(), key=lambda item: (item[1].volume, item[1].valve is None))
    for name, position in ordered:
        if position.valve is not None and runs_place is not None:
            places[name] = runs_place
            continue
        places[name] = len(volumes)
        volumes.append(position.volume)
        if position.valve is not None:
            runs_place = places[name]
    return volumes or [0.0], places


class Pipework:
    """Works up to one step ahead of the clock. Call `interrupt` before changing anything that drives it."""

    def __init__(
        self,
        settings: LoopSettings,
        gas: GasTable,
        ambient: tuple[float, float],
        random: Callable[[str], Random],
    ) -> None:
        self.blower = Blower(settings, random)
        self.charge = Charge(settings, ambient[0], random)
        self.heat = HeatExchanger(settings, ambient[1], random)
        self.valves = RunValves(settings)
        self.direction = 1.0
        self.meters = {
            name: Meter(position.meter, random(f"meter/{name}"), _STEP)
            for name, position in settings.positions.items()
            if position.meter is not None
        }
        self._gas = gas
        self._volumes, self._places = _layout(settings)
        self._routes = {name: (self._places[name], each.valve) for name, each in settings.positions.items()}
        # Only the scale of the loss hangs on this density, so a gas that would condense there will do.
        self._loss = settings.pressure_loss / (gas.properties(*_LOSS_STATE)[0] * settings.largest_flow**2)
        self._seen: Snapshot | None = None
        self._overspeed_since: dict[str, float] = {}

        self.passed = Ledger(dict.fromkeys(settings.positions, 0.0))
        self.indicated = Ledger(dict.fromkeys(self.meters, 0.0))
        start = self._snapshot(0.0, self.valves.shares(0.0))
        self._stored = Ledger({name: start.places[place].stored for name, place in self._places.items()})
        self._frontier: Snapshot | None = start

    def place(self, position: str, time: float) -> Place:
        return self._at(time).places[self._places[position]]

    def inlet_flow(self, time: float) -> float:
        now = self._at(time)
        return now.mass_flow / now.places[0].density

    def flow(self, position: str, time: float) -> float:
        self.advance(time)
        now = self._at(time)
        place, valve = self._routes[position]
        if not now.mass_flow:
            return 0.0
        mass_flow = now.mass_flow - self._stored.latest_rate(position)
        return now.shares.get(valve, 0.0) * mass_flow / now.places[place].density

    def overspeed(self, time: float) -> list[str]:
        self.advance(time)
        return [name for name in self.meters if self._overspeed_since.get(name, math.inf) < time]

    def advance(self, time: float) -> None:
        while self.passed.times[-1] <= time:
            self._step(self.passed.times[-1])

    def interrupt(self, time: float) -> None:
        self.advance(time)
        for ledger in (self.passed, self.indicated, self._stored):
            ledger.end_at(time)
        # A state that lasted no time, between two commands, has harmed no meter.
        self._overspeed_since = {name: since for name, since in self._overspeed_since.items() if since < time}
        self._seen = self._frontier = None

    def _at(self, time: float) -> Snapshot:
        if self._seen is None or self._seen.time != time:
            self._seen = self._snapshot(time, self.valves.shares(time))
        return self._seen

    def _snapshot(self, time: float, shares: dict[str | None, float]) -> Snapshot:
        flow = self.blower.flow(time) if shares else 0.0
        pressure, temperature = self.charge.pressure(time), self.heat.temperature(time)
        density, viscosity = self._gas.properties(pressure, temperature)
        mass_flow = self.direction * density * flow
        # The cap keeps the pressure positive at a flow far beyond the loop's rating.
        loss = self.direction * min(self._loss * density * flow**2, 0.5 * pressure / len(self._volumes))
        places = [Place(pressure, temperature, density, viscosity, self._volumes[0] * density)]
        for index in range(1, len(self._volumes)):
            pressure -= loss
            temperature -= _JOULE_THOMSON * loss
            density, viscosity = self._gas.properties(pressure, temperature)
            section = (self._volumes[index] - self._volumes[index - 1]) * (density + places[-1].density) / 2
            places.append(Place(pressure, temperature, density, viscosity, places[-1].stored + section))
        return Snapshot(time, shares, mass_flow, places)

    def _step(self, start: float) -> None:
        number = int(start // _STEP)
        arrival = self.valves.next_arrival(start)
        end = min((number + 1) * _STEP, arrival)
        first = self._frontier or self._snapshot(start, self.valves.shares(start))
        last = self._snapshot(end, first.shares)
        self._frontier = None if end == arrival else last

        duration = end - start
        entered = duration * (first.mass_flow + last.mass_flow) / 2
        stored, passed, indicated = {}, {}, {}
        for name, (place, valve) in self._routes.items():
            before, after = first.places[place], last.places[place]
            stored[name] = after.stored - self._stored.latest(name)
            # A loop at rest is filled and vented on both sides of its meters.
            if not entered or valve not in first.shares:
                continue
            share = first.shares[valve]
            passed[name] = share * (entered - stored[name])
            if meter := self.meters.get(name):
                density = (before.density + after.density) / 2
                temperature = (before.temperature + after.temperature) / 2
                flow = passed[name] / (density * duration)
                shown = meter.indicated_flow(number, flow, density, after.viscosity, temperature)
                indicated[name] = shown * duration
                if share * abs(first.mass_flow) / before.density > _OVERSPEED * meter.settings.qmax:
                    self._overspeed_since.setdefault(name, start)
        self._stored.add(end, stored)
        self.passed.add(end, passed)
        self.indicated.add(end, indicated)
