"""Field types that the settings of the simulators share."""

from typing import Annotated

from pydantic import AfterValidator

from analysis.exceptions import InputError
from analysis.units import fields


def _within_whole(value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError("must be from 0 % to 100 %.")
    return value


Share = Annotated[fields.Ratio, AfterValidator(_within_whole)]
Period = Annotated[fields.Duration, fields.Positive]
PressureSpread = Annotated[fields.PressureDifference, fields.NotNegative]
TemperatureSpread = Annotated[fields.TemperatureDifference, fields.NotNegative]
