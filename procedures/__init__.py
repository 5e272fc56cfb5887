"""Plans, the runner, and the evaluation of stored runs."""

from typing import TYPE_CHECKING

from analysis.lazy_imports import lazy_names

if TYPE_CHECKING:
    from procedures.custom import CustomProcedure
    from procedures.plan import Plan
    from procedures.reprocessing.batch import reprocess
    from procedures.reprocessing.corrections import Corrections
    from procedures.reprocessing.defaults import Reprocessing
    from procedures.reprocessing.differences import Reprocessed
    from procedures.results.amendments import why_excluded
    from procedures.results.custom_result import CustomResult, Figure
    from procedures.results.items import ItemView, PointView
    from procedures.results.run_result import RunResult
    from procedures.results.storage import result_of
    from procedures.running.progress import Step
    from procedures.running.run import Run
    from procedures.running.runner import NotReadyError
    from procedures.settling.freezes import frozen_steps
    from procedures.settling.held_reference import PressureSettling, TemperatureSettling
    from procedures.settling.steady import Steadying, reach
else:
    __getattr__, __dir__ = lazy_names(globals())

__all__ = [
    "Corrections",
    "CustomProcedure",
    "CustomResult",
    "Figure",
    "ItemView",
    "NotReadyError",
    "Plan",
    "PointView",
    "PressureSettling",
    "Reprocessed",
    "Reprocessing",
    "Run",
    "RunResult",
    "Steadying",
    "Step",
    "TemperatureSettling",
    "frozen_steps",
    "reach",
    "reprocess",
    "result_of",
    "why_excluded",
]
