"""Plans, the runner, and the evaluation of stored runs."""

from procedures.custom import CustomProcedure, Figure
from procedures.plan import Plan
from procedures.reprocessing.batch import reprocess
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.differences import Reprocessed
from procedures.results.run_result import RunResult
from procedures.results.storage import result_of
from procedures.running.progress import Step
from procedures.running.run import Run
from procedures.running.runner import NotReadyError
from procedures.settling.freezes import frozen_steps
from procedures.settling.held_reference import PressureSettling, TemperatureSettling
from procedures.settling.steady import Steadying, reach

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
    "TemperatureSettling",
    "frozen_steps",
    "reach",
    "reprocess",
    "result_of",
]
