"""The nozzle's Cd so far, against the Reynolds number."""

from gascal.kinds.default.live import Curve, curve_point, measured_points
from procedures import RunResult
from procedures.results.configuration import RunConfiguration


def live_curve(result: RunResult, configuration: RunConfiguration) -> Curve:
    points = [curve_point(item, p, own.reynolds, item.serial) for item, p, own in measured_points(result)]
    return Curve(title="Cd against Re", x_label="Reynolds number", y_label="Cd", log_x=True, points=points)
