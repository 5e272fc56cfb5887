"""Which description of a meter holds: one curve, a curve per pressure, or interpolation between points."""

from collections.abc import Mapping
from typing import Literal

from analysis.exceptions import InputError
from analysis.fitting import Curve, CurveFit
from analysis.meter.fits import FitPoints, FitSettings, fit_points, interpolate_points

CurveForm = Literal["one_curve", "per_pressure", "interpolation"]
Pressure = float | None


class MeterCurves:
    """`groups` holds all points under None, and each planned pressure's under that pressure."""

    def __init__(self, groups: Mapping[Pressure, FitPoints], qmax: float, settings: FitSettings) -> None:
        self._groups, self._qmax, self._settings = groups, qmax, settings
        self._fits: dict[Pressure, CurveFit] = {}
        self.pressures = [pressure for pressure in groups if pressure]

    def fit(self, pressure: Pressure = None) -> CurveFit:
        """Through all points, or those of one pressure. It may be one that does not follow them."""
        if pressure not in self._fits:
            self._fits[pressure] = fit_points(self._groups[pressure], self._qmax, self._settings)
        return self._fits[pressure]

    def _follows(self, pressure: Pressure) -> bool:
        try:
            return self.fit(pressure).follows_points
        except InputError:  # too few points at this pressure
            return False

    def valid(self, *, per_pressure: bool = False) -> tuple[CurveForm, dict[Pressure, Curve]]:
        """The simplest description that follows the points. Raises if the one asked for cannot be fitted."""
        asked: list[Pressure] = [*self.pressures] if per_pressure else [None]
        fits = {pressure: self.fit(pressure) for pressure in asked}
        if not per_pressure and fits[None].follows_points:
            return "one_curve", {None: fits[None].curve}
        apart: list[Pressure] = [*self.pressures] if len(self.pressures) > 1 else asked
        if all(map(self._follows, apart)):
            return "per_pressure", {pressure: self.fit(pressure).curve for pressure in apart}
        return "interpolation", {
            pressure: interpolate_points(self._groups[pressure], self._qmax, self._settings)
            for pressure in apart
        }
