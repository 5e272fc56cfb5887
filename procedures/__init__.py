"""Plans, the runner, and the evaluation of stored runs."""

from procedures.catalogue import evaluate, load_procedure, result_of, stored_procedure
from procedures.custom import CustomProcedure, Figure
from procedures.outcome import RunResult
from procedures.plan import Plan
from procedures.progress import Step
from procedures.reprocessing import Corrections, Reprocessed, reprocess
from procedures.resuming import resume_procedure
from procedures.run import Run
from procedures.runner import NotReadyError, check_procedure, run_procedure
from procedures.steady import PressureSettling, Steadying, TemperatureSettling, frozen_steps, reach
from procedures.steering import request
from procedures.surroundings import Surroundings

__all__ = [
    "Corrections",
    "CustomProcedure",
    "Figure",
    "NotReadyError",
    "Plan",
    "PressureSettling",
    "Reprocessed",
    "Run",
    "RunResult",
    "Steadying",
    "Step",
    "Surroundings",
    "TemperatureSettling",
    "check_procedure",
    "evaluate",
    "frozen_steps",
    "load_procedure",
    "reach",
    "reprocess",
    "request",
    "result_of",
    "resume_procedure",
    "run_procedure",
    "stored_procedure",
]
