"""Comparing laboratories, and following standards and devices over time."""

from collections.abc import Callable

from gascal.services.compare import converters, curves, points, stability
from gascal.services.evaluate.evaluation import Evaluation

COMPARISONS: dict[str, Callable[..., Evaluation]] = {
    "points": points.points,
    "curves": curves.curves,
    "nozzle": curves.nozzle,
    "scope": points.scope,
    "reproducibility": points.reproducibility,
    "youden": stability.youden,
    "drift": stability.drift,
    "combinations": stability.combinations,
    "fleet": converters.fleet,
    "stations": converters.stations,
}
