"""Plans, the runner, and the evaluation of stored runs."""

from procedures.custom import CustomProcedure, Figure
from procedures.freezes import frozen_steps
from procedures.held import PressureSettling, TemperatureSettling
from procedures.outcome import RunResult
from procedures.plan import Plan
from procedures.progress import Step
from procedures.reprocessing.batch import reprocess
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.differences import Reprocessed
from procedures.results import result_of
from procedures.run import Run
from procedures.runner import NotReadyError
from procedures.steady import Steadying, reach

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
