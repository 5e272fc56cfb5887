"""The water in the air of a lap: the room's, none, or as the plan says."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import fmean
from typing import Any

import numpy as np

from acquisition.bench.primaries import Prover, Tank, WeighedTank
from acquisition.bench.references import Reference, resolution_of
from acquisition.instruments.scans import MissingReadingError, Scan
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from analysis.gas import Composition, Gas, humid_air
from analysis.gas.air import water_fraction
from analysis.gas.composition import DRY_AIR, is_air, moist_air
from analysis.mass_flow import EXACT
from analysis.notices import message_of, notice
from analysis.uncertainty import Uncertain, propagate
from analysis.units import STANDARD_ATMOSPHERE, ZERO_CELSIUS
from procedures.flow.lap import Assumption, LapReadings
from procedures.flow.plan import LoopPlan
from procedures.flow.setup import ROOM_ROLES, LoopSetup

# Our own figure: a fan stays below this ratio to the room's pressure. A compressor often has a dryer.
COMPRESSED = 1.2
_State = tuple[float, float]


def water_matters(
    plan: LoopPlan, standards: Mapping[str, WorkingStandard], primary: Prover | Tank | None
) -> bool:
    """The molar mass cancels between two volumes, and between two nozzles."""
    against_nozzles = any(each.kind == "nozzle" for each in standards.values())
    return isinstance(primary, WeighedTank) or against_nozzles == plan.item_measures_volume


@cache
def _errors_per_water() -> dict[str, float]:
    """How the gas's relative errors follow the mole fraction of water. That of Z is far smaller."""
    step, state = 0.01, (STANDARD_ATMOSPHERE, ZERO_CELSIUS + 20)
    dry, humid = (Gas(each, "gerg2008") for each in (DRY_AIR, moist_air(step)))
    return {
        "molar_mass": (humid.molar_mass / dry.molar_mass - 1) / step,
        "c_star": (humid.critical_flow_factor(*state) / dry.critical_flow_factor(*state) - 1) / step,
    }


def _doubt(code: str, always_warns: bool = False, **params: Any) -> Callable[[float], Assumption]:
    """Only the balance knows the effect on the result, so that is given later."""
    return lambda effect: Assumption(
        code, abs(effect), notice(code, effect_pct=100 * effect, **params), always_warns
    )


@dataclass(frozen=True)
class LapGas:
    """`water` has the uncertainty of a measured humidity. With a `fault`, the gas is not known.

    `doubt` says what it would mean if the air held `other_water` more, given the effect on the result.
    """

    gas: Gas
    water: Uncertain = EXACT
    remarks: Sequence[str] = ()
    fault: str = ""
    other_water: float = 0.0
    doubt: Callable[[float], Assumption] | None = None

    def errors(self, usual: Mapping[str, Uncertain]) -> Mapping[str, Uncertain]:
        """The inputs of `GasUncertainty`, with what the humidity adds."""
        if not self.water.components:
            return usual
        unsure = self.water - Uncertain(self.water.value)
        return {**usual, **{key: usual[key] + unsure * each for key, each in _errors_per_water().items()}}

    @property
    def other_errors(self) -> dict[str, float]:
        return {key: self.other_water * each for key, each in _errors_per_water().items()}


class RoomAir:
    """Give it a run's laps in order: a sensor of the room that a lap lacks counts as last read."""

    def __init__(self, setup: LoopSetup[LoopPlan], run_id: str) -> None:
        self._setup, self._run_id = setup, run_id
        self._sensors = {role: setup.sensor(setup.roles[role]) for role in ROOM_ROLES if role in setup.roles}
        self._latest: dict[str, Uncertain] = {}
        self._failed: dict[str, str] = {}

    def _mean(self, reference: Reference, scans: Sequence[Scan]) -> Uncertain:
        """Also beyond the certificate, as a rough humidity is better than none."""
        sensor = reference.sensor
        value = fmean(map(reference.value, scans))
        step = sensor.step(scans[0][sensor.address])
        rounding = resolution_of(sensor.name, f"{self._run_id}/{sensor.name}/resolution", step)
        return sensor.with_uncertainty(value) + rounding

    def see(self, scans: Sequence[Scan]) -> None:
        for role, reference in self._sensors.items():
            asked = [scan for scan in scans if reference.sensor.address in scan.results]
            if answered := [scan for scan in asked if scan.has(reference.sensor.address)] or asked:
                try:
                    self._latest[role] = self._mean(reference, answered)
                    self._failed.pop(role, None)
                except MissingReadingError as error:
                    self._failed[role] = message_of(error)

    def _remarks(self) -> Iterator[str]:
        for why in self._failed.values():
            yield notice("air.earlier_room", cause=why)
        for role, reference in self._sensors.items():
            if not (sensor := reference.sensor).covers(self._latest[role].value):
                yield notice("air.outside_certificate", sensor=sensor.name, certified=sensor.describe_range())

    def _room_water(self) -> Uncertain:
        """Raises InputError, which says why it is not known."""
        for role in (role for role in reversed(ROOM_ROLES) if role not in self._latest):
            why = self._failed.get(role, f"this run has no reading of the {role.replace('_', ' ')}")
            raise InputError(notice("air.humidity_unknown", cause=why.removesuffix(".")))
        room = dict(zip("pth", (self._latest[role] for role in ROOM_ROLES), strict=True))
        humid_air(*(each.value for each in room.values()))  # refuses a state that no room has
        return propagate(lambda x: np.vectorize(water_fraction)(x["p"], x["t"], x["h"]), room)

    def _states(self, lap: LapReadings) -> Iterator[_State]:
        for place in self._setup.places(lap.route) if lap.scans else ():
            with suppress(MissingReadingError):  # the balance that needs this reading says so
                p, t = (fmean(lap.values(each)) for each in (place.pressure, place.temperature))
                if p > 0 and place.temperature.sensor.covers(t):
                    yield p, t

    def _humid(self, stated: Gas, fractions: Mapping[str, float], states: Sequence[_State]) -> LapGas:
        """The water fraction is what the room and the pipe have in common, unless water condenses."""
        water = self._room_water()
        for p, t in states:
            if water.value - water.expanded > water_fraction(p, t, 1.0):
                raise InputError(notice("air.condenses", pressure=p, temperature=t))
        dry = DRY_AIR.fractions if self._setup.plan.draws_room_air else fractions
        share = (1 - water.value) / (1 - dry.get("water", 0.0))
        humid = Composition.of({name: share * each for name, each in dry.items()} | {"water": water.value})
        if not is_air(humid.fractions):
            raise InputError(notice("air.too_humid"))
        if self._setup.plan.draws_room_air and self._setup.loop.air != "room":
            water = Uncertain(water.value)  # so that stored runs of this kind keep their U
        return LapGas(Gas(humid, stated.method), water, list(self._remarks()))

    def _as_stated(self, stated: Gas, states: Sequence[_State], why: str) -> LapGas:
        """Dry, though it may hold the room's water, or as much as it can."""
        most = min((water_fraction(p, t, 1.0) for p, t in states), default=0.0)
        with suppress(InputError):
            most = min(most, self._room_water().value)
        doubt = _doubt("air.assumed_dry", cause=why, water_pct=100 * most, fix=notice("air.state_which"))
        return LapGas(stated, other_water=most, doubt=doubt)

    def _as_measured(self, stated: Gas, measured: LapGas, planned: float) -> LapGas:
        """Where the bench does not say which air it has. Water that the plan gives is a statement too."""
        sensor, water = self._sensors["ambient_humidity"].sensor.name, measured.water.value
        humidity, more = self._latest["ambient_humidity"].value, water - planned
        found = notice("air.measured", sensor=sensor, humidity_pct=100 * humidity, water_pct=100 * water)
        if planned:
            doubt = _doubt("air.planned_water", found=found, planned_pct=100 * planned)
            return LapGas(stated, other_water=more, doubt=doubt)
        doubt_of = partial(_doubt, always_warns=more > 0, found=found, fix=notice("air.state_which"))
        if water_matters(self._setup.plan, self._setup.standards, self._setup.primary):
            return replace(measured, other_water=-more, doubt=doubt_of("air.assumed_humid"))
        return LapGas(stated, other_water=more, doubt=doubt_of("air.water_cancels"))

    def gas_of(self, lap: LapReadings, stated: Gas) -> LapGas:
        """`stated` is the plan's gas, or the chromatograph's."""
        assert isinstance(stated.source, Composition)
        fractions, supply = stated.source.fractions, self._setup.plan.air_supply(self._setup.loop)
        if supply == "dried" or not is_air(fractions):
            return LapGas(stated)
        self.see(lap.scans)
        self.see([lap.gas] if lap.gas else [])
        states, planned = list(self._states(lap)), fractions.get("water", 0.0)
        room = self._latest.get("barometer", Uncertain(STANDARD_ATMOSPHERE)).value
        try:
            if supply is None and any(p > COMPRESSED * room for p, _ in states):
                raise InputError(notice("air.compressed"))
            measured = self._humid(stated, fractions, states)
        except InputError as error:
            if supply == "room":
                code = "lap.unusable" if self._setup.plan.draws_room_air else "air.water_unknown"
                return LapGas(stated, fault=notice(code, cause=message_of(error)))
            return LapGas(stated) if planned else self._as_stated(stated, states, message_of(error))
        return measured if supply == "room" else self._as_measured(stated, measured, planned)
