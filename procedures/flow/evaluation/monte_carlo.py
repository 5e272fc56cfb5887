"""The check of a lap's linear uncertainty by Monte Carlo."""

from collections.abc import Mapping
from typing import NamedTuple

from analysis.notices import notice
from analysis.uncertainty import Uncertain, monte_carlo, validate
from analysis.uncertainty.propagation import Model
from procedures.flow.plan import MonteCarlo
from procedures.flow.result import MonteCarloCheck

# Unless the plan fixes their number, more are drawn only while another seed could reverse the verdict.
_RISING_TRIALS = (40_000, 200_000, 1_000_000)


class Trial(NamedTuple):
    model: Model
    inputs: Mapping[str, Uncertain]
    linear: Uncertain


def check_lap(settings: MonteCarlo, point: int, lap: int, trial: Trial) -> tuple[MonteCarloCheck, list[str]]:
    """The check, and its warning if it has one."""
    model, inputs, linear = trial
    for trials in [settings.trials] if settings.trials else _RISING_TRIALS:
        drawn = monte_carlo(model, inputs, trials=trials, seed=settings.seed)
        verdict = validate(linear, drawn, digits=1)
        if verdict.conclusive:
            break
    check = MonteCarloCheck(
        point=point,
        lap=lap,
        trials=drawn.trials,
        seed=settings.seed,
        u_linear_pct=100 * linear.u,
        u_pct=100 * drawn.u,
        interval_pct=(100 * drawn.symmetric[0], 100 * drawn.symmetric[1]),
        largest_difference_pct=100 * max(verdict.d_low, verdict.d_high),
        tolerance_pct=100 * verdict.delta,
        validated=verdict.validated,
    )
    return check, [notice("flow.monte_carlo")] if verdict.conclusive and not verdict.validated else []
