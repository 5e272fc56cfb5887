"""Comparing laboratories, and following standards and devices over time."""

from collections.abc import Callable

from gascal.services.compare import converters, laboratories, stability
from gascal.services.evaluate.evaluation import Evaluation

COMPARISONS: dict[str, Callable[..., Evaluation]] = {
    "points": laboratories.points,
    "curves": laboratories.curves,
    "nozzle": laboratories.nozzle,
    "scope": laboratories.scope,
    "reproducibility": laboratories.reproducibility,
    "youden": stability.youden,
    "drift": stability.drift,
    "combinations": stability.combinations,
    "fleet": converters.fleet,
    "stations": converters.stations,
}
