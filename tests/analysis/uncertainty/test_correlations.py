"""Correlated sets, their condensed form and their stored form."""

import json
import math

import GTC
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.uncertainty import (
    Source,
    Uncertain,
    combine,
    correlated,
    correlation,
    covariance_matrix,
    from_data,
    means_of,
    propagate,
    to_data,
)
from analysis.uncertainty.correlations import condense


@st.composite
def matrices(draw):
    """Components of quantities of very different size; some are exact, and some depend on the others."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    rows, columns = draw(st.integers(1, 6)), draw(st.integers(1, 12))
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.7)
    if draw(st.booleans()):
        matrix[-1] = matrix[0]
    return matrix * 10.0 ** rng.integers(-9, 6, size=(rows, 1))


def quantities_of(matrix):
    return [
        Uncertain(i / 7, {Source(f"s{j}"): c for j, c in enumerate(row)})
        for i, row in enumerate(matrix.tolist())
    ]


def has_covariance(quantities, matrix):
    u = np.linalg.norm(matrix, axis=1)
    return (np.abs(covariance_matrix(quantities) - matrix @ matrix.T) <= 1e-12 * np.outer(u, u)).all()


@given(matrices())
def test_correlated_values_have_the_stated_covariance(matrix):
    quantities = correlated(range(len(matrix)), matrix @ matrix.T, "c", "Certificate")
    assert [each.value for each in quantities] == list(range(len(matrix)))
    assert has_covariance(quantities, matrix)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ([[1, 1.01], [1.01, 1]], "impossible"),
        ([[1, 0.5], [0.4, 1]], "not symmetric"),
        ([[1, 0], [0, -1]], "negative variance"),
        ([[1, 0], [0, math.nan]], "finite"),
        ([[0, 1e-12], [1e-12, 1]], "without variance"),
        ([[1]], "2 rows of 2"),
        ([[1], [0, 1]], "whole matrix"),
    ],
)
def test_an_unusable_covariance_is_named(covariance, message):
    with pytest.raises(InputError, match=f"Certificate: .*{message}"):
        correlated([1, 2], covariance, "c", "Certificate")


def test_simultaneous_means_agree_with_gtc():
    rng = np.random.default_rng(1)
    columns = (5 + rng.normal(size=(3, 3)) @ rng.normal(size=(3, 6)) / 50).tolist()
    extra = Uncertain(1.0, {Source("extra", dof=8): 0.003})
    inputs = dict(zip("abcd", [*means_of(columns, "m", "Scatter"), extra], strict=True))
    ours = propagate(lambda x: x["a"] * x["b"] / x["c"] * x["d"], inputs)
    a, b, c = GTC.type_a.multi_estimate_real(columns)
    theirs = a * b / c * GTC.ureal(1.0, 0.003, 8)
    assert (ours.value, ours.u, ours.dof) == pytest.approx((theirs.x, theirs.u, theirs.df), rel=1e-7)
    assert correlation(ours, inputs["a"]) == pytest.approx(GTC.get_correlation(theirs, a), rel=1e-7)


def test_series_without_scatter_and_bad_series():
    assert means_of([[0.1] * 3, [1, 2, 3]], "m", "")[0] == Uncertain(0.1)
    assert means_of([[3.0], [4.0]], "m", "") == [Uncertain(3.0), Uncertain(4.0)]
    assert correlation(Uncertain(1.0), Uncertain(1.0, {Source("a"): 1.0})) == 0
    for columns in ([[1, 2], [1]], [[]], [], [[1, math.nan]]):
        with pytest.raises(InputError, match="Scatter: "):
            means_of(columns, "m", "Scatter")


@given(matrices())
def test_combine_is_the_matrix_product(matrix):
    weights = np.cos(np.arange(len(matrix))) / (np.linalg.norm(matrix, axis=1) + 1e-9)
    result = combine(weights, quantities_of(matrix))
    assert result.value == pytest.approx(weights @ np.arange(len(matrix)) / 7)
    assert list(result.components.values()) == pytest.approx(weights @ matrix, abs=1e-14)


@pytest.mark.parametrize("weights", [[1, 2], [math.nan]])
def test_combine_refuses_bad_weights(weights):
    with pytest.raises(InputError, match="finite weights"):
        combine(weights, [Uncertain(1.0)])


@given(matrices())
def test_condense_keeps_covariances_and_shared_sources(matrix):
    def shorten(quantities):
        return condense(quantities, lambda source: source.id != "s0", "run", "Run")

    quantities = quantities_of(matrix)
    short = shorten(quantities)
    assert has_covariance(short, matrix)
    assert [each.value for each in short] == [each.value for each in quantities]
    assert [each.components.get(Source("s0"), 0) for each in short] == list(matrix[:, 0])
    assert len({source for each in short for source in each.components} - {Source("s0")}) <= len(matrix)
    assert shorten([Uncertain(q.value, dict(reversed(q.components.items()))) for q in quantities]) == short


def test_condense_keeps_few_degrees_of_freedom():
    value = Uncertain(0.0, {Source("a", "", "t", 4): 1.0, Source("b", "", "t", 4): 1.0})
    (short,) = condense([value], lambda source: True, "run", "Run")
    assert short.dof == pytest.approx(8)


def test_condense_refuses_to_reuse_an_id():
    value = Uncertain(0.0, {Source("run/1"): 1.0, Source("b"): 1.0})
    with pytest.raises(InputError, match="'run/1' exists"):
        condense([value], lambda source: source.id == "b", "run", "Run")


STORED = {
    "version": 1,
    "sources": [["p", "Pressure", "rectangular", None, ""], ["m/1", "Scatter", "t", 4, "m"]],
    "quantities": [
        {"value": 1.5, "sources": [0, 1], "components": [0.1, -0.2]},
        {"value": 2.0, "sources": [1], "components": [0.3]},
    ],
}


def test_the_stored_format_stays_as_it_is():
    p, m = Source("p", "Pressure", "rectangular"), Source("m/1", "Scatter", "t", 4, "m")
    quantities = [Uncertain(1.5, {p: 0.1, m: -0.2}), Uncertain(2.0, {m: 0.3})]
    assert to_data(quantities) == STORED
    assert repr(from_data(STORED)) == repr(quantities)


@given(matrices())
def test_storage_keeps_every_bit(matrix):
    quantities = quantities_of(matrix)
    assert repr(from_data(json.loads(json.dumps(to_data(quantities), allow_nan=False)))) == repr(quantities)


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"sources": []},
        {"sources": [STORED["sources"][0]] * 2},
        {"sources": [STORED["sources"][0], ["m", "", "uniform", None, ""]]},
        {"sources": [STORED["sources"][0], ["m", "", "t", 0, ""]]},
        {"quantities": [{"value": 1, "sources": [-1], "components": [1]}]},
        {"quantities": [{"value": 1, "sources": [0, 0], "components": [1, 1]}]},
        {"quantities": [{"value": 1, "sources": [0, 1], "components": [1]}]},
        {"quantities": [{"value": math.nan, "sources": [], "components": []}]},
    ],
)
def test_damaged_data_are_refused(change):
    with pytest.raises(InputError, match="stored uncertainties"):
        from_data(STORED | change)


def test_what_cannot_come_back_is_not_stored():
    with pytest.raises(InputError, match="finite"):
        to_data([Uncertain(math.inf)])
    with pytest.raises(InputError, match="id 'a'"):
        to_data([Uncertain(0, {Source("a"): 1}), Uncertain(0, {Source("a", dof=3): 1})])
