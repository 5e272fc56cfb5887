"""How the simulated flow loop is built, and what is truly wrong with its meters."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from analysis.exceptions import InputError
from analysis.gas import Composition, Gas
from analysis.units import BAR, Kind, fields
from simulators.physics.loop.primary_settings import NozzleSettings, ProverSettings, TankSettings
from simulators.physics.quantities import Period, PressureSpread, Share, TemperatureSpread

OUTLET = "outlet"
_LEAN_GAS = {
    "methane": 0.965,
    "ethane": 0.018,
    "propane": 0.0045,
    "isobutane": 0.001,
    "n_butane": 0.001,
    "isopentane": 0.0005,
    "n_pentane": 0.0003,
    "hexane": 0.0007,
    "nitrogen": 0.003,
    "carbon_dioxide": 0.006,
}


def _usable(fractions: dict[str, float]) -> dict[str, float]:
    Gas(Composition.of(fractions), "gerg2008")
    return fractions


def _listed(names: object) -> object:
    return [names] if isinstance(names, str) else names or []


class MeterSettings(fields.Table):
    kind: Literal["turbine", "ultrasonic"] = "turbine"
    qmax: fields.Flow
    diameter: fields.Length
    pulse_constant: fields.PulseConstant
    lf_pulse_constant: fields.PulseConstant | None = None
    error: tuple[float, ...] = ()
    friction: Share = 0.0
    zero_offset: Annotated[float, fields.Measured(Kind.FLOW)] = 0.0
    temperature_coefficient: fields.PerKelvin = 0.0
    pressure_coefficient: fields.PerPressure = 0.0
    scatter: Share = 5e-5
    second_channel_loss: Share = 0.0

    @model_validator(mode="after")
    def _has_its_own_low_flow_term(self) -> Self:
        if self.kind == "turbine" and self.zero_offset:
            raise InputError("a turbine meter has no zero_offset. Remove it, or use friction.")
        if self.kind == "ultrasonic" and self.friction:
            raise InputError("an ultrasonic meter has no friction. Remove it, or use zero_offset.")
        return self


class PositionSettings(fields.Table):
    volume: Annotated[fields.Volume, fields.NotNegative] = 0.0
    valve: str | None = None
    meter: MeterSettings | None = None
    nozzle: NozzleSettings | None = None


class LoopSettings(fields.Table):
    gas: Annotated[dict[str, float], AfterValidator(_usable)] = _LEAN_GAS
    room_air: bool = False
    largest_flow: fields.Flow = 6500 / 3600
    pressure_loss: PressureSpread = 0.1 * BAR
    flow_ramp_time: Period = 60.0
    flow_settling: Period = 5.0
    flow_fluctuation: Share = 5e-4
    pressure_ramp: Annotated[fields.PressureRate, fields.Positive] = 0.2 * BAR
    pressure_settling: Period = 10.0
    pressure_fluctuation: PressureSpread = 20.0
    pressure_drift: PressureSpread = 500.0
    temperature_ramp: Annotated[fields.TemperatureRate, fields.Positive] = 1 / 60
    temperature_settling: Period = 60.0
    temperature_fluctuation: TemperatureSpread = 0.002
    temperature_drift: TemperatureSpread = 0.02
    valve_travel: fields.Duration = 4.0
    bypass: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    positions: dict[str, PositionSettings] = {}
    outlet_pressure: Annotated[fields.Pressure, fields.Positive] | None = None
    provers: dict[str, ProverSettings] = {}
    tanks: dict[str, TankSettings] = {}

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        runs = {name: position for name, position in self.positions.items() if position.valve is not None}
        if len({run.volume for run in runs.values()}) > 1:
            raise InputError(f"{', '.join(runs)} are parallel runs at one place. Give them the same volume.")
        for name, run in runs.items():
            if run.valve in self.bypass:
                raise InputError(f"the bypass '{run.valve}' is an empty run. Give {name} another valve.")
        for name in self.positions:
            if name.endswith((".second", ".lf")):
                raise InputError(f"'{name}' reads as a meter's signal. Give the position another name.")
        return self

    @model_validator(mode="after")
    def _has_room_for_its_primaries(self) -> Self:
        for name, position in self.positions.items():
            if position.nozzle and position.valve is None:
                raise InputError(f"the nozzle at '{name}' must be in a parallel run. Give {name} a valve.")
        valves = [position.valve for position in self.positions.values() if position.nozzle]
        if len(set(valves)) < len(valves):
            raise InputError("two nozzles are in one run. Give each its own valve.")
        for valve in self.primary_valves:
            if valve in (*self.bypass, *(position.valve for position in self.positions.values())):
                raise InputError(f"'{valve}' is the valve of a run. Give the prover or the tank its own.")
        for name, prover in self.provers.items():
            if prover.position not in self.positions or self.positions[prover.position].valve is not None:
                raise InputError(
                    f"the prover '{name}' must be in series. Give it a position without a valve."
                )
        for name in self.tanks:
            if name in (*self.positions, *self.provers, OUTLET):
                raise InputError(f"'{name}' also names a position or a prover. Give the tank another name.")
        if OUTLET in self.positions and self.has_outlet:
            raise InputError(f"'{OUTLET}' is the pipe behind the nozzles. Give the position another name.")
        return self

    @property
    def primary_valves(self) -> tuple[str, ...]:
        names: list[str | None] = [prover.launch for prover in self.provers.values()]
        for tank in self.tanks.values():
            names += [tank.diverter, tank.drain, tank.pump, tank.coupling]
        return tuple(dict.fromkeys(name for name in names if name is not None))

    @property
    def has_outlet(self) -> bool:
        return bool(self.tanks) or any(position.nozzle for position in self.positions.values())
