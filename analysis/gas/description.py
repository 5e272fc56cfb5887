"""A gas as a TOML table describes it."""

from functools import cached_property
from typing import Self

from pydantic import StrictFloat, model_validator

from analysis.exceptions import InputError
from analysis.gas import Composition, Gas, SgergInputs
from analysis.gas.methods import Method
from analysis.units import fields

_SGERG_KEYS = ("calorific_value", "relative_density", "carbon_dioxide", "hydrogen")


class GasDescription(fields.Table):
    """A Z method with a composition (fractions or percent), or SGERG-88 with its four inputs."""

    method: Method
    composition: dict[str, StrictFloat] | None = None
    composition_percent: dict[str, StrictFloat] | None = None
    calorific_value: fields.CalorificValue | None = None
    relative_density: StrictFloat | None = None
    carbon_dioxide: fields.Ratio | None = None
    hydrogen: fields.Ratio | None = None

    @cached_property
    def gas(self) -> Gas:
        missing = [key for key in _SGERG_KEYS if getattr(self, key) is None]
        ways = [self.composition is not None, self.composition_percent is not None, len(missing) < 4]
        if sum(ways) != 1:
            raise InputError(
                "Describe the gas in exactly one way: composition (fractions), composition_percent, or "
                f"for sgerg88 its four inputs {', '.join(_SGERG_KEYS)}."
            )
        if self.composition is not None:
            return Gas(Composition.of(self.composition), self.method)
        if self.composition_percent is not None:
            return Gas(Composition.of(self.composition_percent, percent=True), self.method)
        if missing:
            raise InputError(f"SGERG-88 needs all four inputs. Add {', '.join(missing)}.")
        return Gas(SgergInputs(*(getattr(self, key) for key in _SGERG_KEYS)), self.method)

    @model_validator(mode="after")
    def _is_a_gas(self) -> Self:
        _ = self.gas
        return self
