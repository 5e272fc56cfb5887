"""Uncertain values as a matrix of components, and its factors.

The factors avoid BLAS, whose rounding depends on the number of cores: their columns become stored sources.
"""

import math
from collections.abc import Sequence
from itertools import chain, compress, count
from operator import attrgetter

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty.propagation import Array
from analysis.uncertainty.quantities import Source, Uncertain

Numbers = Sequence[float] | Array
_ROUNDING = 1e-14
_LARGEST_MISFIT = 1e-9


def component_matrix(quantities: Sequence[Uncertain]) -> tuple[list[Source], Array]:
    """The sources in order of id, and the components with a row per quantity and a column per source."""
    sources = [source for quantity in quantities for source in quantity.components]
    ids = list(map(attrgetter("id"), sources))
    found = dict(zip(ids, sources, strict=True))
    column = dict(zip(sorted(found), count()))
    matrix = np.zeros((len(quantities), len(column)))
    rows = np.repeat(np.arange(len(quantities)), [len(quantity.components) for quantity in quantities])
    components = chain.from_iterable(quantity.components.values() for quantity in quantities)
    matrix[rows, np.fromiter(map(column.get, ids), int)] = np.fromiter(components, float)
    if not np.isfinite(matrix).all():
        source = list(column)[int(np.argmin(np.isfinite(matrix).all(axis=0)))]
        raise InputError(f"The uncertainty from '{source}' is not a finite number. Correct it.")
    return [found[name] for name in column], matrix


def from_matrix(values: Numbers, sources: Sequence[Source], matrix: Array) -> list[Uncertain]:
    """The reverse of `component_matrix`."""
    return [
        Uncertain(float(value), {source: c for source, c in zip(sources, row, strict=True) if c})
        for value, row in zip(values, matrix.tolist(), strict=True)
    ]


def expanded_of_rows(sources: Sequence[Source], matrix: Array) -> Array:
    """Each row's expanded uncertainty. Sources of infinite degrees of freedom count as one, for speed."""
    limited = np.array([source.dof < math.inf for source in sources], dtype=bool)
    rest = np.sqrt((matrix[:, ~limited] ** 2).sum(axis=1))
    kept = [*compress(sources, limited), Source("all others")]
    rows = from_matrix(rest, kept, np.column_stack([matrix[:, limited], rest]))
    return np.array([row.expanded for row in rows])


def product(left: Array, right: Array) -> Array:
    """`left @ right`. For many sources BLAS would wake its threads, which then spin for 0.1 s."""
    result: Array = np.einsum("ik,kj->ij", left, right)
    return result


def narrow(matrix: Array) -> Array:
    """A matrix F of no more columns than rows, with F F' = M M' (modified Gram-Schmidt on the rows)."""
    rest = matrix.copy()
    lengths = np.sqrt((rest**2).sum(axis=1))
    factor = np.zeros((len(rest), len(rest)))
    for index, row in enumerate(rest):
        length = math.sqrt((row**2).sum())
        if length > _ROUNDING * lengths[index]:
            direction = row / length
            factor[index:, index] = (rest[index:] * direction).sum(axis=1)
            rest[index:] -= np.outer(factor[index:, index], direction)
    return factor[:, factor.any(axis=0)]


def normalised(covariance: Array, size: int) -> tuple[Array, Array]:
    """The standard uncertainties and the correlation matrix of a covariance matrix, which is checked."""
    if covariance.shape != (size, size):
        raise InputError(f"The covariance of {size} values needs {size} rows of {size} numbers. Correct it.")
    if not np.isfinite(covariance).all() or (np.diag(covariance) < 0).any():
        raise InputError("The covariance holds a negative variance or no finite number. Correct it.")
    u = np.sqrt(np.diag(covariance))
    if covariance[u == 0].any():
        raise InputError("A value without variance has a covariance with another. Correct the matrix.")
    scale = np.where(u > 0, u, 1.0)
    correlations = covariance / np.outer(scale, scale)
    if (np.abs(correlations - correlations.T) > _LARGEST_MISFIT).any():
        raise InputError("The covariance is not symmetric. Make each row equal to its column.")
    return u, (correlations + correlations.T) / 2


def square_root(covariance: Array, size: int) -> Array:
    """A matrix F with F F' = covariance, which may be singular (Cholesky with pivoting)."""
    u, rest = normalised(covariance, size)
    factor = np.zeros((size, size))
    for index in range(size):
        # Rounded, so that the last bit of a matrix cannot change what its first source stands for.
        pivot = int(np.argmax(np.diag(rest).astype(np.float32)))
        if rest[pivot, pivot] <= _ROUNDING:
            break
        factor[:, index] = rest[:, pivot] / math.sqrt(rest[pivot, pivot])
        rest -= np.outer(factor[:, index], factor[:, index])
    if (np.abs(rest) > _LARGEST_MISFIT).any():
        raise InputError(
            "The covariance is impossible: some combination of the values would have a negative variance. "
            "Check the correlations, and give them with more digits."
        )
    result: Array = u[:, None] * factor[:, factor.any(axis=0)]
    return result
