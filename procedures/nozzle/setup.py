"""The nozzle under test as it sits in the loop, and the points that follow from its plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from acquisition.bench.bench_file import BenchFile
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.nozzle.flow import choked, pressure_for
from analysis.units import STANDARD_ATMOSPHERE
from procedures.flow.plan import SetPoint
from procedures.flow.setup import LoopSetup, NozzlePlace
from procedures.nozzle.plan import NozzlePlan
from procedures.results.configuration import RunConfiguration


@dataclass(frozen=True)
class Setup(LoopSetup[NozzlePlan]):
    plan_type = NozzlePlan

    @cached_property
    def items(self) -> tuple[NozzlePlace]:
        return (self.nozzle_place(self.plan.nozzle.serial, self.plan.nozzle),)


def set_points(plan: NozzlePlan, bench: BenchFile) -> tuple[SetPoint, ...]:
    """Every pressure at every temperature. The flow is that of a nominal Cd."""
    assert bench.loop is not None
    geometry, gas = plan.nozzle.geometry(bench.loop.positions[plan.nozzle.position]), plan.gas.gas
    wanted = plan.points.reynolds or plan.points.pressures or (plan.ambient_pressure or STANDARD_ATMOSPHERE,)
    points = []
    for number, (temperature, value) in enumerate(product(plan.points.temperatures or (None,), wanted), 1):
        kelvin = temperature or NOMINAL_TEMPERATURE
        pressure = (
            float(f"{pressure_for(value, gas, geometry, kelvin):.4g}") if plan.points.reynolds else value
        )
        points.append(SetPoint(number, pressure, temperature, choked(gas, geometry, pressure, kelvin).flow))
    return tuple(points)


def stored_set_points(configuration: Mapping[str, Any]) -> list[SetPoint]:
    return RunConfiguration(configuration).part("set_points", list[SetPoint])
