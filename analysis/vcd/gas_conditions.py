"""The reference conditions of a device's gas: for the result, and hints where a plan may have them wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from analysis.exceptions import InputError
from analysis.gas import Gas, ReferenceConditions, SgergInputs
from analysis.gas.sgerg88 import read_as
from analysis.results import Result
from analysis.units import ZERO_CELSIUS, Kind, format_quantity
from analysis.vcd.conversion import Conversion
from analysis.vcd.points import Point

ISO_STANDARD = ReferenceConditions(ZERO_CELSIUS + 15, ZERO_CELSIUS + 15)
STATE_KEYS = "State combustion_temperature, metering_temperature and metering_pressure in the device's gas."
# Below this, errors need no explanation. Other conditions are one only if they remove most of the error.
_NOTABLE_ERROR_PCT, _MOST_LEFT = 0.1, 1 / 3


class GasConditions(Result):
    """What the calorific value and the density that are set in a device refer to."""

    combustion_temperature_k: float
    metering_temperature_k: float
    metering_pressure_pa: float

    @classmethod
    def of(cls, conditions: ReferenceConditions) -> "GasConditions":
        return cls(
            combustion_temperature_k=conditions.combustion_temperature,
            metering_temperature_k=conditions.metering_temperature,
            metering_pressure_pa=conditions.metering_pressure,
        )

    def __str__(self) -> str:
        return str(ReferenceConditions(*self.model_dump().values()))


def inputs_of(conversion: Conversion) -> SgergInputs | None:
    """Only for these does C true depend on the reference conditions."""
    source = conversion.gas and conversion.gas.source
    return source if isinstance(source, SgergInputs) else None


def _base_is_freezing(conversion: Conversion) -> bool:
    return abs(conversion.base_temperature - ZERO_CELSIUS) < 0.01


def unstated_conditions(conversion: Conversion, fix: str = STATE_KEYS) -> Iterator[str]:
    """A device often holds its gas at its own base conditions."""
    inputs = inputs_of(conversion)
    if inputs and "metering_temperature" in inputs.conditions.assumed and not _base_is_freezing(conversion):
        base = format_quantity(conversion.base_temperature, Kind.TEMPERATURE)
        yield (
            "The test was set up with no metering temperature for the gas data, which means 0 °C. But the "
            f"base temperature is {base}. If the device's gas data refer to that, the errors can be wrong by "
            f"several percent. {fix}"
        )


def explained_errors(conversion: Conversion, points: Sequence[Point], fix: str = STATE_KEYS) -> Iterator[str]:
    """Whether most of the errors would go if the device's gas data were for other, usual conditions."""
    inputs = inputs_of(conversion)
    found = [(p.p_pa, p.t_k, p.c_device, p.error_pct) for p in points]
    known = [(p, t, c, error) for p, t, c, error in found if p and t and c and error is not None]
    largest = max((abs(error) for *_, error in known), default=0.0)
    if inputs is None or largest < _NOTABLE_ERROR_PCT:
        return
    try:
        base = conversion.base_temperature
        if abs(inputs.conditions.metering_temperature - ZERO_CELSIUS) >= 0.01:
            likely = ReferenceConditions()
        elif _base_is_freezing(conversion):
            likely = ISO_STANDARD
        else:
            likely = ReferenceConditions(base, base, conversion.base_pressure)
        other = replace(conversion, gas=Gas(read_as(inputs, likely), "sgerg88"))
        left = max(100 * abs(c / other.factor(p, t) - 1) for p, t, c, _ in known)
    except InputError:  # the figures describe no gas at those conditions
        return
    if left < _MOST_LEFT * largest:
        yield (
            f"The largest error is {largest:.2f} %. It would be {left:.2f} % if the gas data were for "
            f"{likely}. Check which conditions the device uses. {fix}"
        )
