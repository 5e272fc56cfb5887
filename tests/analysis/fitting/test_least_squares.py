"""Linear fits against NIST, ISO/TS 28037, the GUM and statsmodels."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.regression.linear_model import GLS, WLS

from analysis import InputError
from analysis.fitting import fit_generalised, fit_ordinary, fit_weighted


def line(x):
    return np.vander(np.array(x, dtype=float), 2, increasing=True)


# Wampler5's noise leaves under six digits to any method in double precision.
DIGITS = dict.fromkeys(("Norris", "Pontius", "Longley", "NoInt1", "Wampler2"), 10)
DIGITS |= {"Wampler1": 8, "Wampler3": 8, "Wampler4": 7, "Filip": 6, "Wampler5": 5}


@pytest.mark.parametrize(("name", "digits"), DIGITS.items())
def test_nist_sets(reference, name, digits):
    data = reference("nist_strd_regression")[name]
    x, y, certified = np.array(data["x"]), np.array(data["y"]), data["certified"]
    design = x[:, None] ** data["powers"] if "powers" in data else np.column_stack([np.ones(len(y)), x])
    fit, ones = fit_ordinary(design, y), np.ones(len(y))
    for each in (fit, fit_weighted(design, y, ones), fit_generalised(design, y, np.diag(ones))):
        np.testing.assert_allclose(each.coefficients, certified["B"], rtol=10.0**-digits)
    found = [*np.sqrt(np.diag(fit.covariance)), math.sqrt(fit.squares / fit.dof)]
    expected = [*certified["sd_B"], certified["residual_sd"]]
    np.testing.assert_allclose(
        found, expected, rtol=10.0**-digits, atol=0 if any(expected) else 10.0**-digits
    )


@pytest.mark.parametrize("name", ["wls_equal", "wls_unequal", "gls_correlated_y"])
def test_iso28037_lines(reference, printed, name):
    data = reference("iso28037_line_fits")[name]
    design, y = line(data["x"]), np.array(data["y"])
    if "u_y" in data:
        fit = fit_weighted(design, y, np.array(data["u_y"]))
    else:
        fit = fit_generalised(design, y, np.array(data["cov_y"]))
    found = dict(
        zip(("a", "b", "u_a", "u_b"), (*fit.coefficients, *np.diag(fit.covariance) ** 0.5), strict=True)
    )
    found |= {"cov_ab": fit.covariance[0, 1], "chi2": fit.squares}
    expected = {key: printed(text) for key, text in data["expected"].items() if "inverse" not in key}
    assert {key: found[key] for key in expected} == expected


def test_gum_h3_thermometer(reference, printed):
    data = reference("gum_annex_h")["H3"]
    fit = fit_ordinary(line(np.array(data["t"]) - 20), np.array(data["b"]))
    u, at_30 = np.sqrt(np.diag(fit.covariance)), np.array([1, 10])
    assert {
        "y1": fit.coefficients[0],
        "y2": fit.coefficients[1],
        "u_y1": u[0],
        "u_y2": u[1],
        "r": fit.covariance[0, 1] / u.prod(),
        "s": math.sqrt(fit.squares / fit.dof),
        "b_at_30": at_30 @ fit.coefficients,
        "u_b_at_30": math.sqrt(at_30 @ fit.covariance @ at_30),
        "dof": fit.dof,
    } == {key: printed(text) for key, text in data["published"].items()}


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(6, 15))
def test_fits_agree_with_statsmodels(seed, terms, count):
    rng = np.random.default_rng(seed)
    design, y, factor = (rng.normal(size=shape) for shape in ((count, terms), count, (count, 2 * count)))
    covariance, u = factor @ factor.T, np.linalg.norm(factor, axis=1)
    for ours, theirs in (
        (fit_generalised(design, y, covariance), GLS(y, design, covariance).fit()),
        (fit_weighted(design, y, u), WLS(y, design, u**-2).fit()),
    ):
        assert ours.coefficients == pytest.approx(theirs.params, rel=1e-9)
        assert ours.estimator @ y == pytest.approx(theirs.params, rel=1e-9)
        assert ours.covariance == pytest.approx(theirs.normalized_cov_params, rel=1e-9)
        assert ours.residuals == pytest.approx(theirs.resid, rel=1e-9)
        assert (ours.squares, ours.dof) == pytest.approx((theirs.ssr, theirs.df_resid), rel=1e-9)


@pytest.mark.parametrize(
    ("fit", "x", "spread", "message"),
    [
        (fit_generalised, [1, 2, 3], np.outer([0.1, 0.2, 0.7], [0.1, 0.2, 0.7]), "singular"),
        (fit_generalised, [1, 2, 3], np.diag([1.0, 0, 1]), "singular"),
        (fit_generalised, [1, 2, 3], np.eye(2), "3 rows"),
        (fit_generalised, [1, 1, 1], np.eye(3), "too alike"),
        (fit_generalised, [1, 2, math.inf], np.eye(3), "finite"),
        (fit_generalised, [1, 2], np.eye(3), "one row for each"),
        (fit_weighted, [1, 2, 3], np.array([1.0, 0, 1]), "above zero"),
    ],
)
def test_refusals(fit, x, spread, message):
    with pytest.raises(InputError, match=message):
        fit(line(x), np.array([1.0, 2, 4]), spread)
