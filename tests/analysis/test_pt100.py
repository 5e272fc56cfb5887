import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.pt100 import IEC_A, IEC_B, IEC_C, resistance, temperature

# The IEC 60751 equation worked out separately, in °C and ohms.
POINTS = [(-200, 18.52008), (-100, 60.25584), (-25, 90.19234), (0, 100), (20, 107.7935), (100, 138.5055)]


@pytest.mark.parametrize(("celsius", "ohms"), [*POINTS, (850, 390.481125)])
def test_standard_curve_in_both_directions(celsius, ohms):
    assert resistance(celsius + 273.15) == pytest.approx(ohms, abs=5e-6)
    assert temperature(ohms) == pytest.approx(celsius + 273.15, abs=2e-5)


def test_a_certificate_replaces_every_coefficient():
    sensor = (1000.0, 3.9e-3, -6e-7, -4e-12)
    # 1000 (1 - 0.39 - 0.006 - 0.0008), and above 0 °C without the C term.
    assert resistance(173.15, *sensor) == pytest.approx(603.2, abs=1e-9)
    assert temperature(603.2, *sensor) == pytest.approx(173.15, abs=1e-9)
    assert resistance(373.15, *sensor) == pytest.approx(1384.0, abs=1e-9)


def test_linear_sensor():
    assert temperature(138.5, 100.0, 3.85e-3, 0.0, 0.0) == pytest.approx(373.15, abs=1e-9)


@given(
    st.floats(73.15, 1123.15),
    st.tuples(st.floats(10, 1000), st.floats(3.7e-3, 4.1e-3), st.floats(-1e-6, 0), st.floats(-5e-11, 5e-11)),
)
def test_temperature_inverts_resistance(t, sensor):
    assert temperature(resistance(t, *sensor), *sensor) == pytest.approx(t, abs=1e-9)


@pytest.mark.parametrize("ohms", [0.0, -100.0, 18.5, 390.5, 9.9e37, math.nan, math.inf])
def test_open_or_shorted_sensor_is_refused(ohms):
    with pytest.raises(InputError, match="open or shorted"):
        temperature(ohms)


@pytest.mark.parametrize("t", [20.0, 73.1, 1123.2, math.nan])
def test_temperature_beyond_the_standard_is_refused(t):
    with pytest.raises(InputError, match="-200 to 850"):
        resistance(t)


@pytest.mark.parametrize("function", [resistance, temperature])
def test_mistyped_coefficients_are_all_named(function):
    with pytest.raises(InputError) as caught:
        function(100.0, 0.0, IEC_A * 10, -IEC_B, IEC_C * 1000)
    assert [problem.split(" is ")[0] for problem in caught.value.problems] == [
        "R0",
        "Coefficient A",
        "Coefficient B",
        "Coefficient C",
    ]
