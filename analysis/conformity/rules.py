"""The keys of a rule set."""

import tomllib
from collections.abc import Sequence
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, TypeAdapter, model_validator

from analysis.conformity.meter import ROUNDING, MeasuredPoint
from analysis.conformity.weighting import FLOW_TOLERANCE, AboveQmax, Weighting, point_weights
from analysis.exceptions import InputError
from analysis.units import fields

RULES_FOLDER = Path(__file__).parent / "rule_sets"

Zone = Literal["lower", "upper"]
Preset = Literal["seven", "en12261", "oiml-r137", "oiml-r140", "aga9", "pl-1.0", "pl-1.5"]


def _at_most(highest: float) -> AfterValidator:
    def check(value: float) -> float:
        if not 0 < value <= highest:
            raise InputError(f"must be above zero and at most {100 * highest:g} %. Check the unit.")
        return value

    return AfterValidator(check)


Small = Annotated[fields.Ratio, _at_most(0.2)]
Share = Annotated[fields.Ratio, _at_most(1.0)]
Divisor = Annotated[float, Field(ge=1, strict=True)]


class ByZone(fields.Table):
    lower: Small
    upper: Small

    def of(self, zone: Zone) -> float:
        return self.lower if zone == "lower" else self.upper


class Ends(fields.Table):
    """An unsymmetric limit."""

    lowest: fields.Ratio
    highest: Small

    @property
    def narrower(self) -> float:
        return min(-self.lowest, self.highest)

    @property
    def unsymmetric(self) -> bool:
        return self.lowest != -self.highest

    @model_validator(mode="after")
    def _around_zero(self) -> Self:
        if not -0.2 <= self.lowest < 0:
            raise InputError('lowest must be below zero and at least -20 %. Write it as in "-6 %".')
        return self


def _both_ways(given: object) -> object:
    """A single figure is a symmetric limit."""
    if isinstance(given, dict | Ends):
        return given
    if isinstance(given, list):
        raise InputError('write an unsymmetric limit as in { lowest = "-6 %", highest = "3 %" }.')
    size = _SMALL.validate_python(given)
    return Ends.model_construct(lowest=-size, highest=size)


def _as_written(ends: Ends) -> object:
    written = ends.model_dump()
    return written if ends.unsymmetric else written["highest"]


_SMALL: TypeAdapter[float] = TypeAdapter(Small)
ErrorLimit = Annotated[Ends, BeforeValidator(_both_ways), PlainSerializer(_as_written)]


class MpeByZone(fields.Table):
    lower: ErrorLimit
    upper: ErrorLimit

    def of(self, zone: Zone) -> Ends:
        return self.lower if zone == "lower" else self.upper


class Mpe(fields.Table):
    """The limits for meters from one diameter up."""

    from_diameter: fields.Length | None = None
    new: MpeByZone
    in_service: MpeByZone | None = None


class FlowRange(fields.Table):
    """What holds for meters from one Qmax/Qmin up. Flows are shares of Qmax."""

    from_ratio: Divisor = 1.0
    highest_qt: Share | None = None
    test_flows: tuple[Share, ...] = ()


class WmeRule(fields.Table):
    weighting: Weighting = "oiml-2012"
    flows: Literal["measured", "nominal"] = "measured"
    above_qmax: AboveQmax = "formula"
    limit: Small | None = None
    in_service_limit: Small | None = None


class Repeatability(fields.Table):
    """A limit on the largest less the smallest error of `runs` consecutive runs, or of all."""

    mpe_divisor: Divisor | None = None
    limit: ByZone | None = None
    runs: Annotated[int, Field(ge=2)] | None = None
    required: bool = False
    from_flow: Share | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.mpe_divisor is None) == (self.limit is None):
            raise InputError("needs one limit. Give either mpe_divisor or limit.")
        return self

    def allowed(self, zone: Zone, mpe: float) -> float:
        return self.limit.of(zone) if self.limit else mpe / (self.mpe_divisor or 1)


class Case(fields.Table):
    """Another limit, for meters from a diameter up, for tests above an absolute pressure, or for both."""

    from_diameter: fields.Length | None = None
    above_pressure: fields.Pressure | None = None
    limit: Small

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if self.from_diameter is None and self.above_pressure is None:
            raise InputError("says not when its limit applies. Give from_diameter, above_pressure or both.")
        return self

    def fits(self, diameter: float, pressure: float) -> bool:
        return diameter + ROUNDING >= (self.from_diameter or 0.0) and pressure > (self.above_pressure or 0.0)


class ShapeLimit(fields.Table):
    """A limit from a share of Qmax up. The last of the `cases` that fits replaces it."""

    limit: Small
    from_flow: Share | None = None
    cases: tuple[Case, ...] = ()
    required: bool = False

    def depends_on(self, key: Literal["from_diameter", "above_pressure"]) -> bool:
        return any(getattr(case, key) for case in self.cases)

    def limits(self, diameter: float | None, pressure: float | None) -> set[float]:
        """Several may apply where the diameter or the pressure is not known."""
        sizes = [diameter] if diameter else [0.0, *(case.from_diameter or 0.0 for case in self.cases)]
        pressures = (
            [pressure] if pressure else [1.0, *((case.above_pressure or 0.0) + 1 for case in self.cases)]
        )
        return {
            next((case.limit for case in reversed(self.cases) if case.fits(*place)), self.limit)
            for place in product(sizes, pressures)
        }


class PeakToPeak(fields.Table):
    lower: ShapeLimit | None = None
    upper: ShapeLimit | None = None


class PressureSpread(ShapeLimit):
    """Between all test pressures above `above_pressure`, or only the lowest and the highest of them."""

    above_pressure: fields.Pressure | None = None
    between: Literal["all", "ends"] = "all"


class UncertaintyRule(fields.Table):
    mpe_divisor: Divisor = 3.0
    if_exceeded: Literal["inconclusive", "reduce_limit", "warn"] = "inconclusive"


class Coverage(fields.Table):
    full_range: bool = True
    down_to: Share | None = None


class RuleSet(fields.Table):
    """The limits by which a meter is judged."""

    title: str
    standing: str
    qt_if_not_given: Literal["refuse", "highest"] = "refuse"
    ratio_tolerance: Small | None = None
    flow_tolerance: Annotated[fields.Ratio, _at_most(0.1)] = FLOW_TOLERANCE
    same_sign_limit: Small | None = None
    same_sign_in_service: bool = True
    other_clauses: tuple[Annotated[str, Field(min_length=1)], ...] = ()
    preset: Preset | None = None
    mpe: tuple[Mpe, ...] = Field(min_length=1)
    ranges: tuple[FlowRange, ...] = Field(min_length=1)
    wme: WmeRule = WmeRule()
    repeatability: Repeatability | None = None
    linearity: ShapeLimit | None = None
    peak_to_peak: PeakToPeak | None = None
    pressure_spread: PressureSpread | None = None
    highest_pressure: ShapeLimit | None = None
    uncertainty: UncertaintyRule = UncertaintyRule()
    coverage: Coverage = Coverage()

    @model_validator(mode="after")
    def _rows_rise(self) -> Self:
        diameters = [row.from_diameter or 0.0 for row in self.mpe]
        if diameters[0] or any(a >= b for a, b in pairwise(diameters)):
            raise InputError("mpe: give the first table no from_diameter, and each later one a larger one.")
        if any(a.from_ratio >= b.from_ratio for a, b in pairwise(self.ranges)):
            raise InputError("ranges: give each table a larger from_ratio than the one before.")
        if self.qt_if_not_given == "highest" and not all(row.highest_qt for row in self.ranges):
            raise InputError('ranges: qt_if_not_given = "highest" needs highest_qt in each table. Add it.')
        return self

    def reaches(self, flow: float, share: float | None, qmax: float) -> bool:
        """Whether a clause that holds from this share of Qmax up covers the flow."""
        return flow >= (share or 0.0) * qmax * (1 - self.flow_tolerance - ROUNDING)

    def weights(self, points: Sequence[MeasuredPoint], qmin: float | None, qmax: float) -> list[float]:
        """Each point's share of the WME under these rules."""
        return point_weights(
            points,
            qmin,
            qmax,
            self.wme.weighting,
            nominal=self.wme.flows == "nominal",
            above_qmax=self.wme.above_qmax,
            tolerance=self.flow_tolerance,
        )


@cache
def shipped_rules(name: str) -> RuleSet:
    """The rule set of this name in `RULES_FOLDER`."""
    files = {path.stem: path for path in RULES_FOLDER.glob("*.toml")}
    if name not in files:
        raise InputError(f"'{name}' is not a rule set. Use one of {', '.join(sorted(files))}.")
    return RuleSet.model_validate(tomllib.loads(files[name].read_text(encoding="utf-8")))


def shipped_namesake(rules: RuleSet) -> str | None:
    """The name of the shipped set that has the same title."""
    names = (path.stem for path in RULES_FOLDER.glob("*.toml"))
    return next((name for name in names if shipped_rules(name).title == rules.title), None)
