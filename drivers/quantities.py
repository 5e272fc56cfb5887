"""What a channel of a map or a profile can measure."""

from collections.abc import Mapping
from typing import Literal

from analysis.units import Kind

Quantity = Literal["pressure", "pressure difference", "temperature", "humidity", "flow", "resistance"]
KINDS: Mapping[Quantity, Kind] = {
    "pressure": Kind.PRESSURE,
    "pressure difference": Kind.PRESSURE_DIFFERENCE,
    "temperature": Kind.TEMPERATURE,
    "humidity": Kind.RATIO,
    "flow": Kind.FLOW,
    "resistance": Kind.RESISTANCE,
}
