"""A device under test, as the order describes it."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, StrictFloat, StrictInt, ValidationInfo, field_validator, model_validator

from acquisition.instruments.scans import OPERATOR, Address
from analysis import InputError
from analysis.gas.description import GasDescription
from analysis.notices import Notice, notice
from analysis.units import STANDARD_ATMOSPHERE, Kind, Unit, fields, find_unit
from analysis.vcd import Conversion
from analysis.vcd.conversion import DEFAULT_BASE_TEMPERATURE, ConversionKind
from analysis.vcd.gas_conditions import GasConditions
from drivers.roles import CONVERTER_CHANNELS

CYCLE = "measuring_cycle"
FACTOR = "conversion_factor"
VOLUMES = ("measured_volume", "base_volume")


class DisplayUnits(fields.Table):
    """The units on the display of a device that the operator reads."""

    pressure: str | None = None
    temperature: str | None = None
    volume: str | None = None

    @field_validator("pressure", "temperature", "volume")
    @classmethod
    def _is_a_unit(cls, spelling: str | None, info: ValidationInfo) -> str | None:
        if spelling is not None and find_unit(spelling, Kind[str(info.field_name).upper()]).gauge:
            raise InputError(
                "read the absolute pressure that the device converts with, not a gauge pressure."
            )
        return spelling

    def of(self, channel: str) -> Unit | None:
        kind = CONVERTER_CHANNELS[channel]
        spelling = "1" if kind is Kind.NUMBER else getattr(self, kind.label)
        return None if spelling is None else find_unit(spelling, kind)


class Device(fields.Table):
    """`measuring_cycle` serves where the device does not report its own."""

    serial: Annotated[fields.Text, Field(min_length=1)]
    model: str = ""
    instrument: str
    type: Literal[1, 2] = 1
    conversion: ConversionKind = "PTZ"
    pressure_range: fields.PressureRange | None = None
    temperature_range: fields.TemperatureRange
    rated_ambient_temperature: fields.TemperatureRange | None = None
    base_pressure: fields.Pressure = STANDARD_ATMOSPHERE
    base_temperature: fields.Temperature = DEFAULT_BASE_TEMPERATURE
    pulse_constant: fields.PulseConstant | None = None
    gas: GasDescription | None = None
    compressibility_ratio: StrictFloat | None = None
    fixed_pressure: fields.Pressure | None = None
    method_code: StrictInt | None = None
    measuring_cycle: fields.Duration = 30.0
    display_units: DisplayUnits = DisplayUnits()

    @cached_property
    def calculation(self) -> Conversion:
        gas = self.gas.gas if self.gas else None
        base = self.base_pressure, self.base_temperature
        return Conversion(self.conversion, *base, gas, self.compressibility_ratio, self.fixed_pressure)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        _ = self.calculation
        if self.t_only == (self.pressure_range is not None):
            raise InputError("pressure_range is needed for PT and PTZ conversion, and only for those.")
        return self

    @property
    def gas_conditions(self) -> GasConditions | None:
        """None for a device that holds no calorific value."""
        return GasConditions.of(self.gas.conditions) if self.gas and self.gas.method == "sgerg88" else None

    @property
    def t_only(self) -> bool:
        return self.conversion == "T"

    @property
    def typed(self) -> bool:
        return self.instrument == OPERATOR

    @property
    def sensor_channels(self) -> tuple[str, ...]:
        return ("temperature",) if self.t_only else ("pressure", "temperature")

    @property
    def judged_channels(self) -> tuple[str, ...]:
        """What must be read at a point for a verdict."""
        return (FACTOR, *self.sensor_channels) if self.type == 2 else (FACTOR,)

    def about(self, finding: str) -> Notice:
        return notice("vcd.of_device", item=self.serial, finding=finding)

    def address(self, channel: str) -> Address:
        return Address(self.instrument, f"{self.serial}/{channel}" if self.typed else channel)
