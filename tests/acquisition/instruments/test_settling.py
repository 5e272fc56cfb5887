import math

from hypothesis import given
from hypothesis import strategies as st

from acquisition.instruments.settling import Criterion, Trend
from analysis.units import Kind
from analysis.units.allowance import Allowance

LIMIT = Allowance(absolute=0.01)


def trend_of(curve, times):
    trend = Trend(Kind.TEMPERATURE, Criterion(180, LIMIT, LIMIT))
    for time in times:
        trend.add(1.8e9 + time, curve(time))
    return trend


@given(st.floats(10, 150), st.floats(1, 80))
def test_a_lagging_probe_is_within_the_drift_limit_once_it_counts_as_settled(lag, step):
    trend, time = trend_of(None, []), 0
    while trend.unrest():
        time += 5
        trend.add(time, 300 - step * math.exp(-time / lag))
    assert step * math.exp(-time / lag) < 0.01


def test_unrest_names_its_cause():
    assert "drifts by 0.018 K" in trend_of(lambda t: 300 + 1e-4 * t, range(0, 200, 5)).unrest()
    assert "scatters" in trend_of(lambda t: 300 + 0.05 * (t % 10 > 0), range(0, 185, 5)).unrest()


def test_a_whole_window_is_needed_and_a_gap_starts_it_anew():
    assert trend_of(lambda t: 300, range(0, 180, 5)).unrest()
    assert trend_of(lambda t: 300, range(0, 185, 5)).unrest() is None
    assert trend_of(lambda t: 300, [*range(0, 185, 5), 900]).unrest()
