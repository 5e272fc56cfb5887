"""The error of a station's meter or converter at any state. `name` keeps each instrument's sources apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from analysis.comparison.stations import ErrorAt, StationReading
from analysis.exceptions import InputError
from analysis.fitting import Basis, Curve, CurveFit
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.uncertainty import Source, Uncertain
from analysis.vcd import Surface
from analysis.vcd.curve import ErrorCurve
from analysis.vcd.limits import UNCERTAINTY_SHARE, Limits


class ErrorModel(NamedTuple):
    """`at` must not be called without the columns in `needs`."""

    at: ErrorAt
    origin: str
    needs: tuple[str, ...] = ()
    notes: Sequence[str] = ()


def term(name: str, what: str, expanded: float) -> Uncertain:
    return Uncertain(0.0).plus(Source(f"{name}/{what}", f"{name}: {what}"), expanded / 2)


def stated_error(error: float, expanded: float, name: str) -> ErrorModel:
    value = Uncertain(error) + term(name, "as stated", expanded)
    return ErrorModel(lambda _: value, f"stated, {100 * error:+g} % with U = {100 * expanded:g} %")


def surface_error(fit: Surface, bench: float | None, origin: str, name: str) -> ErrorModel:
    """U by eq. 20, or by eq. 21 where the bench's is unknown. It does not average out over periods."""
    how = "MPE/3" if bench is None else "calibration"
    expanded = UNCERTAINTY_SHARE * Limits().main.reference if bench is None else bench
    doubt = term(name, how, expanded) + term(name, "SEE", 2 * fit.see_pct / 100)

    def at(reading: StationReading) -> Uncertain:
        assert reading.pressure and reading.temperature
        return Uncertain(float(fit.error_pct(reading.pressure, reading.temperature)) / 100) + doubt

    poor = f"its SEE, {fit.see_pct:.3f} %, is above {fit.see_threshold_pct:g} %. The surface is a poor guide."
    notes = [poor] if round(fit.see_pct - fit.see_threshold_pct, 12) > 0 else []
    return ErrorModel(at, f"{origin}, U = {100 * doubt.expanded:.3f} %", ("p", "t"), notes)


def tested_error(curve: ErrorCurve, bench: float | None, origin: str, name: str) -> ErrorModel:
    if curve.fit is None:
        raise InputError(
            f"{origin} has no surface, as it is T-only or lacks points. Name a complete test, or state its "
            "error and uncertainty."
        )
    known = [point.expanded_uncertainty_pct or 0.0 for point in curve.points]
    mpe = max(point.mpe_pct or 0.0 for point in curve.points)
    if bench is None and (all(known) or mpe != 100 * Limits().main.reference):
        bench = (max(known) if all(known) else UNCERTAINTY_SHARE * mpe) / 100
    return surface_error(curve.fit, bench, origin, name)


def fitted_error(
    fit: CurveFit, extra: Uncertain, origin: str, name: str, misses: bool, thermal: float, cmc: float
) -> ErrorModel:
    """What the curve cannot follow is averaged down in the fit, but is there in full at each use."""
    notes = []
    scatter = 0.0 if fit.tau else 2 * fit.residual_sd  # with tau, the curve holds it already
    if not fit.follows_points:
        largest = float(abs(fit.residuals).max())
        extra += term(name, "misfit", max(largest, scatter))
        notes.append(
            f"one curve cannot follow its points. They lie up to {100 * largest:.2f} % from it, and this is "
            "added to U."
        )
    elif misses:
        extra += term(name, "misfit", scatter)
        notes.append("its curve misses its points, so their scatter about it is added to U.")

    def at(reading: StationReading) -> Uncertain:
        assert reading.flow and reading.reynolds
        warmth = thermal * (NOMINAL_TEMPERATURE - (reading.temperature or NOMINAL_TEMPERATURE))
        error = fit.curve.at(reading.flow, reading.reynolds) + extra + Uncertain(warmth)
        return error + term(name, "up to the CMC", math.sqrt(max(cmc**2 - (2 * error.u) ** 2, 0.0)))

    return ErrorModel(at, origin, ("q", "reynolds", *(["t"] if thermal else [])), notes)


def certified_error(
    percents: Sequence[float], span: tuple[float, float], expanded: float, name: str
) -> ErrorModel:
    """From a curve's coefficients and range in Re alone, so one flow stands for all."""
    constant, *others = (Uncertain(value / 100) for value in percents)
    coefficients = (constant + term(name, "calibration", expanded), *others)
    curve = Curve(Basis("log_reynolds", len(others), 1.0), coefficients, (1.0, 1.0), span)
    origin = f"stated coefficients, U = {100 * expanded:g} %"
    return ErrorModel(lambda reading: curve.at(1.0, reading.reynolds or 0.0), origin, ("reynolds",))
