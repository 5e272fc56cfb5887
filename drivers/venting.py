"""Confirming a vent by reading the pressure back."""

from analysis.units import BAR, GAUGE_PA, Kind, format_quantity
from drivers.roles import NoReading, Reading

# The lower end keeps a dead sensor, which reads 0, from confirming a vent.
_ANY_AMBIENT = (0.7 * BAR, 1.1 * BAR)


def pressure_left(pressure: Reading | NoReading, ambient: float | None, within: float) -> str | None:
    """The start of a sentence on why the vent is not confirmed, or None once it is."""
    if isinstance(pressure, NoReading):
        return f"{pressure.cause} So the pressure is unknown"
    gauge = pressure.unit == GAUGE_PA
    ambient = 0.0 if gauge else ambient
    lowest, highest = _ANY_AMBIENT if ambient is None else (ambient - within, ambient + within)
    if lowest <= pressure.value <= highest:
        return None
    shown = format_quantity(pressure.value, Kind.PRESSURE, 4)
    return f"The pressure reads {shown}{'g' if gauge else ''}, which is not ambient,"
