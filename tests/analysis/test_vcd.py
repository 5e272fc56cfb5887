"""Published figures are from Cimerman, Jarm, Širok and Blagojevič, "Taking in Account Measuring Errors of
Volume Conversion Devices in Measuring of the Volume of Natural Gas"."""

import GTC
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.gas import Composition, Gas
from analysis.uncertainty import Source, Uncertain
from analysis.vcd import Conversion, combined_uncertainty, corrected_base_volume, fit_surface
from analysis.vcd.curve import evaluate_points
from analysis.vcd.limits import Limits, decide
from analysis.vcd.points import Observations, Series, point_from_error, point_from_readings
from analysis.vcd.volume import check_volume, pulses_needed

P_BAR = np.tile([0.98749, 5.49396, 9.98705], 3)
T_CELSIUS = np.array([-0.01, 0.0, -0.01, 15.02, 15.0, 15.0, 30.0, 30.0, 30.0])
ERRORS = [0.06, -0.07, -0.08, 0.08, -0.08, -0.09, 0.07, -0.08, -0.07]
IDEAL = Conversion("PT", compressibility_ratio=1.0)
GRID = [(p * 1e5, t + 273.15) for t in (-25, 15, 55) for p in (14, 28, 42, 56, 70)]


def test_table_9():
    p, t = P_BAR * 1e5, T_CELSIUS + 273.15
    fit = fit_surface(p, t, ERRORS)
    assert (round(fit.see_pct, 5), round(fit.r2, 5), round(fit.significance_f, 6)) == (
        0.01217,
        0.99001,
        0.003359,
    )
    published = [0.069, -0.078, -0.081, 0.069, -0.078, -0.081, 0.072, -0.074, -0.078]
    assert fit.error_pct(p, t).round(3).tolist() == published
    assert (fit.suitable, fit.see_class_pct, fit.flags) == (True, 0.035, ())


@pytest.mark.parametrize(("see", "published"), [(0, 0.167), (0.035, 0.181), (0.07, 0.218), (0.1, 0.260)])
def test_table_10(see, published):
    assert round(combined_uncertainty(see), 3) == published


@pytest.mark.parametrize(
    ("bar", "kelvin", "ratio", "shown"), [(1.00755, 292.05, 1.0, 0.93002), (1.01805, 296.21, 1.0006, 0.92596)]
)
def test_readings_of_real_ek260s_give_their_c(bar, kelvin, ratio, shown):
    conversion = Conversion("PT", base_temperature=273.15, compressibility_ratio=ratio)
    assert round(conversion.factor(bar * 1e5, kelvin), 5) == shown


def test_ptz_factor_from_nist_z():
    gulf_coast = {"C1": 0.965222, "N2": 0.002595, "CO2": 0.005956, "C2": 0.018186, "C3": 0.004596}
    gulf_coast |= {"iC4": 0.000977, "nC4": 0.001007, "iC5": 0.000473, "nC5": 0.000324, "C6": 0.000664}
    conversion = Conversion(base_temperature=273.15, gas=Gas(Composition.of(gulf_coast), "aga8"))
    expected = 60 / 1.01325 * 273.15 / 293.15 * 0.997412 / 0.885078
    assert conversion.factor(60e5, 293.15) == pytest.approx(expected, rel=1.1e-6)


@given(st.integers(0, 2**32))
def test_surface_agrees_with_statsmodels(seed):
    errors = np.random.default_rng(seed).normal(0, 0.1, 15)
    pascals, kelvin = np.array(GRID).T
    p, t = pascals / 1e5, kelvin - 273.15
    theirs = sm.OLS(errors, np.column_stack([p**0, t, p, t * p, t**2, p**2])).fit()
    ours = fit_surface(pascals, kelvin, errors)
    assert [ours.coefficients[k] for k in ("E0", "Et", "Ep", "Etp", "Ett", "Epp")] == pytest.approx(
        theirs.params
    )
    assert list(ours.standard_errors.values()) == pytest.approx(theirs.bse)
    assert (ours.r2, ours.adjusted_r2, ours.f, ours.significance_f) == pytest.approx(
        (theirs.rsquared, theirs.rsquared_adj, theirs.fvalue, theirs.f_pvalue)
    )
    assert ours.anova["regression"].sum_of_squares == pytest.approx(theirs.ess)
    assert len(ours.flags) == int(theirs.rsquared < 0.8) + int(theirs.f_pvalue > 0.05)


def test_equal_errors_give_no_nan():
    fit = fit_surface(*np.array(GRID).T, [0.1] * 15)
    assert (fit.r2, fit.significance_f, fit.suitable) == (None, None, True)


def test_two_temperatures_with_jitter_give_no_surface():
    t = np.array([0.0, 0.01, -0.01, 0.02, 30.0, 30.01, 29.99, 30.02, 30.0]) + 273.15
    with pytest.raises(InputError, match="three clearly different"):
        fit_surface(P_BAR * 1e5, t, ERRORS)


def test_surface_does_not_extrapolate():
    with pytest.raises(InputError, match="holds from"):
        fit_surface(P_BAR * 1e5, T_CELSIUS + 273.15, ERRORS).error_pct(20e5, 288.15)


def test_budget_agrees_with_gtc():
    factors = [9.8712, 9.8719, 9.8708, 9.8715]
    observed = Observations(
        "point",
        Series([10e5] * 4, {Source("p"): 150.0}),
        Series([288.15] * 4, {Source("t"): 0.02}),
        Series(factors, {Source("c"): 3e-5}),
    )
    point = point_from_readings(1, observed, IDEAL, Limits(), "reference")
    c = GTC.type_a.estimate(factors) + GTC.ureal(0, 3e-5)
    theirs = c / (GTC.ureal(10e5, 150) / 101325 * 288.15 / GTC.ureal(288.15, 0.02)) - 1
    assert point.error_pct == pytest.approx(100 * theirs.x)
    assert point.expanded_uncertainty_pct / point.coverage_factor == pytest.approx(100 * theirs.u, rel=1e-6)
    assert point.coverage_factor == pytest.approx(GTC.reporting.k_factor(theirs.df, 95.45), rel=1e-4)
    assert sum(line.share_pct for line in point.budget) == pytest.approx(100)


def test_type_2_fails_on_parts_that_cancel_in_the_whole():
    p, t = Series([10e5], {Source("p"): 50.0}), Series([300.0], {Source("t"): 0.01})
    factor = Series([10e5 / 101325 * 288.15 / 300])
    observed = Observations("point", p, t, factor, Series([10.015e5]), Series([300.45]))
    whole, parts = (
        point_from_readings(1, observed, IDEAL, Limits(), "reference", device_type=n) for n in (1, 2)
    )
    assert (whole.verdict, parts.verdict) == ("pass", "fail")
    found = {name: (round(part.error_pct, 6), part.verdict) for name, part in parts.parts.items()}
    assert found == {"calculator": (0, "pass"), "temperature": (0.15, "fail"), "pressure": (0.15, "pass")}
    without = Observations("point", p, t, factor)
    assert (
        point_from_readings(1, without, IDEAL, Limits(), "reference", device_type=2).verdict == "incomplete"
    )


@pytest.mark.parametrize(
    ("error", "expanded", "verdict"),
    [
        (0.5, 0.16, "pass"),
        (-0.501, 0.16, "fail"),
        (0.0, 0.17, "inconclusive"),
        (0.66, 0.17, "inconclusive"),
        (0.68, 0.17, "fail"),
    ],
)
def test_decision(error, expanded, verdict):
    assert decide(error / 100, expanded / 100, 0.005) == verdict


@pytest.mark.parametrize(
    ("celsius", "humidity", "conditions"),
    [(17, 0.45, "reference"), (23, 0.75, "reference"), (23.1, 0.6, "rated"), (20, 0.44, "rated")],
)
def test_ambient_decides_the_conditions(celsius, humidity, conditions):
    assert Limits().conditions_at(273.15 + celsius, humidity) == conditions


def test_nine_points_can_miss_a_failure():
    errors = [0.006 if index == 1 else 0.001 for index in range(15)]
    points = [point_from_error(n + 1, *GRID[n], Uncertain(errors[n]), 0.005) for n in range(15)]
    curve = evaluate_points(points, "PTZ", Limits())
    assert curve.nine_points.numbers == (1, 3, 5, 6, 8, 10, 11, 13, 15)
    assert (curve.verdict, curve.nine_points.verdict, curve.nine_points.same_verdict) == (
        "fail",
        "pass",
        False,
    )
    assert not curve.fit.suitable


def test_corrected_base_volume():
    assert corrected_base_volume(1010 * 0.995, 0.01, -0.005) == pytest.approx(1000)


@given(st.sampled_from([0.1, 1, 10, 100]), st.floats(1, 80), st.sampled_from([1e-4, 0.01, 1]))
def test_enough_pulses_make_the_resolution_negligible(constant, factor, step):
    pulses = pulses_needed(constant, factor, 1e-4, step)
    assert step / (factor * pulses / constant) <= 1.0001e-4


@pytest.mark.parametrize(
    ("advance", "step", "verdict"),
    [
        (10.0, 1e-4, "pass"),
        (9.9, 1e-4, "fail"),
        (10.0, 0.1, "pass"),
        (10.1, 0.1, "fail"),
        (10.0, 1.0, "inconclusive"),
    ],
)
def test_one_lost_pulse_fails_where_the_register_shows_it(advance, step, verdict):
    check = check_volume(
        pulses=100,
        pulse_constant=10,
        measured_advance=advance,
        measured_step=step,
        base_advance=Uncertain(20.0),
        pressure=Uncertain(2 * 101325),
        temperature=Uncertain(288.15),
        conversion=IDEAL,
        limit=0.005,
    )
    assert check.verdict == verdict
    assert check.expected_base_volume_m3 == pytest.approx(20)
