"""The corrected base volumes of two stations in series (Cimerman, eq. 3)."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from analysis.comparison.consensus import grade
from analysis.exceptions import InputError, refuse
from analysis.results import Result
from analysis.uncertainty import BudgetLine, Source, Uncertain, budget
from analysis.vcd import corrected_base_volume

# Meters and converters within their limits can hardly differ by more; 0 °C against 15 °C is 5.5 %.
_SUSPECT_DIFFERENCE_PCT = 3.0
_PERIOD = Source("stations/period", "line pack, clocks and registers")


@dataclass(frozen=True)
class StationReading:
    """A period's indicated base volume, and its mean state while gas flowed. `place` is for messages."""

    base_volume: float
    pressure: float | None = None
    temperature: float | None = None
    flow: float | None = None
    reynolds: float | None = None
    place: str = ""


ErrorAt = Callable[[StationReading], Uncertain]


@dataclass(frozen=True)
class Station:
    """`meter` and `converter` give an error as a fraction, and raise InputError outside their range.

    `readings` are by period. The `..._from` texts say where each error comes from. The standard
    uncertainties in service (drift, installation) are fractions, and come on top of the errors' own.
    """

    name: str
    meter: ErrorAt
    converter: ErrorAt
    readings: Mapping[str, StationReading]
    meter_from: str = ""
    converter_from: str = ""
    u_meter_in_service: float = 0.0
    u_converter_in_service: float = 0.0


class StationVolume(Result):
    """A total's errors are weighted by volume. Where nothing flowed there are none."""

    station: str
    indicated_m3: float
    meter_error_pct: float | None
    converter_error_pct: float | None
    corrected_m3: float
    expanded_uncertainty_m3: float


class StationBalance(Result):
    """Differences are the second station less the first; those in % are of the mean of the two."""

    period: str
    stations: tuple[StationVolume, StationVolume]
    difference_before_m3: float
    difference_before_pct: float | None
    difference_after_m3: float
    difference_after_pct: float | None
    expanded_uncertainty_m3: float
    expanded_uncertainty_pct: float | None
    en: float | None
    agree: bool | None


class StationSources(Result):
    station: str
    meter: str
    converter: str


class SkippedPeriod(Result):
    period: str
    reason: str


class StationComparison(Result):
    """`budget` is that of the total's difference."""

    stations: tuple[StationSources, StationSources]
    periods: tuple[StationBalance, ...]
    total: StationBalance
    disagreeing: tuple[str, ...]
    budget: tuple[BudgetLine, ...]
    left_out: tuple[SkippedPeriod, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Volumes:
    """As indicated, corrected for the meter alone, and corrected for both."""

    indicated: float = 0.0
    metered: float = 0.0
    corrected: Uncertain = Uncertain(0.0)  # noqa: RUF009 (it is frozen)

    def __add__(self, other: "_Volumes") -> "_Volumes":
        return _Volumes(
            self.indicated + other.indicated, self.metered + other.metered, self.corrected + other.corrected
        )

    def described(self, station: str) -> StationVolume:
        flowed = self.indicated > 0
        return StationVolume(
            station=station,
            indicated_m3=self.indicated,
            meter_error_pct=100 * (self.indicated / self.metered - 1) if flowed else None,
            converter_error_pct=100 * (self.metered / self.corrected.value - 1) if flowed else None,
            corrected_m3=self.corrected.value,
            expanded_uncertainty_m3=self.corrected.expanded,
        )


def _sharing(error: Uncertain, shared: float, kind: str) -> Uncertain:
    """The same error and u, of which `shared` is now common to both stations."""
    if not shared:
        return error
    if shared > error.u * (1 + 1e-9):
        raise InputError(
            f"the {kind}s' shared uncertainty, U = {200 * shared:.3g} %, is above this {kind}'s own, "
            f"{200 * error.u:.3g} %. Lower it."
        )
    own = error * math.sqrt(max(1 - (shared / error.u) ** 2, 0.0))
    common = Source(f"stations/shared by {kind}s", f"shared by the {kind}s")
    return Uncertain(error.value, own.components).plus(common, shared)


def _errors(station: Station, reading: StationReading) -> dict[str, Uncertain]:
    errors, problems = {}, list[str]()
    for kind, error_at in (("meter", station.meter), ("converter", station.converter)):
        try:
            errors[kind] = error_at(reading) if reading.base_volume else Uncertain(0.0)
        except InputError as refusal:
            problems += refusal.at(f"{kind} of {station.name}").problems
    refuse(problems)
    return errors


def _corrected(
    station: Station, volume: float, errors: Mapping[str, Uncertain], shared: Mapping[str, float]
) -> _Volumes:
    if not volume:
        return _Volumes()
    if not (0 < volume < math.inf and all(abs(error.value) < 0.5 for error in errors.values())):
        raise InputError("the volume is negative, or an error is beyond 50 %. Check the values and units.")
    meter, converter = (
        _sharing(errors[kind], shared[kind], kind).plus(Source(f"{station.name} {kind}: in service"), u)
        for kind, u in (("meter", station.u_meter_in_service), ("converter", station.u_converter_in_service))
    )
    value = corrected_base_volume(volume, meter.value, converter.value)
    change = meter * (-value / (1 + meter.value)) + converter * (-value / (1 + converter.value))
    return _Volumes(volume, volume / (1 + meter.value), Uncertain(value, change.components))


def _difference(pair: Sequence[_Volumes], u_period: float) -> Uncertain:
    return (pair[1].corrected - pair[0].corrected).plus(_PERIOD, u_period)


def _balance(period: str, names: Sequence[str], pair: Sequence[_Volumes], u_period: float) -> StationBalance:
    first, second = pair
    before, after = second.indicated - first.indicated, _difference(pair, u_period)
    mean, expanded = (first.corrected.value + second.corrected.value) / 2, after.expanded
    # Sources that cancel leave a rounding residue, against which nothing can be judged.
    en = abs(after.value) / expanded if mean and expanded > 1e-9 * mean else None
    return StationBalance(
        period=period,
        stations=(first.described(names[0]), second.described(names[1])),
        difference_before_m3=before,
        difference_before_pct=200 * before / (first.indicated + second.indicated) if mean else None,
        difference_after_m3=after.value,
        difference_after_pct=100 * after.value / mean if mean else None,
        expanded_uncertainty_m3=expanded,
        expanded_uncertainty_pct=100 * expanded / mean if mean else None,
        en=en,
        agree=None if en is None else grade(en) == "acceptable",
    )


def _warnings(total: StationBalance) -> list[str]:
    if total.en is None:
        return ["No gas flowed, or the difference has no uncertainty, so agreement is not judged."]
    if abs(total.difference_after_pct or 0.0) > _SUSPECT_DIFFERENCE_PCT:
        return [
            "The difference is too large for measuring errors. Check base conditions, units and offtakes."
        ]
    return []


def compare_stations(
    first: Station,
    second: Station,
    *,
    u_shared_meters: float = 0.0,
    u_shared_converters: float = 0.0,
    u_period: float = 0.0,
    skip_outside: bool = False,
) -> StationComparison:
    """Correct both stations in the periods that both have, and judge the difference against its U.

    The shared standard uncertainties are fractions, and are part of each instrument's own. `u_period`, in
    m3, is that of each period's difference, independent from period to period. A period outside a
    calibrated range is refused, or left out with `skip_outside`.
    """
    if first.name == second.name:
        raise InputError(f"Both stations are called {first.name}. Give each its own name.")
    stations, names = (first, second), (first.name, second.name)
    shared = {"meter": u_shared_meters, "converter": u_shared_converters}
    volumes: dict[str, list[_Volumes]] = {}
    left_out, outside, wrong = [], list[str](), list[str]()
    for period in dict.fromkeys([*first.readings, *second.readings]):
        if absent := [station.name for station in stations if period not in station.readings]:
            left_out.append(SkippedPeriod(period=period, reason=f"{absent[0]} has no reading."))
            continue
        pair, reasons = [], list[str]()
        for station in stations:
            reading = station.readings[period]
            place = reading.place or f"{station.name}, period {period}"
            try:
                errors = _errors(station, reading)
            except InputError as refusal:
                outside += refusal.at(place).problems
                reasons += refusal.problems
                continue
            try:
                pair.append(_corrected(station, reading.base_volume, errors, shared))
            except InputError as refusal:
                wrong += refusal.at(place).problems
        if reasons:
            left_out.append(SkippedPeriod(period=period, reason=f"Outside the range of the {reasons[0]}"))
        else:
            volumes[period] = pair
    refuse(wrong)
    if not skip_outside:
        refuse(outside, "Nothing is extrapolated. To leave these periods out, give --skip-outside.")
    if not volumes:
        refuse(outside, "No period is left to compare.")
        raise InputError(f"{names[0]} and {names[1]} have no period in common. Name their periods alike.")

    periods = [_balance(period, names, pair, u_period) for period, pair in volumes.items()]
    sums = [sum(column, _Volumes()) for column in zip(*volumes.values(), strict=True)]
    u_total = u_period * math.sqrt(len(periods))
    total = _balance("Total", names, sums, u_total)
    mean = (sums[0].corrected.value + sums[1].corrected.value) / 2
    partial = [f"The total lacks {len(left_out)} of {len(left_out) + len(periods)} periods."]
    one, other = (
        StationSources(station=s.name, meter=s.meter_from, converter=s.converter_from) for s in stations
    )
    return StationComparison(
        stations=(one, other),
        periods=tuple(periods),
        total=total,
        disagreeing=tuple(each.period for each in periods if each.agree is False),
        budget=budget(_difference(sums, u_total) * (1 / mean)) if total.en is not None else (),
        left_out=tuple(left_out),
        warnings=(*_warnings(total), *(partial if left_out else ())),
    )
