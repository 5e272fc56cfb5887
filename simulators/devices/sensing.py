"""The imperfections that simple sensors have in common."""

from dataclasses import dataclass
from random import Random
from typing import Annotated

from pydantic import AfterValidator

from analysis.exceptions import InputError
from analysis.units import fields


def _moderate(value: float) -> float:
    if abs(value) > 0.5:
        raise InputError("is an error, not a factor, and must be from -50 % to 50 %. Write 0 % for none.")
    return value


RelativeError = Annotated[fields.Ratio, AfterValidator(_moderate)]


@dataclass(frozen=True)
class Sensing:
    """`gain` is a relative error and `noise` a standard deviation. A `resolution` of 0 rounds nothing."""

    random: Random
    offset: float = 0.0
    gain: float = 0.0
    noise: float = 0.0
    resolution: float = 0.0

    def indicate(self, true: float) -> float:
        value = true * (1 + self.gain) + self.offset + self.random.gauss(0, self.noise)
        return round(value / self.resolution) * self.resolution if self.resolution else value

    def true_value(self, indicated: float) -> float:
        """Where a controller that trusts this sensor ends up."""
        return (indicated - self.offset) / (1 + self.gain)
