"""How a simulated volume converter is set up, and what is truly wrong with it."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.gas import Composition, SgergInputs
from analysis.units import BAR, STANDARD_ATMOSPHERE, ZERO_CELSIUS, fields
from simulators.devices.sensing import RelativeError
from simulators.physics.quantities import Period, Share

_Pressure = Annotated[fields.Pressure, fields.Positive]
_Counter = Annotated[fields.Volume, fields.NotNegative]
_SGERG_KEYS = ("calorific_value", "relative_density", "carbon_dioxide", "hydrogen")


class GasSettings(fields.Table):
    method: Literal["aga8", "gerg2008", "sgerg88"] = "sgerg88"
    composition: dict[str, float] | None = None
    calorific_value: fields.CalorificValue = 40.66e6
    relative_density: Annotated[float, fields.Positive] = 0.581
    carbon_dioxide: Share = 0.006
    hydrogen: Share = 0.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.composition is None and self.method != "sgerg88":
            raise InputError(f'{self.method} needs a composition. Give one, or use method = "sgerg88".')
        # Compared with the defaults, so that a dump of this table reads back.
        changed = [key for key in _SGERG_KEYS if getattr(self, key) != GasSettings.model_fields[key].default]
        if self.composition is not None and changed:
            raise InputError(f"The composition already settles {', '.join(changed)}. Give one or the other.")
        return self

    def source(self) -> Composition | SgergInputs:
        if self.composition is not None:
            return Composition.of(self.composition)
        return SgergInputs(self.calorific_value, self.relative_density, self.carbon_dioxide, self.hydrogen)


class ConverterSettings(fields.Table):
    serial: fields.Text = "1000001"
    conversion: Literal["T", "PT", "PTZ"] = "PTZ"
    base_pressure: _Pressure = STANDARD_ATMOSPHERE
    base_temperature: Annotated[fields.Temperature, fields.Positive] = ZERO_CELSIUS + 15
    pulse_constant: fields.PulseConstant = 10.0
    fixed_pressure: _Pressure = STANDARD_ATMOSPHERE
    compressibility_ratio: Annotated[float, fields.Positive] = 1.0
    measuring_cycle: Period = 20.0
    gas: GasSettings = GasSettings()
    method_code: int = 1
    measured_volume: _Counter = 1000.0
    base_volume: _Counter = 5000.0
    full_scale: _Pressure = 70 * BAR

    pressure_offset: fields.PressureDifference = 0.0
    pressure_gain: RelativeError = 0.0
    pressure_curvature: RelativeError = 0.0
    pressure_temperature_effect: RelativeError = 0.0
    temperature_offset: fields.TemperatureDifference = 0.0
    temperature_gain: RelativeError = 0.0
    calculator_error: RelativeError = 0.0
    lost_pulses: Share = 0.0
    noise: Annotated[RelativeError, fields.NotNegative] = 1e-5
