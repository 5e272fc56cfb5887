"""What the plans of all calibrations in the flow loop have."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import Field, StrictInt, field_validator

from acquisition.bench.loop import AirSupply, Loop, Uncertainty
from analysis import InputError
from analysis.gas import Composition
from analysis.gas.composition import is_air
from analysis.gas.description import GasDescription
from analysis.mass_flow import GasUncertainty
from analysis.units import Kind, fields, format_quantity
from analysis.units.allowance import Allowance
from analysis.units.fields import Wait
from procedures.plan import Plan
from procedures.results.items import point_step
from procedures.settling.held_reference import PressureSettling, TemperatureSettling


class LapRules(fields.Table):
    longest: Wait = 480.0
    interval: Annotated[fields.Duration, Field(ge=0.1, le=60)] = 30.0
    line_pack: Literal["uncertainty", "correct"] = "uncertainty"
    pressure_drift: fields.PressureAllowance = Allowance(3e-4, 0.0)
    temperature_drift: fields.TemperatureAllowance = Allowance(0.0, 0.1)
    temperature_difference: Annotated[fields.TemperatureDifference, fields.Positive] = 3.0
    largest_error: Uncertainty = 0.1
    extra: Annotated[StrictInt, Field(ge=0, le=100)] = 5


class LoopPressureSettling(PressureSettling):
    window: Wait = 60.0
    drift: fields.PressureAllowance = Allowance(1e-4, 0.0)
    scatter: fields.PressureAllowance = Allowance(3e-4, 0.0)
    tolerance: fields.PressureAllowance = Allowance(0.02, 0.0)
    timeout: Wait = 1800.0


class LoopTemperatureSettling(TemperatureSettling):
    window: Wait = 60.0
    drift: fields.TemperatureAllowance = Allowance(0.0, 0.03)
    scatter: fields.TemperatureAllowance = Allowance(0.0, 0.05)
    tolerance: fields.TemperatureAllowance = Allowance(0.0, 1.0)
    timeout: Wait = 3600.0


class FlowSettling(fields.Table):
    window: Wait = 30.0
    drift: Uncertainty = 0.003
    tolerance: Uncertainty = 0.025
    timeout: Wait = 900.0


class Settling(fields.Table):
    pressure: LoopPressureSettling = LoopPressureSettling()
    temperature: LoopTemperatureSettling = LoopTemperatureSettling()
    flow: FlowSettling = FlowSettling()


class MonteCarlo(fields.Table):
    """By default as many trials as the verdict needs. With 0 there is no check."""

    trials: Annotated[StrictInt, Field(ge=0, le=10_000_000)] | None = None
    seed: Annotated[StrictInt, Field(ge=0)] = 0

    @field_validator("trials")
    @classmethod
    def _enough(cls, trials: int | None) -> int | None:
        if trials and trials < 10_000:
            raise InputError("too few for a 95 % interval. Give 10000 or more, or 0 for none.")
        return trials


@dataclass(frozen=True)
class SetPoint:
    number: int
    pressure: float
    temperature: float | None
    flow: float

    @property
    def step(self) -> str:
        return point_step(self.number)

    def __str__(self) -> str:
        parts = ((self.pressure, Kind.PRESSURE), (self.temperature, Kind.TEMPERATURE), (self.flow, Kind.FLOW))
        return ", ".join(format_quantity(value, kind, 5) for value, kind in parts if value)


class LoopPlan(Plan):
    """`gas` is the composition where no chromatograph gives it."""

    # A meter measures a volume. A choked nozzle does not: its flow depends on the molar mass.
    item_measures_volume: ClassVar[bool]
    gas: GasDescription
    gas_uncertainty: GasUncertainty = GasUncertainty()
    laps: LapRules = LapRules()
    settling: Settling = Settling()
    monte_carlo: MonteCarlo = MonteCarlo()

    @property
    def draws_room_air(self) -> bool:
        return False

    @property
    def is_in_air(self) -> bool:
        source = self.gas.gas.source
        return isinstance(source, Composition) and is_air(source.fractions)

    def air_supply(self, loop: Loop) -> AirSupply | None:
        """As far as the plan or the bench states it."""
        return "room" if self.draws_room_air else loop.air

    @field_validator("gas")
    @classmethod
    def _has_a_viscosity(cls, described: GasDescription) -> GasDescription:
        if not isinstance(described.gas.source, Composition):
            raise InputError("the Reynolds number needs the viscosity, so give a composition.")
        return described
