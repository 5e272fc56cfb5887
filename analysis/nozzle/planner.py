"""The pressure at which a nozzle works at a wanted Reynolds number."""

from analysis.exceptions import InputError
from analysis.gas import Gas
from analysis.nozzle.flow import Geometry, choked
from analysis.units import BAR, Kind, format_quantity


def pressure_for(reynolds: float, gas: Gas, geometry: Geometry, temperature: float) -> float:
    """The static inlet pressure. Re is nearly proportional to it, so scaling converges in a few steps."""
    pressure = BAR
    try:
        for _ in range(60):
            factor = reynolds / choked(gas, geometry, pressure, temperature).reynolds
            if abs(factor - 1) < 1e-7:
                return pressure
            # The first steps would overshoot, as Re rises faster than the pressure.
            pressure *= factor**0.8 if factor > 1.5 else factor
    except InputError as error:
        raise error.at(
            f"Re {reynolds:.3g} needs about {format_quantity(pressure, Kind.PRESSURE, 3)}"
        ) from None
    raise InputError(f"No pressure gives Re {reynolds:.3g} with this nozzle and gas. Choose a lower one.")
