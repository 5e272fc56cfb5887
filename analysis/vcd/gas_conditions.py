"""The reference conditions of a device's gas: for the result, and hints where a plan may have them wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from analysis.exceptions import InputError
from analysis.gas import Gas, ReferenceConditions, SgergInputs
from analysis.gas.sgerg88 import doubts, read_as
from analysis.notices import notice
from analysis.results import Result
from analysis.units import ZERO_CELSIUS
from analysis.vcd.conversion import Conversion
from analysis.vcd.points import Point

ISO_STANDARD = ReferenceConditions(ZERO_CELSIUS + 15, ZERO_CELSIUS + 15)
STATE_KEYS = notice("vcd.state_keys")
# Below this, errors need no explanation. Errors tell two sets of conditions apart if they differ 3 to 1.
_NOTABLE_ERROR_PCT, _TELLING = 0.1, 3


class GasConditions(Result):
    """What the calorific value and the density that are set in a device refer to."""

    combustion_temperature_k: float
    metering_temperature_k: float
    metering_pressure_pa: float

    @classmethod
    def of(cls, conditions: ReferenceConditions) -> "GasConditions":
        return cls(
            combustion_temperature_k=conditions.combustion_temperature,
            metering_temperature_k=conditions.metering_temperature,
            metering_pressure_pa=conditions.metering_pressure,
        )

    def __str__(self) -> str:
        return str(ReferenceConditions(*self.model_dump().values()))


def inputs_of(conversion: Conversion) -> SgergInputs | None:
    """Only for these does C true depend on the reference conditions."""
    source = conversion.gas and conversion.gas.source
    return source if isinstance(source, SgergInputs) else None


def _is_freezing(temperature: float) -> bool:
    return abs(temperature - ZERO_CELSIUS) < 0.01


def _likely_others(conversion: Conversion, planned: ReferenceConditions) -> ReferenceConditions:
    if not _is_freezing(planned.metering_temperature):
        return ReferenceConditions()
    if _is_freezing(base := conversion.base_temperature):
        return ISO_STANDARD
    return ReferenceConditions(base, base, conversion.base_pressure)


def _by_the_errors(
    conversion: Conversion, inputs: SgergInputs, points: Sequence[Point], fix: str
) -> tuple[str | None, bool]:
    """A hint if other, usual conditions would remove most of the errors; and whether those are ruled out."""
    found = [(p.p_pa, p.t_k, p.c_device, p.error_pct) for p in points]
    known = [(p, t, c, error) for p, t, c, error in found if p and t and c and error is not None]
    if not known:
        return None, False
    try:
        likely = _likely_others(conversion, inputs.conditions)
        other = replace(conversion, gas=Gas(read_as(inputs, likely), "sgerg88"))
        left = max(100 * abs(c / other.factor(p, t) - 1) for p, t, c, _ in known)
    except InputError:  # the figures describe no usable gas at those conditions
        return None, True
    largest = max(abs(error) for *_, error in known)
    if largest < max(_NOTABLE_ERROR_PCT, _TELLING * left):
        return None, left > _TELLING * largest
    return notice(
        "vcd.other_conditions_fit", largest_pct=largest, left_pct=left, conditions=str(likely), fix=fix
    ), False


def gas_doubts(
    conversion: Conversion, points: Sequence[Point] = (), fix: str = STATE_KEYS, *, reported: bool = False
) -> Iterator[str]:
    """Before a test, or with its `points`. `reported` says that the device gave its metering temperature."""
    if (inputs := inputs_of(conversion)) is None:
        return
    yield from doubts(inputs)
    hint, ruled_out = _by_the_errors(conversion, inputs, points, fix)
    unknown = "metering_temperature" in inputs.conditions.assumed and not (reported or ruled_out)
    if hint:
        yield hint
    elif unknown and not _is_freezing(conversion.base_temperature):
        yield notice("vcd.conditions_unstated", base=conversion.base_temperature, fix=fix)
