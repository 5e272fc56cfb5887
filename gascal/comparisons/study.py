"""The study file: what a comparison needs beyond its results."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from acquisition.files.toml import read_toml, stated_ambient_pressure, suggestion, validate
from analysis import InputError
from analysis.comparison.lab_results import DEFAULT_U_SHARED, Traceability
from analysis.comparison.scope import Scope, WorkingRange, common_scope
from analysis.exceptions import located, refuse
from analysis.units import Kind, fields, parse_quantity
from gascal.comparisons.codes import Codes

Zone = Literal["low", "high"]


def _small(value: float) -> float:
    if not 0 <= value <= 0.1:
        raise InputError("must be from 0 to 10 %.")
    return value


Share = Annotated[fields.Ratio, AfterValidator(_small)]


class Zones(fields.Table):
    """`low` holds up to and at the transition flow. Written as one value, it holds for both zones."""

    low: Share
    high: Share

    @model_validator(mode="before")
    @classmethod
    def _one_for_both(cls, value: object) -> object:
        if isinstance(value, dict | Zones):
            return value
        # So that a mistake is reported once, under its own key.
        _small(parse_quantity(str(value), Kind.RATIO))
        return {"low": value, "high": value}

    @classmethod
    def of(cls, low: float, high: float | None = None) -> "Zones":
        return cls.model_construct(low=low, high=low if high is None else high)

    def at(self, zone: Zone | None, what: str) -> float:
        if zone is None and self.low != self.high:
            raise InputError(
                f"{what} differs by flow zone. Give the meter's transition_flow, and the flows in a column q."
            )
        return self.low if zone == "low" else self.high


class TravelMeter(fields.Table):
    flow_range: fields.FlowRange | None = None
    transition_flow: fields.Flow | None = None
    planned_flows: tuple[fields.Flow, ...] = ()
    u_long: Zones | None = None
    history: Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()
    u_gas: Zones | None = None
    reproducibility_threshold: Zones | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.u_long and self.history:
            raise InputError("both u_long and history are given. Keep one.")
        low, high = self.flow_range or (0.0, math.inf)
        if self.transition_flow and not low <= self.transition_flow <= high:
            raise InputError("transition_flow is outside flow_range. Correct one of them.")
        return self


class Range(fields.Table):
    pressures: fields.PressureRange
    flows: fields.FlowRange


class Participant(fields.Table):
    cmc: Zones | None = None
    u_gas: Zones | None = None
    traceable_to: fields.Text | None = None
    ranges: tuple[Range, ...] = ()

    @property
    def working_ranges(self) -> list[WorkingRange]:
        return [WorkingRange(each.pressures, each.flows) for each in self.ranges]


class SourceLab(fields.Table):
    u_shared: Share | None = None
    traceable_to: fields.Text | None = None


class Matching(fields.Table):
    """How far apart two laboratories' values may be, and still be the same point."""

    pressure: Annotated[fields.Ratio, fields.NotNegative] = 0.1
    flow: Annotated[fields.Ratio, fields.NotNegative] = 0.05


class Study(fields.Table):
    format: Literal[1] = 1
    title: fields.Text = ""
    simulated: bool = False
    ambient_pressure: fields.AmbientPressure | None = None
    reference_lab: fields.Text | None = None
    u_shared: Share = DEFAULT_U_SHARED
    planned_pressures: tuple[fields.Pressure, ...] = ()
    matching: Matching = Matching()
    meters: dict[str, TravelMeter] = {}
    labs: dict[str, Participant] = {}
    sources: dict[str, SourceLab] = {}

    def _links(self) -> Iterator[tuple[str, str, str]]:
        for table, entries in (("sources", self.sources), ("labs", self.labs)):
            for name, entry in entries.items():
                if entry.traceable_to is not None:
                    yield table, name, entry.traceable_to

    @model_validator(mode="after")
    def _sources_are_known(self) -> Self:
        """A misspelt source would make two laboratories independent without a word."""
        known = [*self.labs, *self.sources]
        refuse(
            f"{table}.{name}.traceable_to: '{source}' is under neither [labs] nor [sources]. "
            f"{suggestion(source, known)}"
            for table, name, source in self._links()
            if source not in known
        )
        self.traceability()
        return self

    def traceability(self) -> Traceability:
        by_source = {name: each.u_shared for name, each in self.sources.items() if each.u_shared is not None}
        return Traceability({name: source for _, name, source in self._links()}, self.u_shared, by_source)

    def meter(self, name: str | None) -> TravelMeter:
        """Results that name no meter are of the study's only one."""
        if not self.meters:
            return TravelMeter()
        if name is None and len(self.meters) > 1:
            raise InputError("The study has several meters, and the results name none. Add a column meter.")
        if name is not None and name not in self.meters:
            raise InputError(f"The study has no meter '{name}'. {suggestion(name, list(self.meters))}")
        return next(iter(self.meters.values())) if name is None else self.meters[name]

    def scope(self) -> tuple[Scope, ...]:
        """For each meter. Empty unless two laboratories state their ranges."""
        ranges = {name: lab.working_ranges for name, lab in self.labs.items() if lab.ranges}
        pressures = self.planned_pressures
        return tuple(
            common_scope(ranges, m.flow_range, meter=name or None, pressures=pressures, flows=m.planned_flows)
            for name, m in (self.meters or {"": TravelMeter()}).items()
            if len(ranges) > 1
        )

    def coded(self, codes: Codes) -> "Study":
        """With codes for names, in the order of the codes, as the file's order would give names away."""
        if not codes:
            return self

        def linked(entry: Participant | SourceLab) -> object:
            return entry.model_copy(update={"traceable_to": entry.traceable_to and codes(entry.traceable_to)})

        changes = {
            "title": codes.masked(self.title),
            "reference_lab": self.reference_lab and codes(self.reference_lab),
            "meters": {codes.masked(name): meter for name, meter in self.meters.items()},
            "labs": {codes(name): linked(self.labs[name]) for name in sorted(self.labs, key=codes)},
            "sources": {codes(name): linked(source) for name, source in self.sources.items()},
        }
        return self.model_copy(update=changes)

    def check_names(self, labs: Sequence[str]) -> None:
        """A laboratory may be yet to report. But beside one that the study does not know, it is misspelt."""
        if (pilot := self.reference_lab) is not None and pilot not in labs:
            raise InputError(f"The reference laboratory '{pilot}' has no results. {suggestion(pilot, labs)}")
        unknown = [lab for lab in labs if lab not in self.labs and lab not in self.sources]
        refuse(
            f"The study's laboratory '{name}' has no results, while {', '.join(unknown)} has no entry in the "
            "study. Spell the names alike, or list every laboratory under [labs]."
            for name in self.labs
            if unknown and name not in labs
        )


def load_study(path: Path | None) -> Study:
    """The paths of histories are taken from the file's folder."""
    if path is None:
        return Study()
    data = read_toml(path)
    with located(path):
        study = validate(Study, data, ambient=stated_ambient_pressure(data))
    meters = {
        name: meter.model_copy(update={"history": tuple(str(path.parent / each) for each in meter.history)})
        for name, meter in study.meters.items()
    }
    return study.model_copy(update={"meters": meters})
