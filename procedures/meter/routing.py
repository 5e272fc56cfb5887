"""Choosing each point's references and lap length."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from acquisition.bench.primaries import Prover
from analysis import InputError
from analysis.meter import reynolds_number
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.uncertainty import Source, Uncertain, covariance_matrix
from analysis.units import STANDARD_ATMOSPHERE, Kind, format_quantity
from drivers.roles import Counting
from procedures.flow.bank import choose_nozzles, gate_duration
from procedures.flow.plan import SetPoint
from procedures.flow.setup import Route
from procedures.meter.setup import Mounted, Setup, Signal

# The measured flow and Re will differ a little from the planned ones, and must still be covered.
_SLACK = 0.005
_FEWEST_PULSES = 3
_RECTANGULAR = math.sqrt(3)


def _density_uncertainty(meter: Mounted, point: SetPoint) -> Uncertain:
    temperature = point.temperature or NOMINAL_TEMPERATURE
    p, t = meter.pressure.at(point.pressure, STANDARD_ATMOSPHERE), meter.temperature.at(temperature, 0.0)
    return p * (1 / point.pressure) - t * (1 / temperature)


class _Objection(NamedTuple):
    text: str
    of_curve: bool = True


class _Candidate:
    """One standard at one point. It is tried at many flows, so what they share is worked out once."""

    def __init__(self, setup: Setup, name: str, point: SetPoint) -> None:
        self._setup, self._name, self._point = setup, name, point
        self._entry = setup.bench.standards[name]
        self._curve = setup.standards[name].curve_at(point.pressure)

    @cached_property
    def _reynolds_per_flow(self) -> float:
        state = self._point.pressure, self._point.temperature or NOMINAL_TEMPERATURE
        return reynolds_number(self._setup.plan.gas.gas, 1.0, self._entry.diameter, *state)

    @cached_property
    def _without_curve(self) -> Uncertain:
        setup, entry, point = self._setup, self._entry, self._point
        meter, repeats = setup.references[self._name], setup.plan.matrix.repeats
        own = math.hypot(entry.repeatability / math.sqrt(repeats), entry.drift / _RECTANGULAR)
        densities = _density_uncertainty(meter, point) - _density_uncertainty(setup.items[0], point)
        return densities.plus(Source(self._name), own)

    def objection(self, flow: float) -> _Objection | None:
        """Why it cannot take this flow."""
        name, entry, curve = self._name, self._entry, self._curve
        if curve is None:
            return _Objection(f"{name} has no curve near this pressure")
        reynolds = flow * self._reynolds_per_flow
        if not entry.flow_range[0] * 0.9999 <= flow <= entry.flow_range[1] * 1.0001:
            low, high = (format_quantity(end, Kind.FLOW) for end in entry.flow_range)
            return _Objection(f"{name} takes {low} to {high}", of_curve=False)
        if not all(curve.covers(flow * share, reynolds * share) for share in (1 - _SLACK, 1 + _SLACK)):
            low, high = (format_quantity(end, Kind.FLOW, 3) for end in curve.flow_range)
            return _Objection(
                f"{name} would be at Re {reynolds:.3g} and {format_quantity(flow, Kind.FLOW, 3)}, but its "
                f"curve holds for Re {curve.reynolds_range[0]:.3g} to {curve.reynolds_range[1]:.3g} and "
                f"{low} to {high}"
            )
        return None

    def mass_uncertainty(self, flow: float) -> Uncertain:
        """Of the mass through it, relative, against the first item's density."""
        assert self._curve is not None
        return self._without_curve - self._curve.at(flow, flow * self._reynolds_per_flow)


def _combinations(setup: Setup) -> Iterator[Sequence[str]]:
    """Any parallel runs together, unless a meter under test sits in one; or one standard in series."""
    parallel = [name for name, meter in setup.references.items() if meter.position.valve]
    yield from ([name] for name in setup.references if name not in parallel)
    if not any(item.position.valve for item in setup.items):
        for count in range(1, len(parallel) + 1):
            yield from combinations(parallel, count)


def choose_references(setup: Setup, point: SetPoint) -> tuple[str, ...]:
    """The combination with the lowest uncertainty. Parallel runs share the flow as their largest flows do."""
    capacities = {name: setup.bench.standards[name].flow_range[1] for name in setup.references}
    by_capacity: dict[float, list[Sequence[str]]] = {}
    for names in _combinations(setup):
        by_capacity.setdefault(round(sum(capacities[name] for name in names), 12), []).append(names)

    candidates = {name: _Candidate(setup, name, point) for name in setup.references}
    ranked, objections = [], {}
    for capacity, options in by_capacity.items():
        flows = {name: point.flow * capacities[name] / capacity for names in options for name in names}
        refusals = {name: candidates[name].objection(flow) for name, flow in flows.items()}
        able = [name for name in flows if refusals[name] is None]
        masses = [candidates[name].mass_uncertainty(flows[name]) for name in able]
        matrix = covariance_matrix(masses) if masses else None
        for names in options:
            if refused := [why for name in names if (why := refusals[name])]:
                distance = abs(math.log(point.flow / capacity))
                objections[len(names), not refused[0].of_curve, distance] = refused[0].text
            elif matrix is not None:
                shares = [flows[name] / point.flow if name in names else 0.0 for name in able]
                ranked.append((float(f"{shares @ matrix @ shares:.6g}"), len(names), tuple(names)))
    if not ranked:
        nearest = min(objections, key=lambda key: key[1:], default=None)
        reason = objections[nearest] if nearest else "no standard is in series with the meters"
        raise InputError(
            f"no combination of references covers it: {reason}. Change the point, or add a standard."
        )
    return min(ranked)[2]


def _shortening_uncertainty(
    setup: Setup, point: SetPoint, route: Route, counting: Callable[[Signal], Counting]
) -> float:
    """A lap's relative standard uncertainty from counting and line pack, times its length in seconds."""
    laps, temperature = setup.plan.laps, point.temperature or NOMINAL_TEMPERATURE
    drift = math.hypot(
        laps.pressure_drift.at(point.pressure) / point.pressure, laps.temperature_drift.absolute / temperature
    )
    unknown = setup.loop.volume_uncertainty if laps.line_pack == "correct" else 1.0
    references = setup.reference_meters(route)
    capacity = sum(each.meter.flow_range[1] for each in references)

    def counted(signal: Signal, share: float) -> float:
        traits = counting(signal)
        pulse = 0.0 if traits.interpolates else 1 / (math.sqrt(6) * signal.pulse_constant * point.flow)
        return math.hypot(pulse, share * traits.timing / _RECTANGULAR)

    shared = [counted(each.signal, each.meter.flow_range[1] / capacity) for each in references]
    return max(
        math.hypot(
            unknown * setup.between(item, route) * drift / _RECTANGULAR / point.flow,
            counted(item.signal, 1.0),
            *shared,
        )
        for item in setup.items
    )


def _against_primary(setup: Setup, point: SetPoint) -> Route:
    """Nozzles set the flow, unless a prover has a flow controller. They need no curve for that."""
    route = Route(references=tuple(setup.standards), duration_s=0.0)
    if not (isinstance(setup.primary, Prover) and "flow_controller" in setup.roles):
        nozzles, flow = choose_nozzles(setup, setup.bench.nozzles, point)
        route = route.model_copy(update={"nozzles": nozzles, "flow_m3_s": flow})
    duration = gate_duration(setup, route, point)
    for item in setup.items:
        if duration * point.flow * item.signal.pulse_constant < _FEWEST_PULSES:
            raise InputError(
                f"{item.name} gives fewer than {_FEWEST_PULSES} pulses in a lap. Use its HF output."
            )
    return route.model_copy(update={"duration_s": duration})


def plan_route(setup: Setup, point: SetPoint, counting: Callable[[Signal], Counting]) -> Route:
    if setup.primary:
        return _against_primary(setup, point)
    laps, programmed = setup.plan.laps, setup.plan.programmed_duration(point.flow)
    if any(standard.kind == "nozzle" for standard in setup.standards.values()):
        nozzles, flow = choose_nozzles(setup, setup.standards, point)
        route = Route(references=nozzles, duration_s=programmed, nozzles=nozzles, flow_m3_s=flow)
    else:
        route = Route(references=choose_references(setup, point), duration_s=programmed)
    duration = route.duration_s
    if laps.target_uncertainty:
        duration = 2 * _shortening_uncertainty(setup, point, route, counting) / laps.target_uncertainty
    for item in setup.items:
        needed = _FEWEST_PULSES / (item.signal.pulse_constant * point.flow)
        if needed > laps.longest:
            raise InputError(
                f"{item.name} needs {needed:.0f} s for {_FEWEST_PULSES} pulses. Raise laps.longest."
            )
        duration = max(duration, needed)
    chosen = min(max(math.ceil(duration), laps.shortest), laps.longest)
    return route.model_copy(update={"duration_s": float(chosen), "target_missed": duration > laps.longest})
