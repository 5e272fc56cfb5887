"""Waiting until a reading shows that a vent, a stop or a valve's move is complete."""

import math
from collections.abc import Callable

from analysis.units import BAR, GAUGE_PA, Kind, format_quantity
from drivers.roles import WHILE_IDLE, Clock, InstrumentError, NoReading, Reading

_POLL_INTERVAL = 1.0
# From about 3000 m above sea level to the highest weather.
# The lower end keeps a dead sensor, which reads 0, from confirming a vent.
_ANY_AMBIENT = (0.7 * BAR, 1.1 * BAR)
# How far the day's ambient pressure may lie from a figure in a bench file.
WEATHER = 0.1 * BAR


def idle(clock: Clock, seconds: float) -> None:
    """Wait outside any exchange. The instrument may be read or made safe meanwhile."""
    with WHILE_IDLE.get()():
        clock.sleep(seconds)


def idle_until(clock: Clock, end: float) -> None:
    """In short parts, so that a stop need not wait for the end."""
    for _ in range(math.ceil((end - clock.now()) / _POLL_INTERVAL)):
        idle(clock, min(max(end - clock.now(), 0.0), _POLL_INTERVAL))


def wait_while(obstacle: Callable[[], str | None], clock: Clock, timeout: float, advice: str) -> None:
    """`obstacle` gives the start of a sentence on what is still amiss, or None once nothing is."""
    deadline = clock.now() + timeout
    while found := obstacle():
        if clock.now() >= deadline:
            raise InstrumentError(f"{found} after {timeout:g} s. {advice}")
        idle(clock, _POLL_INTERVAL)


def twice(obstacle: Callable[[], str | None]) -> Callable[[], str | None]:
    """For replies without a checksum, where one damaged digit turns 9 bar into 1 bar."""
    return lambda: obstacle() or obstacle()


def pressure_left(
    pressure: Reading | NoReading, ambient: float | None, within: float, *, stated: bool = False
) -> str | None:
    """The obstacle to a vent. On a day of low pressure, a vented bench lies below a `stated` ambient."""
    if isinstance(pressure, NoReading):
        return f"{pressure.cause} So the pressure is unknown"
    gauge = pressure.unit == GAUGE_PA
    ambient = 0.0 if gauge else ambient
    lowest, highest = _ANY_AMBIENT if ambient is None else (ambient - within, ambient + within)
    if stated and not gauge and ambient is not None:
        lowest -= WEATHER
    if lowest <= pressure.value <= highest:
        return None
    shown = format_quantity(pressure.value, Kind.PRESSURE, 4)
    return f"The pressure reads {shown}{'g' if gauge else ''}, which is not ambient,"
