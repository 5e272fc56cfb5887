"""Points at the ends of a device's range. Beyond its alarm limits, a device converts with a fixed value."""

import math
from collections.abc import Iterator, Sequence

from acquisition import RunRecord
from analysis.notices import Notice, notice
from analysis.units import Kind, format_quantity
from analysis.units.allowance import Allowance
from analysis.vcd.limits import Limits
from analysis.vcd.points import Point
from procedures.vcd.device import Device
from procedures.vcd.plan import SetPoint, VcdPlan

# An event of a step: the values, a margin inside the range, that its point is meant to have.
AIMED = "aimed"
# A share of the absolute value. So little counts as on the end: it moves C by a tenth of the usual limit.
_ON_THE_END = 5e-4
# A substitute value is told by an error this large, and this many times those inside the range.
_JUMP_PCT, _JUMP_RATIO = 3.0, 5.0


def aims_of(plan: VcdPlan, point: SetPoint) -> dict[str, float]:
    """The data of an `AIMED` event."""
    planned = {Kind.PRESSURE: point.pressure, Kind.TEMPERATURE: point.temperature}
    return {kind.label: plan.aim(kind, value) for kind, value in planned.items() if value}


def is_near(record: RunRecord, step: str, kind: Kind, value: float, planned: float, by: Allowance) -> bool:
    """To the planned value, or to that with its margin. A run without the event kept no margin."""
    wanted = planned, *(note[kind.label] for note in record.notes(AIMED, step))
    return any(abs(value - each) <= by.at(each) for each in wanted)


def reach_to_end(plan: VcdPlan, kind: Kind, aim: float) -> float:
    """From a set-point with a margin to the last value that counts as on that end. 0 for any other."""
    ends = (end for end in plan.spans.get(kind, ()) if end != aim == plan.aim(kind, end))
    return next((end - aim + math.copysign(_ON_THE_END * end, end - aim) for end in ends), 0.0)


def _depth(device: Device, kind: Kind, value: float | None) -> float:
    """How far inside the device's range a value lies, as a share of it. Negative is outside."""
    own = getattr(device, f"{kind.label}_range")
    return 1.0 if own is None or value is None else min(value / own[0] - 1, 1 - value / own[1])


def _where(device: Device, kind: Kind, value: float, code: str) -> Notice:
    low, high = (format_quantity(end, kind) for end in getattr(device, f"{kind.label}_range"))
    shown = format_quantity(value, kind, 5)
    return notice(code, item=device.serial, quantity=kind.label, value=shown, low=low, high=high)


def outside(device: Device, kind: Kind, value: float) -> str | None:
    """A sentence, if the value lies outside the device's range."""
    return _where(device, kind, value, "vcd.outside") if _depth(device, kind, value) < -_ON_THE_END else None


def _state(point: Point) -> list[tuple[Kind, float]]:
    return [(kind, x) for kind, x in ((Kind.PRESSURE, point.p_pa), (Kind.TEMPERATURE, point.t_k)) if x]


def _jumps(device: Device, points: Sequence[Point], limits: Limits) -> list[Point]:
    """Failed points with a huge error, so near an end that a device which passes may see them outside."""
    reach = limits.for_main(device.conversion, "rated")
    near, inner = [], [0.0]
    for point in points:
        if any(_depth(device, kind, value) < reach for kind, value in _state(point)):
            near.append(point)
        else:
            inner.append(abs(point.error_pct or 0.0))
    least = max(_JUMP_PCT, _JUMP_RATIO * max(inner))
    return [point for point in near if point.verdict == "fail" and abs(point.error_pct or 0.0) > least]


def _beyond(device: Device, point: Point) -> list[str]:
    return [where for kind, value in _state(point) if (where := outside(device, kind, value))]


def _doubts(
    device: Device, point: Point, limits: Limits, *, jumps: bool, inside: Sequence[Point]
) -> list[str]:
    """Why a failure may not be the device's. `inside` are the points at which it surely fails."""
    # Within the limit of its own sensor, a device may see a point on either side of an end.
    sensors = {Kind.PRESSURE: limits.pressure.reference, Kind.TEMPERATURE: limits.temperature.reference}
    depths = [(kind, value, _depth(device, kind, value) / sensors[kind]) for kind, value in _state(point)]
    if jumps:
        return _beyond(device, point) or [
            _where(device, kind, value, "vcd.at_an_end") for kind, value, depth in depths if depth < 1
        ]
    close = all(depth > -1 for _, _, depth in depths)
    # As with a pass, an error within the limit of one inside shows that the device went on measuring.
    steps = (abs((point.error_pct or 0.0) - (each.error_pct or 0.0)) for each in inside)
    return [] if any(close or step <= (point.mpe_pct or 0.0) for step in steps) else _beyond(device, point)


def judged_in_range(device: Device, points: Sequence[Point], limits: Limits) -> list[Point]:
    """A device cannot fail where it need not measure. Where it passes, it did measure."""
    jumps, failed = _jumps(device, points, limits), [point for point in points if point.verdict == "fail"]
    inside = [point for point in failed if point not in jumps and not _beyond(device, point)]
    spoilt = {}
    for point in failed:
        if why := _doubts(device, point, limits, jumps=point in jumps, inside=inside):
            where = notice("vcd.both_outside", pressure=why[0], temperature=why[1]) if why[1:] else why[0]
            spoilt[point.number] = point.spoiled("incomplete", notice("vcd.substitute", where=where))
    return [spoilt.get(point.number, point) for point in points]


def jump_warnings(device: Device, points: Sequence[Point], limits: Limits) -> Iterator[str]:
    """For points that kept their margin, and so do fail."""
    if numbers := [point.number for point in _jumps(device, points, limits)]:
        yield notice("vcd.jump", points=numbers)
