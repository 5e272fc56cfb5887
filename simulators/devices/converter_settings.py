"""How a simulated volume converter is set up, and what is truly wrong with it."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.gas import Composition, SgergInputs, calorific_properties
from analysis.units import BAR, STANDARD_ATMOSPHERE, ZERO_CELSIUS, fields
from simulators.devices.sensing import RelativeError
from simulators.physics.quantities import Period, Share

_SGERG_KEYS = ("calorific_value", "relative_density", "density", "carbon_dioxide", "hydrogen")
_SGERG_AIR_DENSITY = 1.292923
# Stands in for the composition where the converter has none.
_USUAL_GAS = Composition.of({"CH4": 0.93, "C2": 0.035, "C3": 0.01, "N2": 0.015, "CO2": 0.01})
_Pressure = Annotated[fields.Pressure, fields.Positive]
_Counter = Annotated[fields.Volume, fields.NotNegative]


class GasSettings(fields.Table):
    """The gas that it holds. It changes reference conditions by ISO 6976, not by ISO 13443."""

    method: Literal["aga8", "gerg2008", "sgerg88"] = "sgerg88"
    composition: dict[str, float] | None = None
    calorific_value: fields.CalorificValue = 40.66e6
    relative_density: Annotated[float, fields.Positive] = 0.581
    density: fields.Density | None = None
    carbon_dioxide: Share = 0.006
    hydrogen: Share = 0.0
    combustion_temperature: fields.Temperature = ZERO_CELSIUS + 25
    metering_temperature: fields.Temperature = ZERO_CELSIUS
    metering_pressure: Annotated[fields.Pressure, fields.Positive] = STANDARD_ATMOSPHERE

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.composition is None and self.method != "sgerg88":
            raise InputError(
                f'{self.method} needs a composition. Give one, or up to 10 % hydrogen use method = "sgerg88".'
            )
        # Compared with the defaults, so that a dump of this table reads back.
        changed = [key for key in _SGERG_KEYS if getattr(self, key) != GasSettings.model_fields[key].default]
        if self.composition is not None and changed:
            raise InputError(f"The composition already settles {', '.join(changed)}. Give one or the other.")
        if "density" in changed and "relative_density" in changed:
            raise InputError("Give relative_density or density, not both.")
        self._held_for(_USUAL_GAS)
        return self

    def _held_for(self, gas: Composition) -> dict[str, float]:
        found = calorific_properties(gas, self.combustion_temperature, self.metering_temperature)
        compression = self.metering_pressure / STANDARD_ATMOSPHERE
        return {
            "calorific_value": found.gross_calorific_value * compression,
            "relative_density": found.relative_density,
            "density": found.density * compression,
        }

    def _scales(self) -> tuple[float, float, float]:
        """Hs, d and the density as they are held, over those at SGERG-88's conditions."""
        held, own = self._held_for(_USUAL_GAS), calorific_properties(_USUAL_GAS)
        return (
            held["calorific_value"] / own.gross_calorific_value,
            held["relative_density"] / own.relative_density,
            held["density"] / own.density,
        )

    def shown(self) -> dict[str, float]:
        """By channel, at the converter's reference conditions."""
        if self.composition is not None:
            gas = Composition.of(self.composition)
            shares = {name: gas.fractions.get(name, 0.0) for name in ("carbon_dioxide", "hydrogen")}
            return self._held_for(gas) | shares
        _, d_scale, density_scale = self._scales()
        air = _SGERG_AIR_DENSITY * density_scale / d_scale
        if self.density is None:
            derived = {"density": self.relative_density * air}
        else:
            derived = {"relative_density": self.density / air}
        return {key: getattr(self, key) for key in _SGERG_KEYS} | derived

    def source(self) -> Composition | SgergInputs:
        if self.composition is not None:
            return Composition.of(self.composition)
        heat_scale, d_scale, _ = self._scales()
        d = self.shown()["relative_density"] / d_scale
        return SgergInputs(self.calorific_value / heat_scale, d, self.carbon_dioxide, self.hydrogen)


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
    pressure_alarm_limits: fields.PressureRange | None = None
    temperature_alarm_limits: fields.TemperatureRange | None = None
    substitute_pressure: _Pressure = 5 * BAR
    substitute_temperature: Annotated[fields.Temperature, fields.Positive] = ZERO_CELSIUS + 15

    pressure_offset: fields.PressureDifference = 0.0
    pressure_gain: RelativeError = 0.0
    pressure_curvature: RelativeError = 0.0
    pressure_hysteresis: Annotated[fields.PressureDifference, fields.NotNegative] = 0.0
    pressure_temperature_effect: RelativeError = 0.0
    temperature_offset: fields.TemperatureDifference = 0.0
    temperature_gain: RelativeError = 0.0
    calculator_error: RelativeError = 0.0
    lost_pulses: Share = 0.0
    noise: Annotated[RelativeError, fields.NotNegative] = 1e-5
