"""A run's errors so far, as the live plot shows them."""

from collections.abc import Mapping
from typing import Any

from analysis.meter.calibration import series_name
from analysis.results import Result, Verdict
from analysis.units import BAR, ZERO_CELSIUS, Kind, format_quantity
from gascal.documents import formatting
from procedures import RunResult


class CurvePoint(Result):
    """`expanded_uncertainty` and `limit` are in the unit of `y`. `shown` is `y` as a report rounds it."""

    step: str
    item: str
    series: str
    x: float
    y: float
    expanded_uncertainty: float | None
    limit: float | None
    verdict: Verdict | None
    shown: str


class Curve(Result):
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    points: list[CurvePoint] = []


def _point(point: Mapping[str, Any], item: str, series: str, x: float, limit: float | None) -> CurvePoint:
    y, expanded = point.get("cd", point.get("error_pct")), point["expanded_uncertainty_pct"]
    if "cd" in point:
        shown, expanded = formatting.number(y, 5), expanded and expanded * y / 100
    else:
        shown = f"{formatting.error_and_uncertainty(y, expanded)[0]} %"
    found = {"x": x, "y": y, "expanded_uncertainty": expanded, "limit": limit, "verdict": point["verdict"]}
    return CurvePoint(step=f"point {point['number']}", item=item, series=series, shown=shown, **found)


def curve_of(result: RunResult, plan: Mapping[str, Any]) -> Curve:
    listed = result.model_dump(mode="json").get("points", ())
    points = [each for each in listed if each.get("cd", each.get("error_pct")) is not None]
    if result.procedure == "nozzle":
        made = [_point(each, each["nozzle"], each["nozzle"], each["reynolds"], None) for each in points]
        return Curve(x_label="Reynolds number", y_label="Cd", log_x=True, points=made)
    if result.procedure == "meter":
        series = {
            (meter["serial"], number): series_name(each["p_pa"], each["t_k"])
            for meter in result.model_dump(include={"meters": {"__all__": {"serial", "series"}}})["meters"]
            for each in meter["series"]
            for number in each["numbers"]
        }
        made = [
            _point(
                p,
                p["meter"],
                series.get((p["meter"], p["number"]), ""),
                p["q_m3_h"],
                (p["conformity"] or {}).get("mpe_pct"),
            )
            for p in points
        ]
        return Curve(x_label="Flow [m³/h]", y_label="Error [%]", log_x=True, points=made)
    if result.procedure != "vcd":
        return Curve()
    if all(each["conversion"] == "T" for each in plan["devices"]):
        made = [_point(p, p["device"], "", p["t_k"] - ZERO_CELSIUS, p["mpe_pct"]) for p in points]
        return Curve(x_label="Temperature [°C]", y_label="Error [%]", points=made)
    # A third of the plan's points lie at each temperature.
    names: dict[int, str] = {}
    made = []
    for p in (each for each in points if each["p_pa"]):
        third = (p["number"] - 1) * 3 // plan["points"]["count"]
        name = names.setdefault(
            third, format_quantity(round(p["t_k"] - ZERO_CELSIUS) + ZERO_CELSIUS, Kind.TEMPERATURE)
        )
        made.append(_point(p, p["device"], name, p["p_pa"] / BAR, p["mpe_pct"]))
    return Curve(x_label="Pressure [bar]", y_label="Error [%]", points=made)
