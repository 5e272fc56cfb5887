"""What the nozzles discharge into: a line at a fixed pressure, or a tank."""

from collections.abc import Collection

from simulators.physics.loop.gas_table import GasTable
from simulators.physics.loop.nozzle import Jet
from simulators.physics.loop.settings import LoopSettings
from simulators.physics.loop.tank import Tank
from simulators.physics.loop.valves import RunValves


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
