"""Each point raises the pressure in small steps, and finds where each switch closes."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from statistics import fmean
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, Field, field_validator

import procedures
from acquisition import Address, Reference, RunRecord
from analysis import InputError
from analysis.uncertainty import Source, Uncertain
from analysis.units import BAR, fields
from procedures import (
    CustomProcedure,
    CustomResult,
    Figure,
    Plan,
    PressureSettling,
    Run,
    Step,
    frozen_steps,
    reach,
    why_excluded,
)

PRESSURE_CHANGE_S = 70


class Switch(fields.Table):
    serial: fields.Text
    model: str = ""
    contact: Annotated[Literal["1", "2", "3", "4"], Field(description="Its input on the contact box.")]
    nominal_pressure: fields.Pressure
    tolerance: fields.PressureDifference


class SwitchPlan(Plan):
    items_key = "switches"
    switches: Annotated[tuple[Switch, ...], Field(min_length=1, max_length=4)]
    pressure_range: fields.PressureRange
    steps: Annotated[int, Field(ge=2, le=1000)] = 10
    points: Annotated[int, Field(ge=1, le=100)] = 3
    settling: PressureSettling = PressureSettling()

    @field_validator("switches")
    @classmethod
    def _own_contacts(cls, switches: tuple[Switch, ...]) -> tuple[Switch, ...]:
        for first, second in combinations(switches, 2):
            if first.contact == second.contact:
                raise InputError(
                    f"{first.serial} and {second.serial} are both on contact {first.contact}. "
                    "Give each switch its own."
                )
        return switches


class SwitchSummary(BaseModel):
    serial: str
    mean_closing_pressure_pa: float | None


class SwitchResult(CustomResult):
    switches: tuple[SwitchSummary, ...]


class Reprocessing(procedures.Reprocessing):
    item_keys = "model tolerance"


class Unknown(NamedTuple):
    """Why there is no closing pressure, and whether that shows the switch to be faulty."""

    reason: str
    fails: bool = False


def _unchanged(reason: str, *, beyond_tolerance: bool) -> Unknown:
    advice = "" if beyond_tolerance else " The range does not cover the tolerance. Widen pressure_range."
    return Unknown(reason + advice, beyond_tolerance)


def closing_pressure(record: RunRecord, step: str, switch: Switch, gauge: Reference) -> Uncertain | Unknown:
    """It lies anywhere between the last open and the first closed contact."""
    scans = record.scans(step, "rising")
    if why := why_excluded(record, step, switch.serial):
        return Unknown(why)
    if not scans:
        return Unknown("Not measured.")
    if step in frozen_steps(record):
        return Unknown("The reference was frozen.")
    contact = Address(record.configuration["roles"]["contacts"], switch.contact)
    closed = [bool(scan[contact].value) for scan in scans]
    offsets = [gauge.value(scan) - switch.nominal_pressure for scan in scans]
    if not any(closed):
        return _unchanged("The contact never closed.", beyond_tolerance=max(offsets) > switch.tolerance)
    if all(closed):
        return _unchanged("The contact was always closed.", beyond_tolerance=min(offsets) < -switch.tolerance)
    if closed != sorted(closed):
        return Unknown("The contact chattered: it opened again while the pressure rose.", fails=True)
    around = scans[closed.index(True) - 1 :][:2]
    low, high = map(gauge.value, around)
    unknown = Source(f"{record.summary.run_id}/{step}/{switch.serial}", "pressure step", "rectangular")
    return gauge.mean(around, f"{record.summary.run_id}/{step}").within(unknown, abs(high - low) / 2)


def _found(
    record: RunRecord, plan: SwitchPlan, switch: Switch, references: Mapping[str, Reference]
) -> Iterator[Uncertain | Unknown]:
    for number in range(1, plan.points + 1):
        yield closing_pressure(record, f"point {number}", switch, references["reference_pressure"])


class SwitchTest(CustomProcedure[SwitchPlan]):
    title = "Test of a pressure switch"
    plan_type = SwitchPlan
    result_type = SwitchResult
    needs = ("pressure_controller", "reference_pressure", "contacts")

    def outline(self) -> list[Step]:
        seconds = (self.plan.steps + 1) * (self.plan.settling.window + PRESSURE_CHANGE_S)
        numbers = range(1, self.plan.points + 1)
        return [Step(name=f"point {n}", label=f"Point {n}: rising", expected_s=seconds) for n in numbers]

    def perform(self, run: Run) -> None:
        for step in self.outline():
            run.step(step.name, self.rise, run)

    def rise(self, run: Run) -> None:
        plan, gauge = self.plan, self.reference("reference_pressure")
        contacts = [Address(self.roles["contacts"], switch.contact) for switch in plan.switches]
        low, high = plan.pressure_range
        for number in range(plan.steps + 1):
            bench = reach(run, gauge, low + (high - low) * number / plan.steps, plan.settling)
            bench.scan("rising", [*gauge.addresses, *contacts])
            bench.confirm_alive()

    @staticmethod
    def figures(record: RunRecord, plan: SwitchPlan, references: Mapping[str, Reference]) -> Iterable[Figure]:
        for switch in plan.switches:
            for number, found in enumerate(_found(record, plan, switch, references), 1):
                known = isinstance(found, Uncertain)
                yield Figure(
                    name=f"Closing pressure less {switch.nominal_pressure / BAR:g} bar",
                    item=switch.serial,
                    point=number,
                    value=(found.value - switch.nominal_pressure) / BAR if known else None,
                    expanded_uncertainty=found.expanded / BAR if known else None,
                    coverage_factor=found.coverage_factor() if known else None,
                    limit=switch.tolerance / BAR,
                    unit="bar",
                    remarks=() if known or found.fails else (found.reason,),
                    failure=found.reason if not known and found.fails else None,
                )

    @staticmethod
    def further_results(
        record: RunRecord, plan: SwitchPlan, references: Mapping[str, Reference]
    ) -> Mapping[str, Any]:
        summaries = []
        for switch in plan.switches:
            values = [x.value for x in _found(record, plan, switch, references) if isinstance(x, Uncertain)]
            mean = fmean(values) if values else None
            summaries.append(SwitchSummary(serial=switch.serial, mean_closing_pressure_pa=mean))
        return {"switches": summaries}
