"""What the nozzles discharge into: a line at a fixed pressure, or a tank with its gas, heat and weight."""

import math
from collections.abc import Collection
from typing import NamedTuple

from simulators.physics.loop.gas_table import GasTable
from simulators.physics.loop.nozzle import Jet
from simulators.physics.loop.primary_settings import TankSettings
from simulators.physics.loop.settings import LoopSettings
from simulators.physics.loop.switches import Switches
from simulators.physics.loop.valves import RunValves

_EMPTYING_TIME = 15.0
_VACUUM = 20.0
# The wall keeps the gas from getting as cold as an adiabatic blow-down would make it.
_DEEPEST_COOLING = 40.0
_SENSED_EXCESS = 0.3
_SWAY_PERIOD = 7.3
_CONVENTIONAL_BUOYANCY = 1 - 1.2 / 8000


class Content(NamedTuple):
    """`mass` includes the inventory's while that is connected. `excess` is over the room's temperature."""

    mass: float
    excess: float


class Tank:
    """Knows the present step only, within which its content changes evenly. Walls are as warm as the room."""

    def __init__(self, settings: TankSettings, gas: GasTable, ambient: tuple[float, float]) -> None:
        self.settings = settings
        self.settling, self.sway = settings.settling, settings.sway
        self.switches = Switches()
        self.is_connected = False
        self._gas = gas
        self._ambient, self._room = ambient
        self._is_diverted = False
        self._outlets: list[tuple[float, float]] = []
        self._start = self._end = 0.0
        self._from = self._to = Content(self._held(self._ambient, 0.0), 0.0)
        self._solved: tuple[Content, bool, float] | None = None

    def begin(self, time: float, *, is_diverted: bool, drain: float, pump: float) -> None:
        """`drain` and `pump` are how far those valves are open."""
        if is_diverted != self._is_diverted:
            # The error delays one signal or the other, as none can come before its cause.
            error = self.settings.timing_error
            self.switches.trip(time, max(0.0, -error if is_diverted else error))
        self._is_diverted = is_diverted
        self._outlets = [each for each in ((drain, self._ambient), (pump, _VACUUM)) if each[0]]
        self._start = self._end = time
        self._from = self._to

    def connect(self, on: bool, outlet_pressure: float) -> None:
        """The inventory joins with gas at the outlet's pressure, and leaves with gas at the tank's."""
        if on == self.is_connected:
            return
        mass, excess = self._from
        mass += self._inventory(outlet_pressure) if on else -self._inventory(self.pressure_of(self._from))
        self.is_connected = on
        self._from = self._to = Content(mass, excess)

    def after(self, end: float, inflow: float, inflow_temperature: float) -> Content:
        """What it will hold if this mass comes in from `begin` until `end`."""
        duration = end - self._start
        mass, excess = self._from
        k, temperature = self._gas.heat_capacity_ratio, self._room + excess
        if inflow:
            temperature = (mass * temperature + k * inflow * inflow_temperature) / (mass + inflow)
            mass += inflow
        for opening, pressure in self._outlets:
            change = (mass - self._held(pressure, excess)) * math.expm1(-opening * duration / _EMPTYING_TIME)
            if change > 0:
                temperature = (mass * temperature + k * change * self._room) / (mass + change)
            else:
                temperature *= math.pow(1 + change / mass, k - 1)
            mass += change
        age = duration / self.settling
        heating = temperature - (self._room + excess)
        excess = excess * math.exp(-age) - heating * math.expm1(-age) / age
        return Content(mass, max(excess, -_DEEPEST_COOLING))

    def reach(self, end: float, content: Content) -> None:
        self._end, self._to = end, content

    def end_at(self, time: float) -> None:
        self.reach(time, self._content(time))

    def pressure(self, time: float) -> float:
        return self.pressure_of(self._content(time))

    def pressure_of(self, content: Content) -> float:
        if self._solved is None or self._solved[:2] != (content, self.is_connected):
            self._solved = content, self.is_connected, self._solve(content)
        return self._solved[2]

    def sensed_temperature(self, time: float) -> float:
        return self._room + _SENSED_EXCESS * self._content(time).excess

    def mass(self, time: float) -> float:
        """Of the gas in the tank alone."""
        inventory = self._inventory(self.pressure(time)) if self.is_connected else 0.0
        return self._content(time).mass - inventory

    def weight(self, time: float, air_density: float) -> float:
        relaxed = self._volume(self._ambient)
        outer = relaxed if self.settings.outer_volume is None else self.settings.outer_volume
        outer += self._volume(self.pressure(time)) - relaxed
        load = self.settings.tare + self.mass(time) - air_density * outer
        return load / _CONVENTIONAL_BUOYANCY + self.sway * math.sin(math.tau * time / _SWAY_PERIOD)

    def _content(self, time: float) -> Content:
        if time >= self._end:
            return self._to
        share = (time - self._start) / (self._end - self._start)
        return Content(*(a + share * (b - a) for a, b in zip(self._from, self._to, strict=True)))

    def _volume(self, pressure: float) -> float:
        return self.settings.true_volume(pressure - self._ambient, self._room)

    def _inventory(self, pressure: float) -> float:
        return self.settings.inventory_volume * self._gas.density(pressure, self._room)

    def _held(self, pressure: float, excess: float) -> float:
        mass = self._volume(pressure) * self._gas.density(pressure, self._room + excess)
        return mass + self._inventory(pressure) if self.is_connected else mass

    def _solve(self, content: Content) -> float:
        """By secants, from a start that does not hang on who looked before."""
        pressure, held = 0.0, 0.0
        guess = self._ambient
        for _ in range(30):
            found = self._held(guess, content.excess)
            if abs(found / content.mass - 1) < 1e-10 or found == held:
                break
            better = guess + (content.mass - found) * (guess - pressure) / (found - held)
            pressure, held, guess = guess, found, max(better, 1e-6 * guess)
        return guess


class Outlet:
    """If several diverters are open, the first tank takes the gas."""

    def __init__(self, settings: LoopSettings, gas: GasTable, ambient: tuple[float, float]) -> None:
        self.line_pressure = settings.outlet_pressure or ambient[0]
        self.tanks = {name: Tank(tank, gas, ambient) for name, tank in settings.tanks.items()}
        self._filling: Tank | None = None

    def pressure(self, time: float) -> float:
        return self.line_pressure if self._filling is None else self._filling.pressure(time)

    def begin(self, time: float, valves: RunValves) -> None:
        self._filling = None
        for tank in self.tanks.values():
            built = tank.settings
            is_diverted = valves.is_open(built.diverter, time)
            pump = 0.0 if built.pump is None else valves.opening(built.pump, time)
            tank.begin(time, is_diverted=is_diverted, drain=valves.opening(built.drain, time), pump=pump)
            if is_diverted and self._filling is None:
                self._filling = tank
            tank.connect(tank is self._filling, self.line_pressure)

    def receive(self, start: float, end: float, jets: Collection[Jet], temperature: float) -> list[float]:
        """Takes the step, and gives the mass that each jet brings in it."""
        back_pressure = self._resistance(start, end, jets, temperature) if jets else 0.0
        masses = [(end - start) * jet.against(back_pressure) for jet in jets]
        for tank in self.tanks.values():
            tank.reach(end, tank.after(end, sum(masses) if tank is self._filling else 0.0, temperature))
        return masses

    def end_at(self, time: float) -> None:
        for tank in self.tanks.values():
            tank.end_at(time)

    def _resistance(self, start: float, end: float, jets: Collection[Jet], temperature: float) -> float:
        """The back pressure at the step's end. With that at its start, a small tank would overshoot."""
        tank = self._filling
        if tank is None:
            return self.line_pressure
        choked = sum(jet.flow for jet in jets)
        full = tank.pressure_of(tank.after(end, (end - start) * choked, temperature))
        if all(full <= jet.knee for jet in jets):
            return full
        empty = tank.pressure_of(tank.after(end, 0.0, temperature))
        low, high = empty, full
        while high - low > 1e-8 * high:
            middle = (low + high) / 2
            if empty + (full - empty) * sum(jet.against(middle) for jet in jets) / choked > middle:
                low = middle
            else:
                high = middle
        return high
