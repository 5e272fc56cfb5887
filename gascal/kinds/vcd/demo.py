"""The true errors of a simulated volume conversion device."""

from typing import Any

from gascal.simulation.bench import SimulatedBench
from procedures.results.items import ItemView, PointView
from procedures.vcd.plan import VcdPlan, rises_to


def true_value(plan: VcdPlan, item: ItemView, point: PointView, simulated: SimulatedBench) -> float:
    measured: Any = point.source
    device = next(device for device in plan.devices if device.serial == item.serial)
    converter = simulated.converter(device.instrument, device.serial)
    rising = rises_to(plan, plan.set_points[measured.number - 1])
    return 100 * converter.true_errors(measured.p_pa, measured.t_k, rising=rising)["conversion_factor"]
