"""A sensor in the loop that stands still after it has always moved."""

import pytest

from drivers import Reading
from procedures.flow.evaluation.reader import _has_stopped_flickering


@pytest.mark.parametrize(
    ("digits", "frozen"),
    [
        ([0, 9, 2, 8, 8, 8, 8], True),
        ([0, 9, 2, 8, 8, 8], False),  # not for long enough
        ([9, 2, 8, 8, 8, 8], False),  # too little is known of it
        ([0, 0, 9, 2, 8, 8, 8, 8], False),  # it has repeated itself before
        ([0, 1, 0, 1, 1, 1, 1], False),  # only its last digit moved
        ([5] * 9, False),
    ],
)
def test_a_sensor_is_frozen_if_it_loses_wide_noise(digits, frozen):
    readings = [Reading("p", float(digit), "Pa", str(digit), 1.0) for digit in digits]
    assert _has_stopped_flickering(readings) is frozen
