"""The constants that a device must hold according to the order."""

from dataclasses import dataclass

from analysis.gas import Composition, SgergInputs
from analysis.units import format_quantity
from drivers.roles import CONVERTER_CHANNELS, Reading
from procedures.vcd.device import Device

_SINGLE_PRECISION = 2e-7


@dataclass(frozen=True)
class Constant:
    """Without a `channel`, or where the device does not give it, the operator checks the display."""

    label: str
    ordered: str
    channel: str | None = None
    value: float = 0.0
    tolerance: float = 0.0

    def agrees_with(self, reading: Reading) -> bool:
        rounding = 0.5001 * reading.resolution + _SINGLE_PRECISION * abs(self.value)
        return abs(reading.value - self.value) <= max(self.tolerance, rounding)

    def shown(self, reading: Reading) -> str:
        return format_quantity(reading.value, CONVERTER_CHANNELS[reading.channel])


def _readable(label: str, channel: str, value: float, tolerance: float = 0.0) -> Constant:
    return Constant(label, format_quantity(value, CONVERTER_CHANNELS[channel]), channel, value, tolerance)


def _gas_constants(source: Composition | SgergInputs, by_sgerg: bool) -> list[Constant]:
    # These tolerances are the steps in which such values are usually entered.
    if isinstance(source, Composition) and not by_sgerg:
        listed = ", ".join(f"{name} {100 * x:.6g} %" for name, x in source.fractions.items())
        return [
            Constant("gas composition", listed),
            _readable("carbon dioxide", "carbon_dioxide", source.fractions.get("carbon_dioxide", 0.0), 5e-5),
            _readable("hydrogen", "hydrogen", source.fractions.get("hydrogen", 0.0), 5e-5),
        ]
    inputs = SgergInputs.from_composition(source) if isinstance(source, Composition) else source
    return [
        _readable("calorific value", "calorific_value", inputs.calorific_value, 5e3),
        _readable("relative density", "relative_density", inputs.relative_density, 5e-5),
        _readable("carbon dioxide", "carbon_dioxide", inputs.carbon_dioxide, 5e-5),
        _readable("hydrogen", "hydrogen", inputs.hydrogen, 5e-5),
    ]


def constants_of(device: Device) -> list[Constant]:
    constants = [
        Constant("conversion", device.calculation.method)
        if device.method_code is None
        else _readable("method code", "method_code", device.method_code),
        _readable("base pressure", "base_pressure", device.base_pressure),
        _readable("base temperature", "base_temperature", device.base_temperature),
    ]
    for label, channel, value in (
        ("pulse constant", "pulse_constant", device.pulse_constant),
        ("compressibility ratio K", "compressibility_ratio", device.compressibility_ratio),
        ("fixed pressure", "pressure", device.fixed_pressure),
    ):
        if value is not None:
            constants.append(_readable(label, channel, value))
    if device.gas:
        constants += _gas_constants(device.gas.gas.source, device.gas.method == "sgerg88")
    return constants
