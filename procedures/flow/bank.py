"""Planning with nozzles: which to open for a flow, and how long a tank can take their gas."""

from collections.abc import Iterable
from itertools import combinations

from acquisition.bench.nozzles import MountedNozzle
from acquisition.bench.primaries import Prover, Tank
from analysis import InputError
from analysis.mass_flow import GAS_CONSTANT
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.nozzle.choking import largest_back_pressure_ratio
from analysis.nozzle.flow import Choked, choked
from analysis.units import Kind, format_quantity
from procedures.flow.plan import LoopPlan, SetPoint
from procedures.flow.setup import LoopSetup, NozzlePlace, Route

# Gas that fills an empty tank without losing heat ends up hotter, and so at a higher pressure, by kappa.
_HEATING = 1.4
_BACK_PRESSURE_MARGIN = 0.95


def back_pressure_limit(nozzle: MountedNozzle, flow: Choked) -> float:
    area_ratio = ((nozzle.exit_diameter or nozzle.throat_diameter) / nozzle.throat_diameter) ** 2
    return nozzle.back_pressure_ratio or largest_back_pressure_ratio(flow, area_ratio)


def planned_flow(setup: LoopSetup[LoopPlan], place: NozzlePlace, point: SetPoint) -> Choked:
    return choked(
        setup.plan.gas.gas, place.geometry, point.pressure, point.temperature or NOMINAL_TEMPERATURE
    )


def choose_nozzles(
    setup: LoopSetup[LoopPlan], names: Iterable[str], point: SetPoint
) -> tuple[tuple[str, ...], float]:
    """The nozzles whose flow is nearest the point's, the fewest among equals; and that flow."""
    flows, objections = {}, []
    for name in names:
        flow = planned_flow(setup, setup.nozzle_place(name, setup.bench.nozzles[name]), point)
        standard = setup.standards.get(name)
        if standard and not standard.cd_curve.covers(flow.reynolds):
            low, high = standard.cd_curve.reynolds_range
            objections.append(
                f"{name} would be at Re {flow.reynolds:.3g}, but its curve holds for {low:.3g} to {high:.3g}"
            )
        else:
            flows[name] = flow.flow
    options = [
        (chosen, sum(flows[name] for name in chosen))
        for count in range(1, len(flows) + 1)
        for chosen in combinations(flows, count)
    ]
    best = min(options, key=lambda option: round(abs(option[1] / point.flow - 1), 3), default=None)
    if best is None or abs(best[1] / point.flow - 1) > setup.plan.settling.flow.tolerance:
        nearest = [f"the nearest is {format_quantity(best[1], Kind.FLOW, 4)}"] if best else []
        raise InputError(
            f"no combination of nozzles gives this flow: {'; '.join([*nearest, *objections])}. "
            "Change the point, or raise settling.flow.tolerance."
        )
    return best


def filling(setup: LoopSetup[LoopPlan], route: Route, point: SetPoint) -> tuple[float, float]:
    """The highest pressure that the tank may reach, and how fast it would rise if the gas stayed cool."""
    tank, throttles = setup.primary, setup.throttles(route)
    assert isinstance(tank, Tank)
    flows = [planned_flow(setup, place, point) for place in throttles]
    ratio = min(back_pressure_limit(place.nozzle, flow) for place, flow in zip(throttles, flows, strict=True))
    moles = sum(flow.mass_flow for flow in flows) / setup.plan.gas.gas.molar_mass
    highest = min(tank.end_pressure, _BACK_PRESSURE_MARGIN * ratio * point.pressure)
    return highest, moles * GAS_CONSTANT * NOMINAL_TEMPERATURE / tank.volume


def gate_duration(setup: LoopSetup[LoopPlan], route: Route, point: SetPoint) -> float:
    """Of a pass of the piston, or of a diversion."""
    primary, name, flow = setup.primary, route.references[0], route.flow_m3_s or point.flow
    assert primary is not None
    if isinstance(primary, Prover):
        if not primary.flow_range[0] * 0.9999 <= flow <= primary.flow_range[1] * 1.0001:
            found, low, high = (format_quantity(each, Kind.FLOW, 4) for each in (flow, *primary.flow_range))
            raise InputError(f"the flow is {found}, and {name} takes {low} to {high}. Use another reference.")
        return primary.volume / flow
    highest, rate = filling(setup, route, point)
    seconds = (highest / _HEATING - primary.start_pressure) / rate
    if min(seconds, setup.plan.laps.longest) < primary.shortest_diversion:
        raise InputError(
            f"{name} may fill to {format_quantity(highest, Kind.PRESSURE, 3)}, for its own sake and to keep "
            "the nozzles choked. With laps.longest that leaves "
            f"{max(0, min(seconds, setup.plan.laps.longest)):.0f} s, and it needs "
            f"{primary.shortest_diversion:g} s. Change the point, or use another reference."
        )
    return float(round(min(seconds, setup.plan.laps.longest)))
