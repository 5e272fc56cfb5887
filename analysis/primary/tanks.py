"""One diversion into a tank, whose gain follows from its state (pVTt) or from its weight."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from analysis.mass_flow import EXACT, Fluid, GasAt
from analysis.primary.vessel import State, Vessel
from analysis.uncertainty import Uncertain
from analysis.uncertainty.propagation import Array, Inputs

# A balance shows conventional mass: that of weights of 8000 kg/m³ that balance the load in air of 1.2 kg/m³.
_CONVENTIONAL = 1 - 1.2 / 8000
_ENDS = ("before", "after")


class Inventory(NamedTuple):
    """The pipe from the nozzles to the diverter, as the diversion starts and as it ends."""

    volume: Uncertain
    start: State
    end: State


class Diversion(NamedTuple):
    """`extra` is a relative error of the collected mass."""

    time: Uncertain
    inventory: Inventory
    extra: Uncertain = EXACT


@dataclass(frozen=True)
class Weighing:
    shown: Uncertain
    air_density: Uncertain
    tank: State


class _Collection(ABC):
    """A `MassSource`: what the tank and the inventory gained, over the time."""

    def __init__(self, gas: Fluid, tank: Vessel, diversion: Diversion) -> None:
        self._tank = tank
        self._start = GasAt("inventory start", gas, *diversion.inventory.start)
        self._end = GasAt("inventory end", gas, *diversion.inventory.end)
        self.inputs = tank.inputs | self._start.inputs | self._end.inputs
        self.inputs["inventory volume"] = diversion.inventory.volume
        self.inputs |= {"tank time": diversion.time, "tank extra": diversion.extra}

    @abstractmethod
    def _content(self, x: Inputs, end: str) -> Array:
        """The mass in the tank, give or take a constant."""

    def mass_flow(self, x: Inputs) -> Array:
        gain = self._content(x, "after") - self._content(x, "before")
        held_up = x["inventory volume"] * (self._end.density(x) - self._start.density(x))
        return (gain + held_up) * (1 + x["tank extra"]) / x["tank time"]


class PvttCollection(_Collection):
    """`before` and `after` are settled states."""

    def __init__(self, gas: Fluid, tank: Vessel, before: State, after: State, diversion: Diversion) -> None:
        super().__init__(gas, tank, diversion)
        self._gas = {
            end: GasAt(f"tank {end}", gas, *state) for end, state in zip(_ENDS, (before, after), strict=True)
        }
        for each in self._gas.values():
            self.inputs |= each.inputs

    def _content(self, x: Inputs, end: str) -> Array:
        gas = self._gas[end]
        return self._tank.at(x, *gas.state(x)) * gas.density(x)


class WeighedCollection(_Collection):
    """The tank displaces `outer_volume` of air when empty, and swells outside as it does inside."""

    def __init__(
        self,
        gas: Fluid,
        tank: Vessel,
        outer_volume: Uncertain,
        before: Weighing,
        after: Weighing,
        diversion: Diversion,
    ) -> None:
        super().__init__(gas, tank, diversion)
        self.inputs["outer volume"] = outer_volume
        for end, weighing in zip(_ENDS, (before, after), strict=True):
            self.inputs |= {f"{end} shown": weighing.shown, f"{end} air": weighing.air_density}
            self.inputs |= {f"{end} {key}": value for key, value in weighing.tank._asdict().items()}

    def _content(self, x: Inputs, end: str) -> Array:
        displaced = x["outer volume"] * (1 + self._tank.warmth(x, x[f"{end} temperature"]))
        displaced += x["vessel volume"] * self._tank.strain(x, x[f"{end} pressure"])
        return _CONVENTIONAL * x[f"{end} shown"] + x[f"{end} air"] * displaced
