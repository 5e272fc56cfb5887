"""Propagation of distributions by Monte Carlo, and its verdict on the linear result (JCGM 101:2008)."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from analysis.exceptions import InputError
from analysis.results import Result
from analysis.uncertainty.matrices import component_matrix, narrow
from analysis.uncertainty.propagation import Array, Model
from analysis.uncertainty.quantities import HALF_WIDTH_IN_U, Distribution, Uncertain, as_uncertain

# The input's row, the first draw that it uses, and the weights of that draw and the following ones.
_Term = tuple[int, int, Array]
# A chunk's size follows from the inputs alone, and it has its own random stream: cores cannot matter.
_LARGEST_CHUNK = 32_768
_VALUES_PER_CHUNK = 600_000
_MOST_THREADS = 4
_FEWEST_IN_TAILS = 50


def _terms(factor: Array) -> list[_Term]:
    used = ((row, np.flatnonzero(weights)) for row, weights in enumerate(factor))
    return [(row, int(at[0]), factor[row, at[0] : at[-1] + 1].copy()) for row, at in used if at.size]


def _bounded(generator: np.random.Generator, distribution: Distribution, count: int) -> Array:
    """Draws between -1/2 and 1/2."""
    draws = generator.random(count)
    if distribution == "triangular":
        draws -= generator.random(count)
    elif distribution == "arcsine":
        draws = np.cos(np.pi * draws)
    else:
        return draws - 0.5
    return draws / 2


class Sampler:
    """Draws each source once. The order of the inputs and of their components has no effect."""

    def __init__(self, inputs: Mapping[str, Uncertain]) -> None:
        self._names = sorted(inputs)
        self._values = np.array([inputs[name].value for name in self._names], dtype=float)
        sources, matrix = component_matrix([inputs[name] for name in self._names])
        self._bounded: list[tuple[Distribution, list[_Term]]] = []
        # Normal sources add up to a normal vector, and an ensemble of t sources to a multivariate t.
        groups: dict[tuple[float, str, str], list[int]] = defaultdict(list)
        self.fewest_dof = math.inf
        for index, source in enumerate(sources):
            if not matrix[:, index].any():
                continue
            if source.distribution in HALF_WIDTH_IN_U:
                width = 2 * HALF_WIDTH_IN_U[source.distribution]
                self._bounded.append((source.distribution, _terms(matrix[:, [index]] * width)))
            elif source.distribution == "normal" or (source.distribution == "t" and source.dof == math.inf):
                groups[math.inf, "", ""].append(index)
            elif source.distribution == "t" and source.dof > 0:
                groups[source.dof, source.ensemble, "" if source.ensemble else source.id].append(index)
                self.fewest_dof = min(self.fewest_dof, source.dof)
            else:
                raise InputError(f"'{source.id}' cannot be drawn. Check its distribution and its dof.")
        factors = [(dof, narrow(matrix[:, columns])) for (dof, _, _), columns in groups.items()]
        self._unbounded = [(dof, factor.shape[1], _terms(factor)) for dof, factor in factors]

    def draw(self, generator: np.random.Generator, count: int) -> dict[str, Array]:
        # Deviations are summed first, so that a large value rounds them only once.
        rows = np.zeros((len(self._names), count))
        for dof, width, terms in self._unbounded:
            draws = generator.standard_normal((width, count))
            if dof < math.inf:
                draws *= np.sqrt(dof / generator.chisquare(dof, count))
            for row, first, weights in terms:
                # Not a matrix product: BLAS rounds by the number of cores, and its threads would fight ours.
                rows[row] += np.einsum("k,kn->n", weights, draws[first : first + len(weights)])
        for distribution, terms in self._bounded:
            draws = _bounded(generator, distribution, count)
            for row, _, weights in terms:
                rows[row] += weights[0] * draws
        rows += self._values[:, None]
        return dict(zip(self._names, rows, strict=True))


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
