"""Random values of a model's inputs, with each source drawn once from its own distribution."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty.matrices import component_matrix, narrow
from analysis.uncertainty.propagation import Array
from analysis.uncertainty.quantities import HALF_WIDTH_IN_U, Distribution, Uncertain

# The input's row, the first draw that it uses, and the weights of that draw and the following ones.
_Term = tuple[int, int, Array]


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
    """The draws depend on neither the order of the inputs nor that of their components."""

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
