"""The file that says where the errors of two stations' meters and converters come from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictFloat, StrictInt, model_validator

from acquisition.files.toml import read_toml, validate
from analysis import InputError
from analysis.exceptions import located
from analysis.gas.description import GasDescription
from analysis.units import fields
from analysis.vcd.surface import TERMS

Share = Annotated[fields.Ratio, Field(ge=0, le=0.1)]


class _Instrument(fields.Table):
    """Uncertainties are expanded (k = 2). `WAYS` gives each way's needed keys, and its optional ones."""

    WAYS: ClassVar[Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]]]

    run: fields.Text | None = None
    serial: fields.Text | None = None
    table: str | None = None
    error: Annotated[fields.Ratio, Field(ge=-0.1, le=0.1)] | None = None
    uncertainty: Annotated[Share, fields.Positive] | None = None
    in_service: Share = 0.0

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        ways = [way for way in self.WAYS if way in self.model_fields_set]
        if len(ways) != 1:
            raise InputError(f"give exactly one of {', '.join(self.WAYS)}.")
        needed, optional = self.WAYS[way := ways[0]]
        spare = self.model_fields_set - {way, "in_service", *needed, *optional}
        problems = [f"{way} needs {key}. Add it." for key in needed if key not in self.model_fields_set]
        if problems := problems + [f"{key} does not go with {way}. Remove it." for key in sorted(spare)]:
            raise InputError(*problems)
        return self


class ConverterEntry(_Instrument):
    WAYS = {
        "run": ((), ("serial", "uncertainty")),
        "table": ((), ("uncertainty",)),
        "coefficients": (("pressure_range", "temperature_range", "see"), ("uncertainty",)),
        "error": (("uncertainty",), ()),
    }

    coefficients: dict[str, StrictFloat] = {}
    pressure_range: fields.PressureRange | None = None
    temperature_range: fields.TemperatureRange | None = None
    see: Share = 0.0

    @model_validator(mode="after")
    def _names_every_term(self) -> Self:
        if "coefficients" in self.model_fields_set and set(self.coefficients) != set(TERMS):
            raise InputError(f"coefficients must be exactly {', '.join(TERMS)}, for % from °C and bar.")
        return self


class MeterEntry(_Instrument):
    WAYS = {
        "run": ((), ("serial",)),
        "table": (("uncertainty",), ("degree", "diameter")),
        "coefficients": (("reynolds_range", "uncertainty"), ("diameter",)),
        "error": (("uncertainty",), ()),
    }

    coefficients: Annotated[tuple[StrictFloat, ...], Field(min_length=1, max_length=5)] = (0.0,)
    reynolds_range: Annotated[tuple[StrictFloat, StrictFloat], fields.Rising] | None = None
    degree: Annotated[StrictInt, Field(ge=0, le=4)] | None = None
    diameter: fields.Length | None = None


class StationEntry(fields.Table):
    name: Annotated[fields.Text, Field(min_length=1)]
    meter: MeterEntry
    converter: ConverterEntry


class Shared(fields.Table):
    """The part of each instrument's expanded uncertainty that is the same at both stations."""

    meters: Share = 0.0
    converters: Share = 0.0


class StationFile(fields.Table):
    """`gas` gives Reynolds numbers where the table has none."""

    format: Literal[1] = 1
    stations: tuple[StationEntry, ...]
    shared: Shared = Shared()
    period_uncertainty: Annotated[fields.Volume, fields.NotNegative] = 0.0
    gas: GasDescription | None = None

    @model_validator(mode="after")
    def _is_a_pair(self) -> Self:
        if len(self.stations) != 2 or len({each.name.casefold() for each in self.stations}) != 2:
            raise InputError("stations: give exactly two, with different names.")
        if self.shared.meters and all(each.meter.run for each in self.stations):
            raise InputError("shared.meters: stored runs already know what they share. Remove it.")
        return self


def load_station_file(path: Path) -> StationFile:
    data = read_toml(path)
    with located(path):
        return validate(StationFile, data)
