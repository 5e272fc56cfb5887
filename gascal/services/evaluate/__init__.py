"""Evaluating a table, with no bench and no database. Each service imports what it needs when it runs."""

from collections.abc import Callable

from gascal.services.evaluate import meter, nozzle, vcd
from gascal.services.evaluate.evaluation import Evaluation

EVALUATIONS: dict[str, Callable[..., Evaluation]] = {
    "vcd": vcd.evaluate_vcd,
    "meter": meter.evaluate_meter,
    "nozzle": nozzle.evaluate_nozzle,
}
