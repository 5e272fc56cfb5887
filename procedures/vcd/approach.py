"""The side from which a point's pressure is reached. A sensor's hysteresis makes it part of the point."""

from procedures.vcd.plan import SetPoint, VcdPlan


def origin_of(plan: VcdPlan, point: SetPoint) -> float | None:
    """The last other pressure that is planned before the point. None is the vented bench."""
    earlier = reversed(plan.set_points[: point.number - 1])
    return next((each.pressure for each in earlier if each.pressure != point.pressure), None)


def rises_to(plan: VcdPlan, point: SetPoint) -> bool:
    return (origin_of(plan, point) or 0.0) < (point.pressure or 0.0)
