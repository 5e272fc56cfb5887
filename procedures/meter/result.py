"""The result of a meter calibration."""

from typing import Any, Literal

from pydantic import computed_field

from acquisition.feedback import Feedback
from acquisition.standards import Link
from analysis.meter.calibration import Calibration, MeterPoint
from analysis.results import Result, Verdict
from procedures.ambient import Ambient
from procedures.flow.monte_carlo import MonteCarloCheck
from procedures.outcome import RunResult


class Lap(Result):
    """A lap with `invalid` set, which says why, counts for nothing."""

    point: int
    number: int
    started: str
    duration_s: float
    references: tuple[str, ...]
    composition: dict[str, float]
    q_m3_h: float | None = None
    reynolds: float | None = None
    error_pct: float | None = None
    line_pack_correction_pct: float | None = None
    invalid: str | None = None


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


class MeterRunResult(RunResult):
    """`chain` holds the working standards used and all their ancestors; `references` gives their ids."""

    reference_kind: Literal["meter", "nozzle", "primary"]
    line_pack: str
    z_method: str
    cmc_pct: float | None
    references: dict[str, str]
    chain: tuple[Link, ...]
    ambient: tuple[Ambient, ...] = ()
    meters: tuple[MeterResult, ...]
    feedback: Feedback | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def points(self) -> list[dict[str, Any]]:
        """Every meter's points in measured order, one meter after the other."""
        return [
            {"meter": m.serial} | point.model_dump(mode="json") for m in self.meters for point in m.points
        ]
