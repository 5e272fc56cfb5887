"""The keys of a rule set."""

import tomllib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from analysis.conformity.meter import MeasuredPoint
from analysis.conformity.weighting import FLOW_TOLERANCE, AboveQmax, Weighting, point_weights
from analysis.exceptions import InputError
from analysis.units import fields

RULES_FOLDER = Path(__file__).parent / "rule_sets"

Zone = Literal["lower", "upper"]
Preset = Literal["seven", "en12261", "oiml-r137", "oiml-r140", "aga9"]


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


class Mpe(fields.Table):
    """The limits for meters from one diameter up."""

    from_diameter: fields.Length | None = None
    new: ByZone
    in_service: ByZone | None = None


class FlowRange(fields.Table):
    """What holds for meters from one Qmax/Qmin up. Flows are shares of Qmax."""

    from_ratio: Divisor = 1.0
    highest_qt: Share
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

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.mpe_divisor is None) == (self.limit is None):
            raise InputError("needs one limit. Give either mpe_divisor or limit.")
        return self

    def allowed(self, zone: Zone, mpe: float) -> float:
        return self.limit.of(zone) if self.limit else mpe / (self.mpe_divisor or 1)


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
    preset: Preset | None = None
    mpe: tuple[Mpe, ...] = Field(min_length=1)
    ranges: tuple[FlowRange, ...] = Field(min_length=1)
    wme: WmeRule = WmeRule()
    repeatability: Repeatability | None = None
    uncertainty: UncertaintyRule = UncertaintyRule()
    coverage: Coverage = Coverage()

    @model_validator(mode="after")
    def _rows_rise(self) -> Self:
        diameters = [row.from_diameter or 0.0 for row in self.mpe]
        if diameters[0] or any(a >= b for a, b in pairwise(diameters)):
            raise InputError("mpe: give the first table no from_diameter, and each later one a larger one.")
        if any(a.from_ratio >= b.from_ratio for a, b in pairwise(self.ranges)):
            raise InputError("ranges: give each table a larger from_ratio than the one before.")
        return self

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


def shipped_rules(name: str) -> RuleSet:
    """The rule set of this name in `RULES_FOLDER`."""
    files = {path.stem: path for path in RULES_FOLDER.glob("*.toml")}
    if name not in files:
        raise InputError(f"'{name}' is not a rule set. Use one of {', '.join(sorted(files))}.")
    return RuleSet.model_validate(tomllib.loads(files[name].read_text(encoding="utf-8")))
