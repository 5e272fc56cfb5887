"""The result of a nozzle calibration."""

from typing import Any

from pydantic import computed_field

from acquisition.standards import Link
from analysis.nozzle.calibration import NozzleCalibration
from analysis.results import Result
from procedures.ambient import Ambient
from procedures.flow.monte_carlo import MonteCarloCheck
from procedures.outcome import RunResult


class NozzleLap(Result):
    """A lap with `invalid` set, which says why, counts for nothing.

    `p_pa` and `t_k` are stagnation values.
    """

    point: int
    number: int
    started: str
    composition: dict[str, float]
    duration_s: float | None = None
    p_pa: float | None = None
    t_k: float | None = None
    back_pressure_ratio: float | None = None
    mass_flow_kg_s: float | None = None
    c_star: float | None = None
    reynolds: float | None = None
    cd: float | None = None
    invalid: str | None = None


class NozzleResult(NozzleCalibration):
    serial: str
    model: str
    position: str
    throat_diameter_m: float
    pipe_diameter_m: float
    laps: tuple[NozzleLap, ...]
    monte_carlo: MonteCarloCheck | None


class NozzleRunResult(RunResult):
    """`reference_kind` is the bench's table that `reference` is in."""

    reference: str
    reference_kind: str
    line_pack: str
    z_method: str
    cmc_pct: float | None
    chain: tuple[Link, ...]
    ambient: tuple[Ambient, ...] = ()
    nozzle: NozzleResult

    @computed_field  # type: ignore[prop-decorator]
    @property
    def points(self) -> list[dict[str, Any]]:
        return [
            {"nozzle": self.nozzle.serial} | point.model_dump(mode="json") for point in self.nozzle.points
        ]
