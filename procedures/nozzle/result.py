"""The result of a nozzle calibration."""

from typing import Any, Literal

from pydantic import computed_field

from analysis.nozzle.calibration import CdPoint, NozzleCalibration
from procedures.flow.result import LoopLap, LoopRunResult, MonteCarloCheck
from procedures.results.items import ItemView, PointView

PrimaryKind = Literal["prover", "pvtt_tank", "weighed_tank"]


class NozzleLap(LoopLap):
    """`p_pa` and `t_k` are stagnation values."""

    duration_s: float | None = None
    p_pa: float | None = None
    t_k: float | None = None
    back_pressure_ratio: float | None = None
    c_star: float | None = None
    cd: float | None = None


class NozzleResult(NozzleCalibration):
    serial: str
    model: str
    position: str
    throat_diameter_m: float
    pipe_diameter_m: float
    laps: tuple[NozzleLap, ...]
    monte_carlo: MonteCarloCheck | None


class NozzleRunResult(LoopRunResult):
    """`reference` is the primary standard's name in the bench file."""

    reference: str
    primary_kind: PrimaryKind
    nozzle: NozzleResult

    @computed_field  # type: ignore[prop-decorator]
    @property
    def points(self) -> list[dict[str, Any]]:
        return [
            {"nozzle": self.nozzle.serial} | point.model_dump(mode="json") for point in self.nozzle.points
        ]

    def items(self) -> list[ItemView]:
        n = self.nozzle
        return [ItemView(n, n.serial, n.model, None, [*map(_view, n.points)], n.warnings, n.laps)]


def _view(p: CdPoint) -> PointView:
    measured = p.number, p.cd, p.expanded_uncertainty_pct, p.verdict
    return PointView(p, *measured, "cd", "", None, p.fitted_cd, p.budget, p.remarks)
