"""Monte Carlo against distributions known in closed form, and the stand-in for Z."""

import math
import os
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from analysis import InputError
from analysis.gas import Composition, Gas
from analysis.uncertainty import (
    LocalEquation,
    Source,
    Uncertain,
    means_of,
    monte_carlo,
    propagate,
    validate,
)

TRIALS = 200_000


def total(x):
    return sum(x.values())


def unit(distribution="normal", dof=math.inf):
    return {"x": Uncertain(0.0, {Source("x", "", distribution, dof): 1.0})}


def matches(mc, law):
    """Within four standard deviations of a sampled quantile."""
    ends = law.ppf([0.025, 0.975])
    scatter = math.sqrt(0.025 * 0.975 / mc.trials) / law.pdf(ends[0])
    return mc.symmetric == pytest.approx(ends, abs=4 * scatter) and 0.7 < mc.scatter / scatter < 1.4


@pytest.mark.parametrize(
    ("distribution", "dof", "law"),
    [
        ("normal", math.inf, stats.norm()),
        ("normal", 3, stats.norm()),
        ("rectangular", math.inf, stats.uniform(-(3**0.5), 2 * 3**0.5)),
        ("triangular", math.inf, stats.triang(0.5, -(6**0.5), 2 * 6**0.5)),
        ("arcsine", math.inf, stats.arcsine(-(2**0.5), 2 * 2**0.5)),
        ("t", 6, stats.t(6)),
        ("t", math.inf, stats.norm()),
    ],
)
def test_each_distribution(distribution, dof, law):
    mc = monte_carlo(total, unit(distribution, dof), trials=TRIALS)
    assert matches(mc, law)
    assert mc.u == pytest.approx(law.std(), rel=0.01)
    assert mc.u_is_defined


def test_three_readings_give_an_interval_but_no_u():
    mc = monte_carlo(total, unit("t", 2), trials=TRIALS)
    assert matches(mc, stats.t(2))
    assert not mc.u_is_defined


def test_simultaneous_means_are_jointly_t():
    columns = np.random.default_rng(0).normal(size=(3, 5))
    inputs = dict(zip("abc", means_of(columns, "m", ""), strict=True))
    sums = columns.sum(axis=0)
    assert matches(monte_carlo(total, inputs, trials=TRIALS), stats.t(4, sums.mean(), stats.sem(sums)))


@pytest.mark.parametrize("distribution", ["normal", "rectangular", "triangular", "arcsine", "t"])
def test_a_shared_source_cancels(distribution):
    x = unit(distribution, 5)["x"]
    mc = monte_carlo(lambda v: v["a"] - v["b"] + v["c"], {"a": x, "b": x, "c": Uncertain(2.0)}, trials=2000)
    assert (mc.mean, mc.u) == (2, 0)


def test_hundreds_of_sources_in_little_memory(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    matrix = np.random.default_rng(0).normal(size=(20, 300))
    inputs = {
        str(i): Uncertain(0.0, {Source(str(j)): c for j, c in enumerate(row)}) for i, row in enumerate(matrix)
    }
    tracemalloc.start()
    try:
        mc = monte_carlo(total, inputs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert matches(mc, stats.norm(0, np.linalg.norm(matrix.sum(axis=0))))
    assert peak < 100e6


def test_only_the_seed_changes_the_result(monkeypatch):
    inputs = {name: Uncertain(1.0, {Source(name, "", name, 5): 0.1}) for name in ("normal", "t", "arcsine")}

    def run(cores, inputs, seed=0):
        monkeypatch.setattr(os, "cpu_count", lambda: cores)
        return monte_carlo(lambda x: x["normal"] * x["t"] / x["arcsine"], inputs, trials=TRIALS, seed=seed)

    assert run(1, inputs) == run(2, inputs) == run(16, dict(reversed(inputs.items())))
    assert run(2, inputs).mean != run(2, inputs, seed=1).mean


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (lambda x: np.sqrt(x["x"] + 2), {}, r"no finite value in \d+ of 5000"),
        (lambda x: x["x"].mean(), {}, "one value per trial"),
        (lambda x: x["x"] * 1e200, {}, "overflows"),
        (total, {"trials": 999}, "at least 1000"),
        (total, {"probability": 95}, "between 0 and 1"),
        (total, {"seed": -1}, "negative"),
    ],
)
def test_refusals(model, settings, message):
    with pytest.raises(InputError, match=message):
        monte_carlo(model, unit(), **{"trials": 5000} | settings)


@pytest.mark.parametrize(
    ("u", "digits", "delta"),
    # The first three are the examples of JCGM 101, 7.9.2. The last rounds up to 1.0.
    [(0.00035, 2, 0.000005), (0.00035, 1, 0.00005), (2, 1, 0.5), (0.996, 2, 0.05)],
)
def test_numerical_tolerance(u, digits, delta):
    x = unit()["x"] * u
    assert validate(x, monte_carlo(total, {"x": x}, trials=1000), digits).delta == delta


def test_too_few_trials_cannot_validate():
    assert not validate(unit()["x"], monte_carlo(total, unit(), trials=1000)).conclusive


@pytest.fixture(scope="module")
def gas():
    """Ekofisk, a rich gas: NIST AGA8 repository, TESTDATA/Tables.xls."""
    names = ("C1", "N2", "CO2", "C2", "C3", "iC4", "nC4", "iC5", "nC5")
    percent = (85.9063, 1.0068, 1.4954, 8.4919, 2.3015, 0.3486, 0.3506, 0.0509, 0.048)
    return Gas(Composition.of(zip(names, percent, strict=True), percent=True), "gerg2008")


@pytest.mark.parametrize(("name", "limit"), [("z", 5e-7), ("viscosity", 1e-6)])
def test_the_stand_in_over_one_percent_and_one_kelvin(gas, name, limit):
    function, calls = getattr(gas, name), []
    local = LocalEquation(lambda p, t: calls.append(p) or function(p, t), 60e5, 293.15, 0.6e5, 1.0)
    p, t = np.meshgrid(np.linspace(59.4e5, 60.6e5, 15), np.linspace(292.15, 294.15, 15))
    error = np.abs(local(p, t) / np.vectorize(function)(p, t) - 1).max()
    assert error < limit
    assert local.error == pytest.approx(error, rel=0.05)
    assert local(60e5, 293.15) == function(60e5, 293.15)
    assert len(calls) == 13


def test_the_stand_in_never_extrapolates(gas):
    local = LocalEquation(gas.z, 60e5, 293.15, 0.6e5, 0.0)
    assert list(local(np.array([30e5, 60e5]), np.array([293.15, 280]))) == [
        gas.z(30e5, 293.15),
        gas.z(60e5, 280),
    ]


@pytest.mark.parametrize(
    ("spans", "message"), [((10e5, 10), "misses"), ((-1, 1), "not a range"), ((1, math.nan), "not a range")]
)
def test_the_stand_in_refuses_bad_spans(gas, spans, message):
    with pytest.raises(InputError, match=message):
        LocalEquation(gas.z, 60e5, 293.15, *spans)


def test_the_stand_in_refuses_a_step_or_a_gap():
    with pytest.raises(InputError, match="misses"):
        LocalEquation(lambda p, t: 1 + 1e-4 * (t > 300.2), 1e5, 300, 10, 1)
    with pytest.raises(InputError, match="not finite"):
        LocalEquation(lambda p, t: math.nan if t > 300.2 else 1, 1e5, 300, 10, 1)


def test_monte_carlo_with_real_gas_validates_the_linear_density(gas):
    inputs = {"p": Uncertain(60e5, {Source("p"): 3e3}), "t": Uncertain(293.15, {Source("t"): 0.1})}
    z = LocalEquation(gas.z, 60e5, 293.15, 0.6e5, 1.0)
    exact = propagate(lambda x: x["p"] / x["t"] / np.vectorize(gas.z)(x["p"], x["t"]), inputs)
    mc = monte_carlo(lambda x: x["p"] / x["t"] / z(x["p"], x["t"]), inputs, trials=TRIALS)
    assert matches(mc, stats.norm(exact.value, exact.u))
    assert validate(exact, mc).validated
