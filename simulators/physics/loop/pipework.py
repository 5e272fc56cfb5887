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
from simulators.physics.loop.nozzle import Jet, Nozzle
from simulators.physics.loop.prover import Prover
from simulators.physics.loop.settings import LoopSettings
from simulators.physics.loop.tank import Outlet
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
    """With `jets`, by position, nozzles set the flow, and `mass_flow` is theirs.

    Otherwise it is the inlet's.
    """

    time: float
    shares: dict[str | None, float]
    mass_flow: float
    places: list[Place]
    jets: dict[str, Jet]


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
        self.nozzles = {
            name: Nozzle(position.nozzle, gas, random(f"nozzle/{name}"), _STEP)
            for name, position in settings.positions.items()
            if position.nozzle is not None
        }
        self.provers = {
            name: Prover(prover, ambient[0], random(f"prover/{name}"))
            for name, prover in settings.provers.items()
        }
        self.outlet = Outlet(settings, gas, ambient)
        self._nozzle_valves = {name: str(settings.positions[name].valve) for name in self.nozzles}
        self._gas = gas
        self._volumes, self._places = _layout(settings)
        self._routes = {name: (self._places[name], each.valve) for name, each in settings.positions.items()}
        # Only the scale of the loss depends on this density, so a gas that would condense there will do.
        self._loss = settings.pressure_loss / (gas.properties(*_LOSS_STATE)[0] * settings.largest_flow**2)
        self._seen: Snapshot | None = None
        self._overspeed_since: dict[str, float] = {}

        self.passed = Ledger(dict.fromkeys(settings.positions, 0.0))
        self.indicated = Ledger(dict.fromkeys(self.meters, 0.0))
        start = self._snapshot(0.0, self.valves.shares(0.0))
        self._stored = Ledger({name: start.places[place].stored for name, place in self._places.items()})
        self._frontier: Snapshot | None = start

    def sensed(self, position: str, time: float) -> tuple[float, float]:
        """Pressure and temperature. The state of the nozzles' place is their stagnation state."""
        now = self._at(time)
        place, valve = self._routes[position]
        state = now.places[place].pressure, now.places[place].temperature
        if position not in now.jets:
            return state
        return self.nozzles[position].sensed(*state, now.shares.get(valve, 0.0) * now.mass_flow)

    def inlet_flow(self, time: float) -> float:
        now = self._at(time)
        return self._entering(now) / now.places[0].density

    def flow(self, position: str, time: float) -> float:
        self.advance(time)
        now = self._at(time)
        place, valve = self._routes[position]
        if not now.mass_flow:
            return 0.0
        mass_flow = self._entering(now) - self._stored.latest_rate(position)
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
        self.outlet.end_at(time)
        for prover in self.provers.values():
            prover.end_at(time)
        # A state that lasted no time, between two commands, has harmed no meter.
        self._overspeed_since = {name: since for name, since in self._overspeed_since.items() if since < time}
        self._seen = self._frontier = None

    def _at(self, time: float) -> Snapshot:
        if self._seen is None or self._seen.time != time:
            if self.nozzles:
                self.advance(time)
            self._seen = self._state(time)
        return self._seen

    def _entering(self, now: Snapshot) -> float:
        if now.jets and now.mass_flow:
            return now.mass_flow + self._stored.latest_rate(next(iter(now.jets)))
        return now.mass_flow

    def _state(self, time: float) -> Snapshot:
        if openings := self._nozzle_openings(time):
            return self._throttled(self._choked(time, openings))
        return self._snapshot(time, self.valves.shares(time))

    def _nozzle_openings(self, time: float) -> dict[str, float]:
        openings = {name: self.valves.opening(valve, time) for name, valve in self._nozzle_valves.items()}
        if not any(self.valves.is_open(valve, time) for valve in self._nozzle_valves.values()):
            return {}
        return {name: opening for name, opening in openings.items() if opening}

    def _nozzle_shares(self, amounts: dict[str, float]) -> dict[str | None, float]:
        total = sum(amounts.values())
        if not total:
            return {}
        return {None: 1.0, **{self._nozzle_valves[name]: each / total for name, each in amounts.items()}}

    def _choked(self, time: float, openings: dict[str, float]) -> Snapshot:
        """The flow and the pressure loss on the way to the nozzles depend on each other."""
        inlet = self._inlet(time)
        index = self._places[next(iter(openings))]
        mass_flow = 0.0
        for _ in range(20):
            places = self._along(inlet, mass_flow / inlet.density, 1.0) if mass_flow else None
            p0, t0, _density, viscosity, _stored = places[index] if places else inlet
            flux = self._gas.critical(p0, t0)[0]
            jets = {
                name: self.nozzles[name].jet(p0, t0, viscosity, flux, opening, inlet.pressure)
                for name, opening in openings.items()
            }
            assumed, mass_flow = mass_flow, sum(jet.flow for jet in jets.values())
            if abs(mass_flow - assumed) / mass_flow * (1 - p0 / inlet.pressure) < 1e-8 and places:
                break
        assert places is not None
        shares = self._nozzle_shares({name: jet.flow for name, jet in jets.items()})
        return Snapshot(time, shares, mass_flow, places, jets)

    def _throttled(self, choked: Snapshot) -> Snapshot:
        back_pressure = self.outlet.pressure(choked.time)
        if all(back_pressure <= jet.knee for jet in choked.jets.values()):
            return choked
        flows = {name: jet.against(back_pressure) for name, jet in choked.jets.items()}
        inlet, mass_flow = choked.places[0], sum(flows.values())
        places = self._along(inlet, mass_flow / inlet.density, 1.0)
        return Snapshot(choked.time, self._nozzle_shares(flows), mass_flow, places, choked.jets)

    def _snapshot(self, time: float, shares: dict[str | None, float]) -> Snapshot:
        flow = self.blower.flow(time) if shares else 0.0
        inlet = self._inlet(time)
        mass_flow = self.direction * inlet.density * flow
        return Snapshot(time, shares, mass_flow, self._along(inlet, flow, self.direction), {})

    def _inlet(self, time: float) -> Place:
        pressure, temperature = self.charge.pressure(time), self.heat.temperature(time)
        density, viscosity = self._gas.properties(pressure, temperature)
        return Place(pressure, temperature, density, viscosity, self._volumes[0] * density)

    def _along(self, inlet: Place, flow: float, direction: float) -> list[Place]:
        pressure, temperature, density = inlet[:3]
        # The cap keeps the pressure positive at a flow far beyond the loop's rating.
        loss = direction * min(self._loss * density * flow**2, 0.5 * pressure / len(self._volumes))
        places = [inlet]
        for index in range(1, len(self._volumes)):
            pressure -= loss
            temperature -= _JOULE_THOMSON * loss
            density, viscosity = self._gas.properties(pressure, temperature)
            section = (self._volumes[index] - self._volumes[index - 1]) * (density + places[-1].density) / 2
            places.append(Place(pressure, temperature, density, viscosity, places[-1].stored + section))
        return places

    def _blow(self, first: Snapshot, end: float) -> tuple[Snapshot, dict[str | None, float], float]:
        """The state at the step's end, the shares of the runs, and the mass that enters the loop."""
        last = self._snapshot(end, first.shares)
        self.outlet.receive(first.time, end, (), 0.0)
        return last, first.shares, (end - first.time) * (first.mass_flow + last.mass_flow) / 2

    def _draw(
        self, first: Snapshot, end: float, number: int
    ) -> tuple[Snapshot, dict[str | None, float], float]:
        """As `_blow`, while nozzles are open."""
        choked = self._choked(end, self._nozzle_openings(first.time))
        jets = [
            jet.mean(choked.jets[name], self.nozzles[name].scatter(number))
            for name, jet in first.jets.items()
        ]
        position = next(iter(first.jets))
        index = self._places[position]
        masses = self.outlet.receive(first.time, end, jets, choked.places[index].temperature)
        last = self._throttled(choked)
        packed = last.places[index].stored - self._stored.latest(position)
        return last, self._nozzle_shares(dict(zip(first.jets, masses, strict=True))), sum(masses) + packed

    def _step(self, start: float) -> None:
        number = int(start // _STEP)
        arrival = self.valves.next_arrival(start)
        end = min((number + 1) * _STEP, arrival)
        self.outlet.begin(start, self.valves)
        first = self._frontier or self._state(start)
        last, shares, entered = self._draw(first, end, number) if first.jets else self._blow(first, end)
        self._frontier = None if end == arrival else last

        duration = end - start
        stored, passed, indicated = {}, {}, {}
        for name, (place, valve) in self._routes.items():
            before, after = first.places[place], last.places[place]
            stored[name] = after.stored - self._stored.latest(name)
            # A loop at rest is filled and vented on both sides of its meters.
            if not entered or valve not in shares:
                continue
            share = shares[valve]
            passed[name] = share * (entered - stored[name])
            if meter := self.meters.get(name):
                density = (before.density + after.density) / 2
                temperature = (before.temperature + after.temperature) / 2
                flow = passed[name] / (density * duration)
                shown = meter.indicated_flow(
                    number, flow, density, after.viscosity, after.pressure, temperature
                )
                indicated[name] = shown * duration
                if share * abs(first.mass_flow) / before.density > _OVERSPEED * meter.settings.qmax:
                    self._overspeed_since.setdefault(name, start)
        for prover in self.provers.values():
            prover.begin(start, is_launched=self.valves.is_open(prover.settings.launch, start))
            position = prover.settings.position
            before, after = first.places[self._places[position]], last.places[self._places[position]]
            volume = 2 * passed.get(position, 0.0) / (before.density + after.density)
            prover.sweep(end, volume, after.pressure, after.temperature)
        self._stored.add(end, stored)
        self.passed.add(end, passed)
        self.indicated.add(end, indicated)
