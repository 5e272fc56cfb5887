"""The devices' errors so far, against pressure or temperature."""

from analysis.units import BAR, ZERO_CELSIUS, Kind, format_quantity
from gascal.kinds.default.live import Curve, curve_point, measured_points
from procedures import RunResult
from procedures.results.configuration import RunConfiguration
from procedures.vcd.plan import VcdPlan


def live_curve(result: RunResult, configuration: RunConfiguration) -> Curve:
    plan, measured = configuration.plan(VcdPlan), measured_points(result)
    if all(device.t_only for device in plan.devices):
        points = [curve_point(item, point, own.t_k - ZERO_CELSIUS) for item, point, own in measured]
        return Curve(x_label="Temperature [°C]", y_label="Error [%]", points=points)
    # A third of the plan's points lie at each temperature.
    names: dict[int, str] = {}
    points = []
    for item, point, own in measured:
        if own.p_pa:
            rounded = format_quantity(round(own.t_k - ZERO_CELSIUS) + ZERO_CELSIUS, Kind.TEMPERATURE)
            series = names.setdefault((own.number - 1) * 3 // plan.points.count, rounded)
            points.append(curve_point(item, point, own.p_pa / BAR, series))
    return Curve(x_label="Pressure [bar]", y_label="Error [%]", points=points)
