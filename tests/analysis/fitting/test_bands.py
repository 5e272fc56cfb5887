"""The bands of fitted curves against a known truth."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from analysis.conformity import Meter
from analysis.fitting import Curve, fit_curve
from analysis.gas import Composition, Gas
from analysis.mass_flow import LinePack
from analysis.meter.balance import MassBalance, MeterReading, ReferenceReading
from analysis.meter.calibration import ConformitySettings, MeasuredMeterPoint, calibrate, curves_of
from analysis.meter.fits import FitSettings
from analysis.meter.repeats import Repeated, mean_of_laps, with_pooled_scatter
from analysis.nozzle.calibration import MeasuredCd, calibrate_nozzle
from analysis.nozzle.curve import discharge_coefficient
from analysis.nozzle.fit import CdFitSettings
from analysis.uncertainty import Source, Uncertain
from analysis.vcd.curve import evaluate_points
from analysis.vcd.limits import Limits
from analysis.vcd.points import Point

RE = np.geomspace(3e5, 5e6, 7)
X = np.log10(RE / 1e6)
COMMON = Source("common")


def repeated(name, laps, explained=0.0):
    each = [
        Uncertain(lap).plus(Source(f"{name}/{n}"), explained * math.sqrt(len(laps)))
        for n, lap in enumerate(laps)
    ]
    return Repeated(name, mean_of_laps(each, lambda source: True, f"{name}/scatter"), laps, explained)


def test_a_fit_gets_the_pooled_scatter_but_a_wild_point_keeps_its_own():
    points = [repeated(str(n), [-s, 0, s]) for n, s in enumerate((0.1, 1, 2, 1, 30))]
    *usual, wild = with_pooled_scatter(points)
    assert [each.u for each in usual] == pytest.approx([math.sqrt((0.01 + 1 + 4 + 1) / 4 / 3)] * 4)
    assert usual[0].dof == pytest.approx(8)
    assert wild.u == pytest.approx(30 / math.sqrt(3))


def test_scatter_that_the_stated_sources_explain_adds_nothing_to_a_fit():
    points = [repeated(str(n), [-s, 0, s], 1 / math.sqrt(3)) for n, s in enumerate((0.5, 1.4, 0.7))]
    assert [each.u for each in with_pooled_scatter(points)] == pytest.approx([1 / math.sqrt(3)] * 3)


def test_a_curve_through_points_of_three_laps_holds_the_truth():
    rng, held = np.random.default_rng(1), []
    settings = ConformitySettings(Meter(1.0), fit=FitSettings(degree=2))
    for _ in range(250):
        points = [repeated(str(n), (1e-3 * rng.normal(size=3)).tolist()) for n in range(7)]
        measured = [
            MeasuredMeterPoint(p.id, n, re / 5e6, re, p.mean, laps=p.laps, explained_scatter=0.0)
            for n, (p, re) in enumerate(zip(points, RE, strict=True))
        ]
        values, expanded = curves_of(measured, settings).fit().curve.band(RE / 5e6, RE)
        held.append(np.abs(values) <= expanded)
    assert 0.92 < np.mean(held) < 0.98


def test_a_quiet_point_is_stated_with_the_pooled_scatter_and_a_noisy_one_with_its_own():
    points = [repeated(str(n), [-s, 0, s]) for n, s in enumerate((1e-4, 1e-3, 2e-3, 1e-3))]
    measured = [
        MeasuredMeterPoint(p.id, n, RE[n] / 5e6, RE[n], p.mean, laps=p.laps, explained_scatter=0.0)
        for n, p in enumerate(points)
    ]
    quiet, _, noisy, _ = calibrate(measured, ConformitySettings(Meter(1.0))).points
    assert quiet.scatter_of_mean_pct == pytest.approx(0.01 / math.sqrt(3))
    pooled = 0.1 * math.sqrt((0.01 + 1 + 4 + 1) / 4 / 3)
    assert quiet.expanded_uncertainty_pct == pytest.approx(2.37 * pooled, rel=2e-3)  # GUM Table G.2, 8 dof
    assert noisy.expanded_uncertainty_pct / noisy.coverage_factor == pytest.approx(0.2 / math.sqrt(3))


def bowed(significance):
    """Points with a quadratic term that AICc drops."""
    bow = X**2 - np.polyval(np.polyfit(X, X**2, 1), X)
    errors = 1e-4 * significance * bow / np.linalg.norm(bow)
    return [Uncertain(e).plus(Source(str(n)), 1e-4) for n, e in enumerate(errors)]


@pytest.mark.parametrize("significance", [0.0, 2.5])
def test_a_term_that_the_criterion_drops_widens_the_band_where_it_acts(significance):
    points = bowed(significance)
    chosen, stated = (fit_curve(RE / 5e6, RE, points, qmax=1.0, degree=d).curve for d in (None, 1))
    assert chosen.basis.degree == 1
    for curve in (chosen, Curve.from_data(json.loads(json.dumps(chosen.to_data())))):
        added = (curve.band(RE / 5e6, RE)[1] ** 2 - stated.band(RE / 5e6, RE)[1] ** 2) / 4
        assert 1e8 * added == pytest.approx([1e8 * point.value**2 for point in points], abs=1e-9)


def test_a_reference_hands_its_dropped_term_on():
    curve = fit_curve(RE / 5e6, RE, bowed(2.5), qmax=1.0).curve
    meter = MeterReading(Uncertain(1e4), Uncertain(100.0), 1e3, 0.15, Uncertain(20e5), Uncertain(293.15))
    gas = Gas(Composition.of({"methane": 1.0}), "gerg2008")
    no_pipe = LinePack(Uncertain(0.0), Uncertain(0.0), Uncertain(0.0), 100.0)
    balance = MassBalance(gas, meter, [ReferenceReading(meter, curve)], no_pipe)
    at = balance.item()
    assert curve.at(at.flow, at.reynolds).u > 1.2 * replace(curve, dropped=()).at(at.flow, at.reynolds).u
    assert balance.error().u == pytest.approx(curve.at(at.flow, at.reynolds).u, rel=1e-3)


def test_reproducibility_counts_in_full_in_a_band():
    measured = [MeasuredMeterPoint(str(n), n, re / 5e6, re, Uncertain(0.0)) for n, re in enumerate(RE)]
    fit = calibrate(
        measured, ConformitySettings(Meter(1.0), fit=FitSettings(degree=0, reproducibility="0.03 %"))
    ).fit
    assert fit.band[0].expanded_uncertainty_pct == pytest.approx(0.06 * math.sqrt(1 + 1 / 7))
    cds = [
        MeasuredCd(str(n), n, re, Uncertain(float(discharge_coefficient(re, 0.999, 3.5))))
        for n, re in enumerate(RE)
    ]
    band = calibrate_nozzle(cds, CdFitSettings(a="fitted", reproducibility="0.03 %")).fit.band
    assert min(each.expanded_uncertainty_pct for each in band) > 0.06


def test_a_fitted_a_gets_no_floor_from_an_error_that_only_some_points_have():
    cds = [
        Uncertain(float(discharge_coefficient(re, 0.999, 3.5)))
        .plus(COMMON, 3e-4)
        .plus(Source("Z"), 5e-4 * re / 5e6)
        .plus(Source(str(n)), 1e-6)
        for n, re in enumerate(RE)
    ]
    measured = [MeasuredCd(str(n), n, RE[n], cd) for n, cd in enumerate(cds)]
    band = calibrate_nozzle(measured, CdFitSettings(a="fitted", method="generalised")).fit.band
    assert [each.expanded_uncertainty_pct for each in band] == pytest.approx([0.0605] * 81, rel=0.01)


@pytest.mark.parametrize(("common", "own"), [(0.03, 0.005), (0.005, 0.03)])
def test_the_band_of_a_vcd_surface_holds_the_truth(common, own):
    rng, held = np.random.default_rng(1), []
    states = [(p, t) for p in np.linspace(14e5, 70e5, 5) for t in (263.0, 288.0, 313.0)]
    budget = {"expanded_uncertainty_pct": 2 * math.hypot(common, own), "common_uncertainty_pct": 2 * common}
    for _ in range(200):
        errors = common * rng.normal() + own * rng.normal(size=15)
        points = [
            Point(number=n, p_pa=p, t_k=t, error_pct=e, coverage_factor=2, **budget)
            for n, ((p, t), e) in enumerate(zip(states, errors, strict=True))
        ]
        fitted = evaluate_points(points, "PTZ", Limits()).points
        held += [abs(each.fitted_pct) <= each.fitted_uncertainty_pct for each in fitted]
    assert 0.92 < np.mean(held) < 0.985
