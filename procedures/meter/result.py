"""The result of a meter calibration."""

from typing import Any, Literal

from pydantic import computed_field

from acquisition.bench.feedback import Feedback
from analysis.meter.calibration import Calibration, MeterPoint
from analysis.results import Result, Verdict
from procedures.flow.result import LoopLap, LoopRunResult, MonteCarloCheck
from procedures.results.items import ItemView, PointView


class Lap(LoopLap):
    duration_s: float
    references: tuple[str, ...]
    p_pa: float | None = None
    t_k: float | None = None
    q_m3_h: float | None = None
    error_pct: float | None = None
    line_pack_correction_pct: float | None = None


class AsFoundPoint(Result):
    p_pa: float
    t_k: float
    q_m3_h: float
    error_pct: float


class AsFound(Result):
    run_id: str
    verdict: Verdict | None
    wme_pct: float | None
    pulse_constant_per_m3: float
    points: tuple[AsFoundPoint, ...]


class RunPoint(MeterPoint):
    """Where a feedback applies, `error_pct` holds `feedback_pct`, and the `uncorrected` fields do not.

    `common_uncertainty_pct` (k = 2) is from the sources that the bench's other runs have too.
    """

    mass_flow_kg_s: float | None = None
    common_uncertainty_pct: float | None = None
    feedback_pct: float | None = None
    uncorrected_error_pct: float | None = None
    uncorrected_uncertainty_pct: float | None = None


class MeterResult(Calibration):
    """`state` is "as found" unless the plan says "as left". Whether anybody said so is in `order.state`."""

    points: tuple[RunPoint, ...]
    serial: str
    model: str
    position: str
    output: str
    pulse_constant_per_m3: float
    diameter_m: float
    q_range_m3_h: tuple[float, float]
    temperature_coefficient_pct_k: float
    state: Literal["as found", "as left"]
    as_found: AsFound | None
    laps: tuple[Lap, ...]
    monte_carlo: MonteCarloCheck | None


class MeterRunResult(LoopRunResult):
    """`references` gives the id in `chain` of each working standard used."""

    reference_kind: Literal["meter", "nozzle", "primary"]
    references: dict[str, str]
    meters: tuple[MeterResult, ...]
    feedback: Feedback | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def points(self) -> list[dict[str, Any]]:
        """Every meter's points in measured order, one meter after the other."""
        return [
            {"meter": m.serial} | point.model_dump(mode="json") for m in self.meters for point in m.points
        ]

    def items(self) -> list[ItemView]:
        return [_item(meter) for meter in self.meters]


def _item(m: MeterResult) -> ItemView:
    points, as_found = [*map(_view, m.points)], m.as_found.run_id if m.as_found else None
    return ItemView(m, m.serial, m.model, m.verdict, points, m.warnings, m.laps, m.wme_pct, as_found)


def _view(p: RunPoint) -> PointView:
    measured = p.number, p.error_pct, p.expanded_uncertainty_pct, p.verdict
    limit = p.conformity.mpe_pct if p.conformity else None
    return PointView(p, *measured, "error_pct", "%", limit, p.fitted_pct, p.budget, p.remarks)
