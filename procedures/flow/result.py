"""What the results of all calibrations in the flow loop have."""

from acquisition.standards.standard import Link
from analysis.notices import Message
from analysis.results import Result
from procedures.results.run_result import Ambient, RunResult


class LoopLap(Result):
    """A lap with `invalid` set, which says why, counts for nothing. `c6_plus` is what C6+ was counted as."""

    point: int
    number: int
    started: str
    composition: dict[str, float]
    c6_plus: str | None = None
    reynolds: float | None = None
    mass_flow_kg_s: float | None = None
    invalid: Message | None = None


class MonteCarloCheck(Result):
    """The linear result against Monte Carlo (JCGM 101, section 8), for the most uncertain lap."""

    point: int
    lap: int
    trials: int
    seed: int
    u_linear_pct: float
    u_pct: float
    interval_pct: tuple[float, float]
    largest_difference_pct: float
    tolerance_pct: float
    validated: bool


class LoopRunResult(RunResult):
    """`chain` holds the working standards used and all their ancestors."""

    line_pack: str
    z_method: str
    cmc_pct: float | None
    chain: tuple[Link, ...]
    ambient: tuple[Ambient, ...] = ()
