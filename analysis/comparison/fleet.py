"""How well the error surface suits a fleet of volume converters (Cimerman, Tables 5 to 7 and 9)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from scipy import special

from analysis.exceptions import InputError
from analysis.notices import as_notice
from analysis.results import Result, Verdict, worst
from analysis.vcd import Surface
from analysis.vcd.curve import ErrorCurve, evaluate_points
from analysis.vcd.limits import Limits
from analysis.vcd.surface import SEE_CLASSES_PCT

_NO_MODEL = "(no model)"
_PLANS = (9, 15)


@dataclass(frozen=True)
class ConverterTest:
    """One test of one device. `tested` is an ISO date or time; a test without one is taken as the oldest."""

    model: str
    serial: str
    curve: ErrorCurve
    source: str = ""
    tested: str = ""
    t_only: bool = False


class FitQuality(Result):
    """`verdict` is that of these points against their limits; `suitable` is by the fleet's threshold."""

    see_pct: float
    r2: float | None
    significance_f: float | None
    suitable: bool
    verdict: Verdict


class RefittedPoint(Result):
    number: int
    p_pa: float | None
    t_k: float | None
    error_pct: float | None
    in_subset: bool
    fitted_9_pct: float
    fitted_15_pct: float | None


class FleetUnit(FitQuality):
    """`nine_points`, `largest_difference_pct` and `refit` are those of a 15-point test."""

    model: str
    serial: str
    source: str
    tested: str | None
    points: int
    see_class_pct: float | None
    nine_points: FitQuality | None
    largest_difference_pct: float | None
    refit: tuple[RefittedPoint, ...]


class SeeClass(Result):
    """Counts are cumulative: a unit is in every class whose limit it meets."""

    see_limit_pct: float
    count: int
    share_pct: float


class Agreement(Result):
    """How often 9 points decide as 15 do, with the share's exact 95 % interval (Clopper-Pearson)."""

    same: int
    share_pct: float
    share_interval_pct: tuple[float, float]
    accepted_by_9_only: int
    accepted_by_15_only: int


class SubsetRecord(Result):
    compared: int
    verdict: Agreement
    suitability: Agreement


class RankedUnit(Result):
    serial: str
    source: str
    see_pct: float
    r2: float | None
    significance_f: float | None


class FleetGroup(Result):
    """A model, or several taken together. Best and worst are by SEE."""

    model: str
    count: int
    classes: tuple[SeeClass, ...]
    best: RankedUnit
    worst: RankedUnit
    nine_points: SubsetRecord | None


class UncountedTest(Result):
    source: str
    model: str | None = None
    serial: str | None = None
    reason: str


class Fleet(Result):
    """`total_without` is the total less the models in `without` (Table 7)."""

    see_threshold_pct: float
    every_test: bool
    models: tuple[FleetGroup, ...]
    total: FleetGroup
    without: tuple[str, ...]
    total_without: FleetGroup | None
    units: tuple[FleetUnit, ...]
    left_out: tuple[UncountedTest, ...]
    warnings: tuple[str, ...]


def _key(name: str) -> str:
    return " ".join(name.split()).casefold()


def _quality(fit: Surface, verdict: Verdict, threshold_pct: float) -> FitQuality:
    return FitQuality(
        see_pct=fit.see_pct,
        r2=fit.r2,
        significance_f=fit.significance_f,
        suitable=fit.see_pct <= threshold_pct,
        verdict=verdict,
    )


def _unit(test: ConverterTest, model: str, threshold_pct: float) -> FleetUnit:
    fit, nine, points = test.curve.fit, test.curve.nine_points, test.curve.points
    assert fit is not None
    refit = [
        RefittedPoint(
            **point.model_dump(include={"number", "p_pa", "t_k", "error_pct"}),
            in_subset=point.number in nine.numbers,
            fitted_9_pct=nine.fitted_pct[index],
            fitted_15_pct=point.fitted_pct,
        )
        for index, point in enumerate(points)
        if nine
    ]
    return FleetUnit(
        **dict(_quality(fit, worst(point.verdict for point in points), threshold_pct)),
        model=model,
        serial=test.serial,
        source=test.source,
        tested=test.tested or None,
        points=fit.points,
        see_class_pct=fit.see_class_pct,
        nine_points=_quality(nine.fit, nine.verdict, threshold_pct) if nine else None,
        largest_difference_pct=nine.largest_difference_pct if nine else None,
        refit=tuple(refit),
    )


def _agreement(pairs: Sequence[tuple[object, object]], accepted: object) -> Agreement:
    """Each pair is what 9 points say, and what 15 say."""
    n, same = len(pairs), sum(nine == full for nine, full in pairs)
    low = float(special.betaincinv(same, n - same + 1, 0.025)) if same else 0.0
    high = float(special.betaincinv(same + 1, n - same, 0.975)) if same < n else 1.0
    return Agreement(
        same=same,
        share_pct=100 * same / n,
        share_interval_pct=(100 * low, 100 * high),
        accepted_by_9_only=sum(nine == accepted != full for nine, full in pairs),
        accepted_by_15_only=sum(full == accepted != nine for nine, full in pairs),
    )


def _group(model: str, units: Sequence[FleetUnit]) -> FleetGroup:
    counts = {limit: sum(unit.see_pct <= limit for unit in units) for limit in SEE_CLASSES_PCT}
    first, last = (
        RankedUnit.model_validate(dict(pick(units, key=lambda unit: unit.see_pct))) for pick in (min, max)
    )
    record = None
    if pairs := [(unit.nine_points, unit) for unit in units if unit.nine_points]:
        record = SubsetRecord(
            compared=len(pairs),
            verdict=_agreement([(nine.verdict, full.verdict) for nine, full in pairs], "pass"),
            suitability=_agreement([(nine.suitable, full.suitable) for nine, full in pairs], True),
        )
    classes = [SeeClass(see_limit_pct=s, count=n, share_pct=100 * n / len(units)) for s, n in counts.items()]
    return FleetGroup(
        model=model, count=len(units), classes=tuple(classes), best=first, worst=last, nine_points=record
    )


def _why_no_surface(curve: ErrorCurve, t_only: bool) -> str:
    if t_only:
        return "A T-only device has no surface."
    if spoiled := [str(point.number) for point in curve.points if point.error_pct is None or point.remarks]:
        return f"Incomplete: point {', '.join(spoiled)} missing or not taken as planned."
    # A stored curve has only the texts of its warnings.
    again = map(as_notice, evaluate_points(curve.points, "PTZ", Limits()).warnings)
    return next((each for each in again if each.code == "vcd.no_surface"), "It has no surface.")


def _select(tests: Sequence[ConverterTest], every: bool) -> tuple[list[ConverterTest], list[UncountedTest]]:
    in_order = sorted(tests, key=lambda test: test.tested)
    latest = {(_key(test.model), _key(test.serial)): test for test in in_order if test.curve.fit}
    counted, left_out = [], []
    for test in in_order:
        if test.curve.fit is None:
            reason = _why_no_surface(test.curve, test.t_only)
        elif every or (newest := latest[_key(test.model), _key(test.serial)]) is test:
            counted.append(test)
            continue
        else:
            reason = f"Tested again: {newest.source} counts."
        left_out.append(
            UncountedTest(source=test.source, model=test.model, serial=test.serial, reason=reason)
        )
    return counted, left_out


def _warnings(units: Sequence[FleetUnit]) -> list[str]:
    warnings = []
    if odd := [f"{unit.serial} ({unit.points})" for unit in units if unit.points not in _PLANS]:
        warnings.append(f"These units have neither 9 nor 15 points, and are counted: {', '.join(odd)}.")
    if off_grid := [unit.serial for unit in units if unit.points == 15 and not unit.nine_points]:
        warnings.append(f"No 9-point subset, as the points form no 3 × 5 grid: {', '.join(off_grid)}.")
    return warnings


def survey_fleet(
    tests: Sequence[ConverterTest],
    *,
    see_threshold_pct: float = SEE_CLASSES_PCT[0],
    every_test: bool = False,
    without: Collection[str] = (),
) -> Fleet:
    """A unit is a model and a serial, in any letter case. Its latest test with a surface counts."""
    if not see_threshold_pct > 0:
        raise InputError("The SEE threshold must be above zero. The paper's is 0.035 %.")
    counted, left_out = _select(tests, every_test)
    if not counted:
        raise InputError(
            "No device has a surface. Give complete tests of PT or PTZ devices.",
            *(f"{each.source}, {each.serial}: {each.reason}" for each in left_out[:20]),
        )
    names = {_key(test.model): test.model.strip() or _NO_MODEL for test in counted}
    units = [_unit(test, names[_key(test.model)], see_threshold_pct) for test in counted]
    models = sorted(names.values(), key=_key)
    units.sort(key=lambda unit: (models.index(unit.model), unit.see_pct))

    dropped = tuple(model for model in models if _key(model) in map(_key, without))
    if unknown := [name for name in without if _key(name) not in map(_key, models)]:
        raise InputError(f"There is no model '{unknown[0]}' to leave out. Choose from {', '.join(models)}.")
    rest = [unit for unit in units if unit.model not in dropped]
    if not rest:
        raise InputError("Every model is left out of the second total. Keep at least one.")
    return Fleet(
        see_threshold_pct=see_threshold_pct,
        every_test=every_test,
        models=tuple(_group(model, [unit for unit in units if unit.model == model]) for model in models),
        total=_group("All", units),
        without=dropped,
        total_without=_group(f"All but {', '.join(dropped)}", rest) if dropped else None,
        units=tuple(units),
        left_out=tuple(left_out),
        warnings=tuple(_warnings(units)),
    )
