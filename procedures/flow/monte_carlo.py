"""The check of a lap's linear uncertainty by Monte Carlo."""

from collections.abc import Mapping

from analysis.results import Result
from analysis.uncertainty import Uncertain, monte_carlo, validate
from analysis.uncertainty.propagation import Model
from procedures.flow.plan import MonteCarlo

UNCONFIRMED = "Monte Carlo does not confirm the linear uncertainty; see its interval."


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


def check_lap(
    settings: MonteCarlo,
    point: int,
    lap: int,
    model: Model,
    inputs: Mapping[str, Uncertain],
    linear: Uncertain,
) -> tuple[MonteCarloCheck, list[str]]:
    """The check, and its warning if it has one."""
    drawn = monte_carlo(model, inputs, trials=settings.trials, seed=settings.seed)
    verdict = validate(linear, drawn, digits=1)
    check = MonteCarloCheck(
        point=point,
        lap=lap,
        trials=settings.trials,
        seed=settings.seed,
        u_linear_pct=100 * linear.u,
        u_pct=100 * drawn.u,
        interval_pct=(100 * drawn.symmetric[0], 100 * drawn.symmetric[1]),
        largest_difference_pct=100 * max(verdict.d_low, verdict.d_high),
        tolerance_pct=100 * verdict.delta,
        validated=verdict.validated,
    )
    return check, [UNCONFIRMED] if verdict.conclusive and not verdict.validated else []
