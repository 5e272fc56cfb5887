"""Maximum permissible errors (Cimerman, Table 1) and the decision that uses them."""

from typing import Annotated, Literal

from analysis.results import Verdict
from analysis.units import ZERO_CELSIUS, fields
from analysis.vcd.conversion import ConversionKind

Conditions = Literal["reference", "rated"]
Part = Literal["calculator", "temperature", "pressure"]
PositiveRatio = Annotated[fields.Ratio, fields.Positive]

UNCERTAINTY_SHARE = 1 / 3
# An error printed as exactly the limit must not fail through binary rounding.
_ROUNDING = 1e-12


class Limit(fields.Table):
    reference: PositiveRatio
    rated: PositiveRatio

    def under(self, conditions: Conditions) -> float:
        return self.reference if conditions == "reference" else self.rated


def _limit(reference: float, rated: float) -> Limit:
    return Limit.model_validate({"reference": f"{reference} %", "rated": f"{rated} %"})


class Limits(fields.Table):
    """The limits of a test, as fractions. The defaults are those of Directive 2014/32/EU and EN 12405-1."""

    main: Limit = _limit(0.5, 1.0)
    main_t_only: Limit = _limit(0.5, 0.7)
    calculator: Limit = _limit(0.2, 0.3)
    temperature: Limit = _limit(0.1, 0.2)
    pressure: Limit = _limit(0.2, 0.5)
    reference_temperature: fields.TemperatureRange = (ZERO_CELSIUS + 17, ZERO_CELSIUS + 23)
    reference_humidity: fields.RatioRange = (0.45, 0.75)
    see_threshold: PositiveRatio = 0.00035

    def for_main(self, kind: ConversionKind, conditions: Conditions) -> float:
        return (self.main_t_only if kind == "T" else self.main).under(conditions)

    def for_part(self, part: Part, conditions: Conditions) -> float:
        limit: Limit = getattr(self, part)
        return limit.under(conditions)

    def conditions_at(self, ambient_temperature: float, ambient_humidity: float) -> Conditions:
        pairs = (ambient_temperature, self.reference_temperature), (ambient_humidity, self.reference_humidity)
        inside = all(low - _ROUNDING <= value <= high + _ROUNDING for value, (low, high) in pairs)
        return "reference" if inside else "rated"


def uncertainty_is_adequate(expanded_uncertainty: float, limit: float) -> bool:
    return expanded_uncertainty <= UNCERTAINTY_SHARE * limit + _ROUNDING


def decide(error: float, expanded_uncertainty: float | None, limit: float) -> Verdict:
    """Simple acceptance while U is at most a third of the limit. A coarser bench can prove only a failure."""
    if expanded_uncertainty is None or uncertainty_is_adequate(expanded_uncertainty, limit):
        return "pass" if abs(error) <= limit + _ROUNDING else "fail"
    return "fail" if abs(error) > limit + expanded_uncertainty else "inconclusive"
