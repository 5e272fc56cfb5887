"""Propagation of distributions by Monte Carlo, and its verdict on the linear result (JCGM 101:2008)."""

import math
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from analysis.exceptions import InputError
from analysis.results import Result
from analysis.uncertainty.propagation import Array, Model
from analysis.uncertainty.quantities import Uncertain, as_uncertain
from analysis.uncertainty.sampling import Sampler

# A chunk's size follows from the inputs alone, and it has its own random stream: cores cannot matter.
_LARGEST_CHUNK = 32_768
_VALUES_PER_CHUNK = 600_000
_MOST_THREADS = 4
_FEWEST_IN_TAILS = 50


class MonteCarlo(Result):
    """All in the model's unit. `scatter` is the standard deviation of the ends of `symmetric` between seeds.

    `u_is_defined` is False if a t source has at most 2 degrees of freedom. That distribution has no variance,
    so `mean` and `u` change with the seed and only the intervals may be reported.
    """

    mean: float
    u: float
    symmetric: tuple[float, float]
    shortest: tuple[float, float]
    scatter: float
    u_is_defined: bool
    probability: float
    trials: int
    seed: int


class Validation(Result):
    """`conclusive` is False where another seed could reverse `validated`; more trials settle it."""

    d_low: float
    d_high: float
    delta: float
    validated: bool
    conclusive: bool


def monte_carlo(
    model: Model,
    inputs: Mapping[str, Uncertain | float],
    *,
    trials: int = 1_000_000,
    seed: int = 0,
    probability: float = 0.95,
) -> MonteCarlo:
    """The distribution of the model's value. `model` is called from several threads at once."""
    if not 0 < probability < 1:
        raise InputError(f"A coverage probability of {probability} is not between 0 and 1. Try 0.95.")
    fewest = math.ceil(round(_FEWEST_IN_TAILS / min(probability, 1 - probability), 6))
    if trials < fewest:
        raise InputError(f"{trials} trials are too few for this interval. Use at least {fewest}.")
    if seed < 0:
        raise InputError(f"The seed {seed} is negative. Use 0 or more.")
    sampler = Sampler({name: as_uncertain(each) for name, each in inputs.items()})
    size = max(1, min(_LARGEST_CHUNK, _VALUES_PER_CHUNK // max(1, len(inputs))))
    outputs = np.empty(trials)

    def run(start: int) -> None:
        chunk = outputs[start : start + size]
        generator = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(start,))))
        with np.errstate(all="ignore"):
            values = model(sampler.draw(generator, len(chunk)))
        if np.shape(values) != chunk.shape:
            raise InputError("The measurement model must return one value per trial. Vectorise it.")
        chunk[:] = values

    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
        list(pool.map(run, range(0, trials, size)))
    if failed := trials - np.count_nonzero(np.isfinite(outputs)):
        raise InputError(
            f"The measurement model has no finite value in {failed} of {trials} trials. "
            "Look for an input whose distribution reaches zero or an impossible value."
        )
    outputs.sort()
    return _summary(outputs, probability, seed, u_is_defined=sampler.fewest_dof > 2)


def _summary(ordered: Array, probability: float, seed: int, *, u_is_defined: bool) -> MonteCarlo:
    """JCGM 101, 7.6 and 7.7."""
    trials = len(ordered)
    inside = int(probability * trials + 0.5)
    low = (trials - inside + 1) // 2 - 1
    best = int(np.argmin(ordered[inside:] - ordered[:-inside]))
    # The rank of a quantile scatters binomially.
    tail = (1 - probability) / 2
    ranks = math.ceil(math.sqrt(trials * tail * (1 - tail)))
    scatter = max(ordered[end + ranks] - ordered[end - ranks] for end in (low, low + inside)) / 2
    median = ordered[trials // 2]
    deviations = ordered - median
    with np.errstate(all="ignore"):
        mean, u = float(median + deviations.mean()), float(deviations.std(ddof=1))
    if not math.isfinite(u):
        raise InputError("The measurement model overflows in some trials. Look for a divisor near zero.")
    return MonteCarlo(
        mean=mean,
        u=u,
        symmetric=(ordered[low], ordered[low + inside]),
        shortest=(ordered[best], ordered[best + inside]),
        scatter=scatter,
        u_is_defined=u_is_defined,
        probability=probability,
        trials=trials,
        seed=seed,
    )


def validate(linear: Uncertain, mc: MonteCarlo, digits: int = 2) -> Validation:
    """Whether the linear interval meets the symmetric one to `digits` significant digits of u (section 8)."""
    if digits < 1:
        raise InputError(f"An uncertainty cannot have {digits} significant digits. Use 1 or 2.")
    expanded = linear.coverage_factor(mc.probability) * linear.u
    d_low = abs(linear.value - expanded - mc.symmetric[0])
    d_high = abs(linear.value + expanded - mc.symmetric[1])
    # At a stationary point the linear u is zero, and has no last digit.
    u = linear.u or mc.u
    exponent = int(f"{u:.{digits - 1}e}".partition("e")[2])
    delta = float(f"5e{exponent - digits}") if u else 0.0
    worst = max(d_low, d_high)
    return Validation(
        d_low=d_low,
        d_high=d_high,
        delta=delta,
        validated=worst <= delta,
        conclusive=abs(worst - delta) >= 2 * mc.scatter,
    )
