"""The simulated converter's hysteresis and alarm limits."""

import pytest

from tests.simulators.test_converter import converter_on


def test_the_pressure_lags_by_half_the_hysteresis(bench):
    converter = converter_on(bench, pressure_hysteresis="4 mbar")
    for pressure, rising in ((10e5, True), (20e5, True), (10e5, False)):
        bench.settle_at(pressure, 293.15)
        error = -200 if rising else 200
        assert converter.show("pressure") - pressure == pytest.approx(error, abs=1)
        assert converter.true_errors(pressure, 293.15, rising=rising)["pressure"] * pressure == pytest.approx(
            error
        )


@pytest.mark.parametrize(
    ("state", "used"),
    [((2.01e5, 300), (2.01e5, 300)), ((1.973e5, 300), (5e5, 300)), ((3e5, 304), (3e5, 288.15))],
)
def test_outside_its_alarm_limits_it_converts_with_a_substitute_value(bench, state, used):
    limits = {"pressure_alarm_limits": ["2 bar", "10 bar"], "temperature_alarm_limits": ["0 °C", "30 °C"]}
    converter = converter_on(bench, conversion="PT", **limits)
    bench.settle_at(*state)
    assert converter.show("conversion_factor") == pytest.approx(used[0] / 101325 * 288.15 / used[1], rel=1e-4)
