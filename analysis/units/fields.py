"""Field types for TOML files: written with a unit, held in SI, dumped as text that reads back exactly."""

from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    ValidationInfo,
)
from pydantic_core import CoreSchema, core_schema

from analysis.exceptions import InputError
from analysis.units.allowance import Allowance, parse_allowance
from analysis.units.parsing import check_ambient_pressure, parse_quantity
from analysis.units.table import Kind


class Table(BaseModel):
    """A table of a TOML file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=False)


class Measured:
    """Marks a float field as a quantity. The validation context may hold `ambient_pressure` in Pa."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    def _read(self, value: object, info: ValidationInfo) -> float:
        ambient = (info.context or {}).get("ambient_pressure")
        return parse_quantity(str(value), self.kind, ambient_pressure=ambient)

    def _write(self, value: float) -> str:
        return f"{value!r} {self.kind.si}"

    def __get_pydantic_core_schema__(self, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_before_validator_function(
            self._read,
            handler(source),
            serialization=core_schema.plain_serializer_function_ser_schema(self._write),
        )


class Allowed:
    """Marks an `Allowance` field for a quantity of this kind."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    def _write(self, value: Allowance) -> str:
        relative = f"{value.relative!r} of reading + " if value.relative else ""
        return f"{relative}{value.absolute!r} {self.kind.si}"

    def __get_pydantic_core_schema__(self, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda value: parse_allowance(str(value), self.kind),
            serialization=core_schema.plain_serializer_function_ser_schema(self._write),
        )


def _positive(value: float) -> float:
    if value <= 0:
        raise InputError("must be above zero.")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise InputError("must not be negative.")
    return value


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise InputError("must be [lowest, highest], with the lowest first.")
    return ends


def _quoted(value: object) -> object:
    if isinstance(value, int | float):
        raise InputError(f'must be text, so that no leading zero is lost. Put it in quotes: "{value}".')
    return value


Positive = AfterValidator(_positive)
NotNegative = AfterValidator(_not_negative)
Rising = AfterValidator(_rising)

Text = Annotated[str, BeforeValidator(_quoted)]
Pressure = Annotated[float, Measured(Kind.PRESSURE)]
AmbientPressure = Annotated[Pressure, AfterValidator(check_ambient_pressure)]
PressureDifference = Annotated[float, Measured(Kind.PRESSURE_DIFFERENCE)]
PressureRate = Annotated[float, Measured(Kind.PRESSURE_RATE)]
Temperature = Annotated[float, Measured(Kind.TEMPERATURE)]
TemperatureDifference = Annotated[float, Measured(Kind.TEMPERATURE_DIFFERENCE)]
TemperatureRate = Annotated[float, Measured(Kind.TEMPERATURE_RATE)]
Ratio = Annotated[float, Measured(Kind.RATIO)]
Duration = Annotated[float, Measured(Kind.TIME), NotNegative]
Wait = Annotated[Duration, Positive]
Frequency = Annotated[float, Measured(Kind.FREQUENCY), Positive]
Volume = Annotated[float, Measured(Kind.VOLUME)]
PulseConstant = Annotated[float, Measured(Kind.PULSE_CONSTANT), Positive]
Resistance = Annotated[float, Measured(Kind.RESISTANCE), Positive]
Voltage = Annotated[float, Measured(Kind.VOLTAGE)]
Density = Annotated[float, Measured(Kind.DENSITY), Positive]
CalorificValue = Annotated[float, Measured(Kind.CALORIFIC_VALUE), Positive]
PressureRange = Annotated[tuple[Pressure, Pressure], Rising]
TemperatureRange = Annotated[tuple[Temperature, Temperature], Rising]
RatioRange = Annotated[tuple[Ratio, Ratio], Rising]
PressureAllowance = Annotated[Allowance, Allowed(Kind.PRESSURE)]
TemperatureAllowance = Annotated[Allowance, Allowed(Kind.TEMPERATURE)]
Flow = Annotated[float, Measured(Kind.FLOW), Positive]
FlowRange = Annotated[tuple[Flow, Flow], Rising]
Length = Annotated[float, Measured(Kind.LENGTH), Positive]
PerKelvin = Annotated[float, Measured(Kind.PER_KELVIN)]
PerPressure = Annotated[float, Measured(Kind.PER_PRESSURE)]
Mass = Annotated[float, Measured(Kind.MASS)]
MassFlow = Annotated[float, Measured(Kind.MASS_FLOW), Positive]
MassAllowance = Annotated[Allowance, Allowed(Kind.MASS)]
