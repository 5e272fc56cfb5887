"""The meters' errors so far against flow, and the points by flow, pressure and temperature."""

from collections.abc import Sequence

from analysis.meter.calibration import series_name
from gascal.kinds.default.live import Curve, Matrix, PlannedPoints, curve_point, matrix_by, measured_points
from procedures import Step
from procedures.meter.result import MeterRunResult
from procedures.results.configuration import RunConfiguration


def live_curve(result: MeterRunResult, configuration: RunConfiguration) -> Curve:
    series = {
        (meter.serial, number): series_name(each.p_pa, each.t_k)
        for meter in result.meters
        for each in meter.series
        for number in each.numbers
    }
    points = [
        curve_point(item, point, own.q_m3_h, series.get((item.serial, own.number), ""))
        for item, point, own in measured_points(result)
    ]
    return Curve(x_label="Flow [m³/h]", y_label="Error [%]", log_x=True, points=points)


def live_matrix(points: PlannedPoints, steps: Sequence[Step]) -> Matrix:
    return matrix_by(points, steps, "q_m3_h", "p_pa", "t_k")
