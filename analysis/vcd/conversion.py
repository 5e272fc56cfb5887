"""The conversion factor C = (p/pb)(Tb/T)/K, with K = Z/Zb."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from analysis.exceptions import Problem, refuse
from analysis.gas import Gas
from analysis.gas.methods import METHOD_NAMES
from analysis.uncertainty.propagation import Array
from analysis.units import STANDARD_ATMOSPHERE, Kind, format_quantity

ConversionKind = Literal["T", "PT", "PTZ"]
DEFAULT_BASE_TEMPERATURE = 288.15


@dataclass(frozen=True)
class Conversion:
    """What a device is set to compute. PTZ needs `gas`; T and PT need K; T also needs its fixed pressure."""

    kind: ConversionKind = "PTZ"
    base_pressure: float = STANDARD_ATMOSPHERE
    base_temperature: float = DEFAULT_BASE_TEMPERATURE
    gas: Gas | None = None
    compressibility_ratio: float | None = None
    fixed_pressure: float | None = None

    def __post_init__(self) -> None:
        wanted = {
            "gas": self.kind == "PTZ",
            "compressibility_ratio": self.kind != "PTZ",
            "fixed_pressure": self.kind == "T",
        }
        problems: list[str] = [
            Problem(
                f"{self.kind} conversion needs {name}. Give the value that is set in the device."
                if needed
                else f"{self.kind} conversion does not use {name}. Remove it, or change the conversion."
            ).about("conversion" if name == "gas" else name)
            for name, needed in wanted.items()
            if needed == (getattr(self, name) is None)
        ]
        if not (0.9 <= self.base_pressure / 1e5 <= 1.1 and 263 <= self.base_temperature <= 303):
            problems.append(
                f"Base conditions of {self.base_pressure / 1e5:g} bar and {self.base_temperature:g} K are "
                "outside 0.9 to 1.1 bar and 263 to 303 K. Check their units."
            )
        if self.compressibility_ratio is not None and not 0.3 <= self.compressibility_ratio <= 1.5:
            cause = "compressibility_ratio is outside 0.3 to 1.5. It is K = Z/Zb, a number near 1."
            problems.append(Problem(cause).about("compressibility_ratio"))
        if self.fixed_pressure is not None and self.fixed_pressure <= 0:
            problems.append(
                Problem("fixed_pressure must be an absolute pressure above zero.").about("fixed_pressure")
            )
        refuse(problems)

    @property
    def method(self) -> str:
        return f"PTZ with {METHOD_NAMES[self.gas.method]}" if self.gas else self.kind

    @property
    def description(self) -> str:
        pressure = format_quantity(self.base_pressure, Kind.PRESSURE)
        return f"{self.method}, to {pressure} and {format_quantity(self.base_temperature, Kind.TEMPERATURE)}"

    @cached_property
    def _base_z(self) -> float:
        assert self.gas is not None
        return self.gas.z(self.base_pressure, self.base_temperature)

    def factors(self, pressure: Array, temperature: Array) -> Array:
        """C at each state. T conversion ignores the pressure."""
        if self.fixed_pressure is not None:
            pressure = np.full_like(temperature, self.fixed_pressure)
        ideal = (pressure / self.base_pressure) * (self.base_temperature / temperature)
        if self.gas is None:
            assert self.compressibility_ratio is not None
            return ideal / self.compressibility_ratio
        z = [self.gas.z(p, t) for p, t in zip(pressure.tolist(), temperature.tolist(), strict=True)]
        return np.asarray(ideal * self._base_z / np.array(z))

    def factor(self, pressure: float, temperature: float) -> float:
        """C at one state, in Pa and K."""
        return float(self.factors(np.array([float(pressure)]), np.array([float(temperature)]))[0])

    def check(self, pressure: float, temperature: float) -> tuple[str, ...]:
        """Warnings about the Z method at this state. Raises where the method cannot be used."""
        return self.gas.check(pressure, temperature) if self.gas else ()


def corrected_base_volume(base_volume: float, meter_error: float, converter_error: float) -> float:
    """Vb / ((1 + f_meter)(1 + f_converter)), with the errors as fractions (Cimerman, eq. 3)."""
    return base_volume / ((1 + meter_error) * (1 + converter_error))
