"""The true errors of a simulated meter, and the demonstrations that have several runs."""

from collections.abc import Sequence
from typing import Any

from analysis.comparison.curves import compare_curves
from gascal.comparisons.laboratories.curves import points_of_runs
from gascal.comparisons.reports.curves import curves_document
from gascal.documents.document import Document
from gascal.simulation.bench import SimulatedBench
from procedures.meter.plan import MeterPlan
from procedures.meter.result import MeterRunResult
from procedures.results.items import ItemView, PointView


def true_value(plan: MeterPlan, item: ItemView, point: PointView, simulated: SimulatedBench) -> float:
    measured: Any = point.source
    position = next(meter.position for meter in plan.meters if meter.serial == item.serial)
    state = measured.q_m3_h / 3600, measured.p_pa, measured.t_k
    return 100 * simulated.world.require_loop().true_error(position, *state)


def is_chain(template: str) -> bool:
    return template == "chain"


def joint_document(template: str, runs: Sequence[MeterRunResult]) -> Document | None:
    if template != "comparison":
        return None
    compared = compare_curves(points_of_runs(runs))
    return curves_document(compared, [f"run {run.run_id}" for run in runs], simulated=True)
