"""The true Cd of a simulated nozzle."""

from typing import Any

from gascal.simulation.bench import SimulatedBench
from procedures.nozzle.plan import NozzlePlan
from procedures.results.items import ItemView, PointView


def true_value(plan: NozzlePlan, item: ItemView, point: PointView, simulated: SimulatedBench) -> float:
    measured: Any = point.source
    return simulated.world.require_loop().true_cd(plan.nozzle.position, measured.reynolds)
