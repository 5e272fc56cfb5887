"""Whether the pressures of a lap can be true. They fall along the flow, but a tapping may read low."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

from acquisition.bench.primaries import Prover
from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import MissingReadingError
from analysis.gas import Gas
from analysis.notices import Notice, notice
from analysis.uncertainty import Uncertain
from analysis.units import Kind
from procedures.flow.lap import NOTABLE, Assumption, InvalidLapError, LapReadings
from procedures.flow.plan import LoopPlan
from procedures.flow.setup import LoopSetup, Place

# Our own figure, in dynamic pressures: the gas can regain no more than this by coming to rest.
_USUAL_ALLOWANCE = 1.0
_IN_U = 3
# A point's number, and two positions between which the pressure fell there.
Falls = set[tuple[int, str, str]]


def _is_difference(sensor: CertifiedSensor) -> bool:
    return sensor.entry.kind is Kind.PRESSURE_DIFFERENCE


@dataclass(frozen=True)
class _Rise:
    """From one place to a later one. `sensors` are those that the two do not share.

    With `fell_before`, it fell in an earlier lap of this point, so no tapping explains it.
    One that `is_slight` is too small for its sign to change a result.
    """

    first: Place
    second: Place
    size: Uncertain
    dynamic_pressure: float
    allowance: float
    sensors: Sequence[CertifiedSensor]
    fell_before: bool
    is_slight: bool

    @property
    def is_impossible(self) -> bool:
        limit = self.allowance * self.dynamic_pressure + _IN_U * self.size.u
        return self.fell_before or (self.size.value > limit and not self.is_slight)

    @property
    def description(self) -> Notice:
        """With no serial number, as it may go on another customer's certificate."""
        names = " and ".join(each.name for each in self.sensors)
        return notice("lap.rise", sensors=names, first=self.first.key, second=self.second.key)

    @property
    def why_impossible(self) -> Notice:
        """In dynamic pressures, so that it reads the same at every flow."""
        if self.fell_before:
            return notice("lap.rise_after_fall", rise=self.description)
        keys = " or ".join(
            f'sensors.{each.name}.sense = "{"added" if each.entry.sense == "subtracted" else "subtracted"}"'
            for each in filter(_is_difference, self.sensors)
        )
        fix = notice("lap.state_the_sense", keys=keys) if keys else notice("lap.check_the_sensors")
        rise, ratio, limit = self.description, self.size.value / self.dynamic_pressure, self.allowance
        return notice("lap.large_rise", rise=rise, ratio=ratio, limit=limit, position=self.first.key, fix=fix)


class PressureCheck:
    """Of one lap. It adds to `falls`, which all the laps of a run share."""

    def __init__(
        self, setup: LoopSetup[LoopPlan], lap: LapReadings, lap_id: str, gas: Gas, falls: Falls
    ) -> None:
        self._setup, self._lap, self._lap_id, self._gas, self._falls = setup, lap, lap_id, gas, falls
        self._places = setup.places(lap.route)
        # A nozzle or a piston cannot work backwards.
        self._may_reverse = all(each.kind == "meter" for each in setup.standards.values())
        self._rises = sorted(self._find_rises(), key=lambda rise: len(rise.sensors))

    def _pairs(self) -> Iterator[tuple[Place, Place]]:
        """Places in series, the earlier first. One that is not in use may hold the absolute sensor."""
        setup = self._setup
        yield from (pair for pair in permutations(self._places, 2) if setup.comes_before(*pair))
        for place in (each for each in self._places if each.pressure.difference):
            homes = [
                replace(setup.place(key, key), temperature=place.temperature)
                for key, position in setup.loop.positions.items()
                if position.pressure == place.position.pressure and not position.pressure_difference
            ]
            if homes and not {home.key for home in homes} & {each.key for each in self._places}:
                if all(setup.comes_before(home, place) for home in homes):
                    yield homes[0], place
                elif all(setup.comes_before(place, home) for home in homes):
                    yield place, homes[0]

    def _state(self, place: Place) -> tuple[float, float]:
        lap = self._lap
        return lap.mean(place.pressure, self._lap_id).value, lap.mean(place.temperature, self._lap_id).value

    def _dynamic_pressure(self, place: Place) -> float:
        """Parallel runs are taken to have one speed. Where the bore is not known, the fastest gas counts."""
        if not place.bore:
            return max(self._dynamic_pressure(each) for each in self._places if each.bore)
        side_by_side = [each for each in self._places if each.position.valve and place.position.valve]
        area = sum(math.pi / 4 * each.bore**2 for each in side_by_side or [place])
        return self._gas.density(*self._state(place)) * (self._lap.flow / area) ** 2 / 2

    def _allowance(self, place: Place) -> float:
        """In a prover's cylinder the gas is nearly at rest."""
        if place.position.tapping_allowance is not None:
            return place.position.tapping_allowance
        prover = self._setup.primary
        return 0.0 if isinstance(prover, Prover) and prover.position == place.key else _USUAL_ALLOWANCE

    def _shows_the_direction(self, *pair: Place) -> bool:
        """Between a reference meter and an item, a slight rise may be the only sign of a reversed flow."""
        names = {each.name for each in pair}
        sides = self._setup.reference_places(self._lap.route), self._setup.items
        return self._may_reverse and all(any(each.name in names for each in side) for side in sides)

    def _find_rises(self) -> Iterator[_Rise]:
        for first, second in self._pairs():
            with suppress(MissingReadingError):  # the balance that needs this reading says so
                before, after = (self._lap.mean(each.pressure, self._lap_id) for each in (first, second))
                size, between = after - before, (self._lap.point.number, first.key, second.key)
                slight = abs(size.value) <= NOTABLE / 2 * before.value
                if abs(size.value) <= _IN_U * size.u:
                    continue
                if slight and not self._shows_the_direction(first, second):
                    continue
                if size.value < 0:
                    self._falls.add(between)
                    continue
                both = [*first.pressure.sensors, *second.pressure.sensors]
                own = [each for each in both if sum(other.name == each.name for other in both) == 1]
                limit = self._dynamic_pressure(first), self._allowance(first)
                yield _Rise(first, second, size, *limit, own, between in self._falls, slight)

    def _bearing_on(self, item: Place, rises: Sequence[_Rise]) -> Iterator[_Rise]:
        """A sensor that is found wrong by itself explains every other rise in which it has a part."""
        places = item, *self._setup.reference_places(self._lap.route)
        used = {sensor.name for place in places for sensor in place.pressure.sensors}
        alone = {rise.sensors[0].name for rise in rises if len(rise.sensors) == 1}
        for rise in rises:
            names = {sensor.name for sensor in rise.sensors}
            if names & used and (len(names) == 1 or not names & alone):
                yield rise

    def _effect_of_turning(self, sensor: CertifiedSensor, item: Place) -> float:
        """On the ratio of the densities at the item and at its references."""

        def change(place: Place) -> float:
            difference, (p, t) = place.pressure.difference, self._state(place)
            if difference is None or difference.name != sensor.name:
                return 0.0
            turned = p - 2 * self._lap.mean_of(difference, self._lap_id).value
            return self._gas.density(turned, t) / self._gas.density(p, t) - 1

        references = self._setup.reference_places(self._lap.route)
        return change(item) - sum(map(change, references)) / len(references)

    def require_possible(self, item: Place) -> None:
        for rise in self._bearing_on(item, [each for each in self._rises if each.is_impossible]):
            raise InvalidLapError(rise.why_impossible)

    def doubts(self, item: Place) -> Iterator[Assumption]:
        """A small rise may be true. It may also be a wrong sign or a reversed flow, unless the bench says."""
        for rise in self._bearing_on(item, self._rises):
            found = notice("lap.small_rise", rise=rise.description, size=rise.size.value)
            may_reverse = self._may_reverse and rise.first.position.tapping_allowance is None
            unstated = [each for each in rise.sensors if _is_difference(each) and not each.entry.sense]
            if_reversed = notice("lap.if_reversed") if may_reverse else ""
            for sensor in unstated:
                effect = abs(self._effect_of_turning(sensor, item))
                more: dict[str, Any] = {"effect_pct": 100 * effect, "if_reversed": if_reversed}
                text = notice("lap.unknown_sense", found=found, sensor=sensor.name, **more)
                yield Assumption(f"sense of {sensor.name}", effect, text, always_warns=may_reverse)
            if may_reverse and not unstated:
                text = notice("lap.unknown_tapping", found=found, position=rise.first.key)
                share = rise.size.value / self._state(rise.first)[0]
                yield Assumption(f"tapping of {rise.first.key}", share, text, always_warns=True)
