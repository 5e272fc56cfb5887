"""A bath's set-point that is sent, and read back, as decimal text."""

from analysis.units import Kind, Unit, digit_step, format_quantity
from drivers.roles import ControlLostError

_COARSEST_STEP = 0.1


def as_text(temperature: float, unit: Unit) -> str:
    """To a hundredth of a degree, with at least one decimal."""
    return f"{round(unit.from_si(temperature), 2) + 0.0:.2f}".removesuffix("0")


def check_in_force(wanted: float, shown: str, unit: Unit, advice: str) -> None:
    """Raises unless `shown` is `wanted`, as far as the bath's digits go."""
    allowed = min(digit_step(shown), _COARSEST_STEP) / 2 + 1e-9
    if abs(float(shown) - float(as_text(wanted, unit))) > allowed:
        found = format_quantity(unit.to_si(float(shown)), Kind.TEMPERATURE)
        asked = format_quantity(wanted, Kind.TEMPERATURE)
        raise ControlLostError(f"Its set-point is {found}, not {asked}. {advice}")
