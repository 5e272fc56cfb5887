"""Plans, the runner, and the evaluation of stored runs."""

from procedures.catalogue import evaluate, load_procedure, result_of
from procedures.outcome import RunResult
from procedures.runner import NotReadyError, Surroundings, check_procedure, run_procedure

__all__ = [
    "NotReadyError",
    "RunResult",
    "Surroundings",
    "check_procedure",
    "evaluate",
    "load_procedure",
    "result_of",
    "run_procedure",
]
