"""Meter curves: their terms, uncertainty, degree and range."""

import json
import math

import GTC
import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import GLS, OLS
from statsmodels.tools.eval_measures import aicc

from analysis import InputError
from analysis.fitting import Basis, Curve, fit_curve
from analysis.uncertainty import Source, Uncertain, correlation, covariance

QMAX = 650 / 3600
RE_PER_FLOW = 3e7
FLOWS = np.repeat(np.geomspace(0.05, 1, 7), 5) * QMAX
X = np.log10(FLOWS * RE_PER_FLOW / 1e6)
TRUE = 1e-3 + 2e-3 * X - 4e-3 * X**2
NOISY = TRUE + np.random.default_rng(0).normal(0, 3e-4, 35)
MIDDLE = FLOWS[17], FLOWS[17] * RE_PER_FLOW
COMMON = Source("reference")


def points(values, common=5e-4, own=3e-4, name="lap"):
    return [
        Uncertain(float(value)).plus(COMMON, common).plus(Source(f"{name}{index}"), own)
        for index, value in enumerate(values)
    ]


def fit(errors, flows=FLOWS, **settings):
    return fit_curve(flows, np.asarray(flows) * RE_PER_FLOW, errors, qmax=QMAX, **settings)


def powers(degree, x=X):
    return np.vander(x, degree + 1, increasing=True)


@pytest.mark.parametrize(
    ("family", "row", "last"),
    [  # van der Grinten's Table 2, at 65 m3/h (a tenth of Qmax) and Re = 1e8
        ("log_reynolds", [1, 2, 4, 8, 16], "log10(Re/1e6)^4"),
        ("log_flow", [1, -1, 1, -1, 1], "log10(Q/Qmax)^4"),
        ("flow", [1, 65, 65**2, 65**3, 65**4], "(Q/(m3/h))^4"),
        ("inverse_flow", [1, 65**-2, 1 / 65, 65, 65**2], "(Q/(m3/h))^2"),
        ("straatsma", [1, 10**0.2, 10**0.33, 100], "(Q/Qmax)^-2"),
    ],
)
def test_families(family, row, last):
    for degree in range(len(row)):
        basis = Basis(family, degree, QMAX)
        assert basis.design(QMAX / 10, 1e8) == pytest.approx(row[: degree + 1])
        assert basis.design([QMAX / 10] * 3, [1e8] * 3) == pytest.approx(np.array([row[: degree + 1]] * 3))
    assert (basis.terms[0], basis.terms[-1], len(basis.terms)) == ("1", last, len(row))
    with pytest.raises(InputError, match="no degree"):
        Basis(family, len(row), QMAX)
    with pytest.raises(InputError, match="above zero"):
        basis.design(0.0, 0.0)


def test_weights_average_the_common_error_away():
    """35 laps with 0.05 % common and 0.03 % random uncertainty: 0.015 % where it is 0.051 %."""
    assert round(100 * fit(points(NOISY), degree=2).curve.at(*MIDDLE).u, 3) == 0.051
    assert round(100 * fit(points(NOISY), degree=2, method="weighted").curve.at(*MIDDLE).u, 3) == 0.015


def test_the_generalised_fit_agrees_with_statsmodels():
    own = np.linspace(2e-4, 5e-4, 35)
    errors = [point.plus(Source(f"{i}"), own[i]) for i, point in enumerate(points(NOISY, own=0))]
    theirs = {degree: GLS(NOISY, powers(degree), np.diag(own**2) + 25e-8).fit() for degree in range(1, 5)}
    ours = fit(errors, method="generalised")
    assert (ours.method, ours.curve.basis.degree, ours.dof, ours.consistent) == ("generalised", 2, 32, True)
    assert ours.candidates == pytest.approx({d: aicc(-r.ssr / 2, 35, d + 1) for d, r in theirs.items()})
    assert [c.value for c in ours.curve.coefficients] == pytest.approx(theirs[2].params, rel=1e-9)
    np.testing.assert_allclose(ours.curve.covariance, theirs[2].normalized_cov_params, rtol=1e-9)
    assert ours.residuals == pytest.approx(theirs[2].resid)
    assert ours.p_value == pytest.approx(stats.chi2.sf(theirs[2].ssr, 32))
    assert fit(errors, degree=1).consistent is False


def test_the_ordinary_fit_agrees_with_statsmodels():
    theirs = {degree: OLS(NOISY, powers(degree)).fit() for degree in range(1, 5)}
    ours = fit(points(NOISY, 0, 0))
    assert (ours.method, ours.chi2, ours.p_value, ours.consistent) == ("ordinary", None, None, None)
    constant = 35 * (1 + math.log(2 * math.pi))
    assert ours.candidates == pytest.approx({d: aicc(r.llf, 35, d + 2) - constant for d, r in theirs.items()})
    assert ours.residual_sd == pytest.approx(theirs[2].scale ** 0.5)
    values, expanded = ours.curve.band(FLOWS, FLOWS * RE_PER_FLOW)
    interval = theirs[2].get_prediction().conf_int(alpha=2 * stats.norm.sf(2))
    assert np.column_stack([values - expanded, values + expanded]) == pytest.approx(interval)

    grid = np.linspace(X[0], X[-1], 2001)
    widths = {d: np.diff(r.get_prediction(powers(d, grid)).conf_int())[:, 0] for d, r in theirs.items()}
    by_area = fit(points(NOISY, 0, 0), selection="band_area")
    assert by_area.candidates == pytest.approx(
        {d: np.trapezoid(w, grid) for d, w in widths.items()}, rel=1e-4
    )
    assert by_area.curve.basis.degree == 2


def test_an_ordinary_fit_keeps_what_the_points_share():
    scatter = OLS(NOISY, powers(2)).fit().get_prediction().se_mean[17]
    for own in (0, 3e-4):
        curve = fit(points(NOISY, own=own), method="ordinary", degree=2).curve
        assert curve.at(*MIDDLE).u == pytest.approx(math.hypot(5e-4, scatter))


def test_two_ordinary_fits_are_independent():
    first, second = (fit(points(values, 0, 0)).curve.at(*MIDDLE) for values in (NOISY, NOISY[::-1]))
    assert correlation(first, second) == 0
    named = fit(points(NOISY, 0, 0), id_prefix="run 7").curve.at(*MIDDLE)
    assert {source.id for source in named.components} == {"run 7/1", "run 7/2", "run 7/3"}


def test_two_standards_of_one_ancestor_agree_with_gtc():
    """Through storage, as a chain uses them. The common source lies within the model, so GLS equals OLS."""
    reference, ours, theirs = GTC.ureal(0, 5e-4), [], []
    for name, values, flow in (("a", NOISY, FLOWS[3]), ("b", NOISY[::-1], FLOWS[22])):
        curve = fit(points(values, name=name), degree=1, method="generalised").curve
        stored = Curve.from_data(json.loads(json.dumps(curve.to_data(), allow_nan=False)))
        assert stored == curve
        ours.append(stored.at(flow, flow * RE_PER_FLOW))
        a, b = GTC.type_b.line_fit(list(X), [GTC.ureal(value, 3e-4) + reference for value in values]).a_b
        theirs.append(a + b * math.log10(flow * RE_PER_FLOW / 1e6))
    for mine, other in zip(ours, theirs, strict=True):
        assert (mine.value, mine.u) == pytest.approx((other.x, other.u), rel=1e-9, abs=0)
    assert covariance(*ours) == pytest.approx(GTC.get_covariance(*theirs), rel=1e-9, abs=0)


@pytest.mark.parametrize("selection", ["aicc", "band_area"])
def test_exact_points_get_their_own_degree(selection):
    assert fit(points(TRUE, 0, 0), selection=selection).curve.basis.degree == 2
    assert fit(points(0 * TRUE, 0, 0), selection=selection).curve.at(*MIDDLE) == Uncertain(0.0)


def test_jitter_supports_no_higher_degree():
    flows = np.repeat([0.1, 0.4, 1.0], 5) * QMAX * np.tile(np.linspace(0.98, 1.02, 5), 3)
    errors = points(NOISY[:15])
    assert list(fit(errors, flows).candidates) == [1]
    assert fit(errors, flows, degree=2).dof == 12
    with pytest.raises(InputError, match="there are 15 at 3"):
        fit(errors, flows, degree=3)
    with pytest.raises(InputError, match="there are 5 at 1"):
        fit(errors[:5], flows[:5])
    assert fit(errors[:5], flows[:5], degree=0).curve.coefficients[0].value == pytest.approx(NOISY[:5].mean())


def test_degrees_without_aicc_are_skipped():
    flows, values = FLOWS[:30:5], NOISY[:30:5]
    assert list(fit(points(values), flows).candidates) == [1, 2, 3]
    assert list(fit(points(values, 0, 0), flows).candidates) == [1, 2]
    assert list(fit(points(NOISY), family="straatsma").candidates) == [1, 2, 3]
    with pytest.raises(InputError, match="state the degree"):
        fit(points(values[:3]), flows[:3])
    assert fit(points(values[:3]), flows[:3], degree=1).dof == 1


@pytest.mark.parametrize(
    ("errors", "settings", "message"),
    [
        ([], {"flows": []}, "there are 0"),
        (points(NOISY[:2]), {"flows": FLOWS[:10:5]}, "at least 3 points"),
        (points(NOISY[1:]), {}, "34 errors"),
        (points([math.nan, *NOISY[1:]]), {}, "Point 1: the error must be finite"),
        (points(NOISY), {"flows": [*FLOWS[1:], -1]}, "Point 35"),
        (points(NOISY, math.nan), {}, "from 'reference'"),
        ([Uncertain(0.0), *points(NOISY[1:])], {}, "Point 1: no uncertainty"),
        (points(NOISY, own=0), {"method": "generalised"}, "singular"),
        (points(NOISY), {"selection": "band_area"}, "Select by aicc"),
        (points(NOISY), {"selection": "aic"}, "not a degree selection"),
        (points(NOISY), {"method": "gls"}, "not a fit method"),
        (points(NOISY), {"family": "spline"}, "not a curve family"),
        (points(NOISY), {"degree": -1}, "no degree"),
    ],
)
def test_refusals(errors, settings, message):
    with pytest.raises(InputError, match=message):
        fit(errors, **settings)


def test_no_extrapolation_beyond_the_margin():
    curve, top = fit(points(NOISY)).curve, QMAX * RE_PER_FLOW
    assert curve.covers(1.019 * QMAX, 0.981 * 0.05 * top)
    for flow, reynolds, message in (
        (1.021 * QMAX, top, "flow 663.65 m3/h .* 32.5 to 650 m3/h"),
        (QMAX, 0.979 * 0.05 * top, r"Reynolds number .* 2.7083e\+05 to 5.4167e\+06"),
        (math.nan, top, "flow nan"),
    ):
        assert not curve.covers(flow, reynolds)
        with pytest.raises(InputError, match=message):
            curve.at(flow, reynolds)
        with pytest.raises(InputError, match=message):
            curve.band([QMAX, flow], [top, reynolds])


STORED = {
    "family": "log_flow",
    "degree": 0,
    "qmax_m3_s": 0.2,
    "flow_range_m3_s": [0.01, 0.2],
    "reynolds_range": [1e5, 1e7],
    "coefficients": {
        "version": 1,
        "sources": [["a", "", "normal", None, ""]],
        "quantities": [{"value": 0.001, "sources": [0], "components": [0.0005]}],
    },
}


def test_the_stored_format_stays_as_it_is():
    curve = Curve.from_data(STORED)
    assert curve.at(0.1, 1e6) == Uncertain(0.001, {Source("a"): 0.0005})
    assert curve.to_data() == STORED


@pytest.mark.parametrize(
    "change", [{"degree": 1}, {"qmax_m3_s": 0}, {"reynolds_range": [1e7, 1e5]}, {"flow_range_m3_s": [1]}]
)
def test_a_damaged_curve_is_refused(change):
    with pytest.raises(InputError, match="The stored curve"):
        Curve.from_data(STORED | change)
