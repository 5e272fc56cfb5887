"""The result of a nozzle calibration."""

from typing import Any, Literal

from pydantic import computed_field

from analysis.nozzle.calibration import NozzleCalibration
from procedures.flow.monte_carlo import MonteCarloCheck
from procedures.flow.result import LoopLap, LoopRunResult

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
