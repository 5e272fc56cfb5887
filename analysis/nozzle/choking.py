"""Whether a nozzle is choked and well installed, by ISO 9300 as known second-hand."""

from collections.abc import Iterator

from analysis.notices import notice
from analysis.nozzle.flow import Choked

_DIFFUSER_WORKS_ABOVE_RE = 2e5
_RATIO_AT_LOW_RE = 0.25
_DIFFUSER_EFFICIENCY = 0.8
_LARGEST_BETA = 0.25
_THICKEST_PROBE = 0.04
_PROBE_DISTANCE = (1.8, 2.2)
_ROUNDING = 1e-9


def ideal_exit_ratio(area_ratio: float, kappa: float) -> float:
    """Exit over stagnation pressure of a perfect gas that is sonic in the throat and subsonic behind it."""
    from scipy.optimize import brentq  # loading it would add a fifth to every command's start

    def warming(mach: float) -> float:
        return 1 + (kappa - 1) / 2 * mach**2

    def excess_area(mach: float) -> float:
        return float((warming(mach) / warming(1)) ** ((kappa + 1) / (2 * (kappa - 1))) / mach - area_ratio)

    mach = brentq(excess_area, 1e-9, 1) if area_ratio > 1 else 1.0
    return float(warming(mach) ** (-kappa / (kappa - 1)))


def largest_back_pressure_ratio(flow: Choked, area_ratio: float = 1.0) -> float:
    """`area_ratio` is the diffuser's exit over the throat. A choking test may show that more is allowed."""
    if flow.reynolds <= _DIFFUSER_WORKS_ABOVE_RE:
        return _RATIO_AT_LOW_RE
    critical, kappa = flow.throat.pressure_ratio, flow.throat.isentropic_exponent
    recovered = ideal_exit_ratio(area_ratio, kappa) - ideal_exit_ratio(1.0, kappa)
    return critical + _DIFFUSER_EFFICIENCY * recovered


def installation_warnings(throat: float, pipe: float, probe: float, probe_distance: float) -> Iterator[str]:
    """All four are lengths; the first three are diameters."""
    if probe / pipe > _THICKEST_PROBE + _ROUNDING:
        yield notice("flow.thick_probe", ratio=probe / pipe, limit=_THICKEST_PROBE)
    nearest, farthest = _PROBE_DISTANCE
    if not nearest - _ROUNDING <= probe_distance / pipe <= farthest + _ROUNDING:
        yield notice("flow.probe_distance", ratio=probe_distance / pipe, low=nearest, high=farthest)
    if throat / pipe > _LARGEST_BETA + _ROUNDING:
        yield notice("flow.wide_throat", ratio=throat / pipe, limit=_LARGEST_BETA)
