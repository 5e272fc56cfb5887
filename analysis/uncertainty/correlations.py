"""Sets of correlated values: making them, combining them and shortening their lists of sources."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from analysis.exceptions import InputError, located
from analysis.uncertainty.matrices import Numbers, component_matrix, from_matrix, narrow, product, square_root
from analysis.uncertainty.propagation import Array
from analysis.uncertainty.quantities import Distribution, Source, Uncertain, covariance, summed_components


def from_factor(
    values: Numbers,
    factor: Array,
    id_prefix: str,
    label: str,
    distribution: Distribution = "normal",
    dof: float = math.inf,
) -> list[Uncertain]:
    """Values with a new source for each column of `factor`. A finite `dof` belongs to all of them jointly."""
    ensemble = id_prefix if math.isfinite(dof) else ""
    sources = [
        Source(f"{id_prefix}/{index + 1}", label, distribution, dof, ensemble)
        for index in range(factor.shape[1])
    ]
    return from_matrix(values, sources, factor)


def correlated(
    values: Numbers, covariance: Sequence[Sequence[float]] | Array, id_prefix: str, label: str
) -> list[Uncertain]:
    """Jointly normal values. `id_prefix` must name this set alone, or it is correlated with another."""
    if not np.isfinite(values).all():
        raise InputError(f"{label}: a value is not a finite number. Correct it.")
    if len({len(row) for row in covariance}) > 1:
        raise InputError(f"{label}: the rows of the covariance differ in length. Give the whole matrix.")
    with located(label):
        factor = square_root(np.asarray(covariance, dtype=float), len(values))
    return from_factor(values, factor, id_prefix, label)


def means_of(
    columns: Sequence[Numbers] | Array, id_prefix: str, label: str = "Repeatability"
) -> list[Uncertain]:
    """The means of series read at the same moments, one series per item of `columns` (GUM 5.2.3).

    Any result from them alone has n - 1 degrees of freedom. Single readings have no uncertainty.
    """
    lengths = {len(column) for column in columns}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(f"{label}: the series are empty or differ in length. Give each a value per moment.")
    readings = np.array(columns, dtype=float)
    if not np.isfinite(readings).all():
        raise InputError(f"{label}: a reading is not a finite number. Correct it or leave its moment out.")
    count = lengths.pop()
    # Counted from the first reading, a constant series has no scatter from rounding.
    changes = readings - readings[:, :1]
    shifts = changes.mean(axis=1)
    deviations = (changes - shifts[:, None]) / math.sqrt(count * max(1, count - 1))
    return from_factor(readings[:, 0] + shifts, narrow(deviations), id_prefix, label, "t", count - 1)


def covariance_matrix(quantities: Sequence[Uncertain]) -> Array:
    _, matrix = component_matrix(quantities)
    return product(matrix, matrix.T)


def correlation(a: Uncertain, b: Uncertain) -> float:
    """The correlation coefficient; 0 if either value is exact."""
    if not (a.u and b.u):
        return 0.0
    return float(np.clip(covariance(a, b) / a.u / b.u, -1.0, 1.0))


def combine(weights: Numbers, quantities: Sequence[Uncertain]) -> Uncertain:
    """The sum of the quantities, each times its weight."""
    if len(weights) != len(quantities) or not np.isfinite(weights).all():
        raise InputError(f"A sum of {len(quantities)} quantities needs as many finite weights. Correct them.")
    factors = [float(weight) for weight in weights]
    value = math.fsum(factor * quantity.value for factor, quantity in zip(factors, quantities, strict=True))
    return Uncertain(value, summed_components(factors, quantities))


def condense(
    quantities: Sequence[Uncertain], is_private: Callable[[Source], bool], id_prefix: str, label: str
) -> list[Uncertain]:
    """The same quantities, with at most one new normal source each in place of the private sources.

    Variances and covariances among them stay as they are. A source is private if nothing outside
    `quantities` depends on it. The new sources take the fewest degrees of freedom that the private part
    of any quantity has, so that no quantity's expanded uncertainty shrinks.
    """
    sources, matrix = component_matrix(quantities)
    private = np.array([is_private(source) for source in sources], dtype=bool)
    kept = [source for source, hidden in zip(sources, private, strict=True) if not hidden]
    replaced = [source for source, hidden in zip(sources, private, strict=True) if hidden]
    zeros = [0.0] * len(quantities)
    dof = min((part.dof for part in from_matrix(zeros, replaced, matrix[:, private])), default=math.inf)
    parts = from_factor(zeros, narrow(matrix[:, private]), id_prefix, label, dof=dof)
    if taken := {source for part in parts for source in part.components}.intersection(kept):
        raise InputError(f"The source '{min(s.id for s in taken)}' exists already. Use another id prefix.")
    shared = from_matrix([quantity.value for quantity in quantities], kept, matrix[:, ~private])
    return [whole + part for whole, part in zip(shared, parts, strict=True)]
