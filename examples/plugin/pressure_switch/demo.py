"""The true values with which `gascal demo pressure-switch` compares its results."""

from analysis.units import BAR
from gascal.kinds import SimulatedBench
from pressure_switch.procedure import SwitchPlan
from procedures import ItemView, PointView


def true_value(plan: SwitchPlan, item: ItemView, point: PointView, simulated: SimulatedBench) -> float:
    switch = next(each for each in plan.switches if each.serial == item.serial)
    return (simulated.simulators["box"].settings.closes_at[switch.contact] - switch.nominal_pressure) / BAR
