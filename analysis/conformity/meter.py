"""A meter as declared, and its errors as measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.exceptions import InputError
from analysis.uncertainty import Uncertain
from analysis.units import Kind, format_quantity

# A figure printed as exactly a limit must not cross it through binary rounding.
ROUNDING = 1e-12
# Typed flows this close are one flow: 33.33 m3/h is a thirtieth of 1000 m3/h.
SAME_FLOW = 1e-3
# Without nominal flows, measured flows this close are taken as repeats.
REPEATED_FLOW = 0.02


def flow_text(flow: float) -> str:
    return format_quantity(flow, Kind.FLOW, 5)


def near(flow: float, target: float, tolerance: float) -> bool:
    return abs(flow / target - 1) <= tolerance + ROUNDING


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}. Give a finite value above zero.")


@dataclass(frozen=True)
class Meter:
    """The declared flows in m3/s, and the diameter in m."""

    qmax: float
    qmin: float | None = None
    qt: float | None = None
    diameter: float | None = None

    def __post_init__(self) -> None:
        require_positive(qmax=self.qmax, qmin=self.qmin, qt=self.qt, diameter=self.diameter)
        for name, flow in (("qmin", self.qmin), ("qt", self.qt)):
            if flow is not None and flow >= self.qmax:
                raise InputError(
                    f"{name} ({flow_text(flow)}) is not below qmax ({flow_text(self.qmax)}). "
                    "Check both against the meter's plate."
                )
        if self.qmin and self.qt and self.qt < self.qmin * (1 - SAME_FLOW):
            raise InputError(
                f"qt ({flow_text(self.qt)}) is below qmin ({flow_text(self.qmin)}). "
                "Check both against the meter's plate."
            )


@dataclass(frozen=True)
class MeasuredPoint:
    """The mean error at one flow with its expanded uncertainty, and the single runs' errors in order.

    `sources` is the error with its sources of uncertainty. What two points share cancels in a difference.
    """

    flow: float
    error: float
    expanded: float | None = None
    nominal_flow: float | None = None
    repeats: Sequence[float] = ()
    sources: Uncertain | None = None

    def __post_init__(self) -> None:
        require_positive(flow=self.flow, nominal_flow=self.nominal_flow)
        place = f"at {flow_text(self.flow)}"
        if not all(math.isfinite(error) for error in (self.error, *self.repeats)):
            raise InputError(f"An error {place} is not a finite number. Correct it, or leave the point out.")
        if self.expanded is not None and not 0 <= self.expanded < math.inf:
            raise InputError(f"The uncertainty {place} is {self.expanded:g}. Give zero or more, or none.")

    def planned_flow(self, tolerance: float) -> float | None:
        """The nominal flow, provided that the measured one came close enough to it."""
        reached = self.nominal_flow is not None and near(self.flow, self.nominal_flow, tolerance)
        return self.nominal_flow if reached else None

    def rated_flow(self, tolerance: float) -> float:
        """The flow that places the point in the range, so that noise cannot move it across a boundary."""
        return self.planned_flow(tolerance) or self.flow

    def is_within(self, qmin: float | None, qmax: float, tolerance: float) -> bool:
        slack = ROUNDING + (SAME_FLOW if self.planned_flow(tolerance) else tolerance)
        return (qmin or 0.0) * (1 - slack) <= self.rated_flow(tolerance) <= qmax * (1 + slack)


def visits_by_flow(points: Sequence[MeasuredPoint]) -> list[list[MeasuredPoint]]:
    """The points of each flow in their own order, from the lowest flow up."""
    flows = [point.nominal_flow or point.flow for point in points]
    groups: list[list[int]] = []
    for index in sorted(range(len(points)), key=flows.__getitem__):
        width = SAME_FLOW if points[index].nominal_flow else REPEATED_FLOW
        if not groups or not near(flows[index], flows[groups[-1][0]], width):
            groups.append([])
        groups[-1].append(index)
    return [[points[index] for index in sorted(group)] for group in groups]
