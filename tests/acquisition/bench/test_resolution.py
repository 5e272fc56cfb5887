"""FreezeDetector is judged by the resolution at the present value, however the number is sent."""

import random

import numpy as np
import pytest

from acquisition.bench.resolution import Resolution
from acquisition.instruments.settling import FreezeDetector
from analysis.units import Kind, find_unit
from drivers.readings import printed_reading, si_reading
from procedures.flow.evaluation.reader import _has_stopped_flickering

BAR, PSI = (find_unit(symbol, Kind.PRESSURE) for symbol in ("barg", "psig"))


def printed(form, unit=BAR):
    return lambda value: printed_reading("p", text := format(unit.from_si(value), form), unit, text)


def as_float(form, unit=BAR):
    def read(value):
        number = np.float32(format(unit.from_si(value), form))
        return si_reading("p", float(number), float(np.spacing(abs(number))), unit, "")

    return read


SIX_DIGITS = {
    "exponent": printed(".5E"),
    "dropped zeros": printed(".6g"),
    "float": as_float(".5E"),
    "float in psi": as_float(".5E", PSI),
}
EVERY_FORM = SIX_DIGITS | {"plain float": as_float(".17g"), "fixed decimals": printed(".5f")}


def alarms(readings):
    """By the rule for a held reference, and by that for the sensors of a lap."""
    still, resolution, held = FreezeDetector(), Resolution(), False
    for index, reading in enumerate(readings):
        still.add(5.0 * index, reading.value, resolution.take(reading))
        held |= still.lost_its_noise
    return held, any(_has_stopped_flickering(readings[:end]) for end in range(41, len(readings)))


def series(read, rng, noise, *levels):
    return [read(rng.gauss(level, noise)) for level in levels for _ in range(40)]


@pytest.mark.parametrize("form", EVERY_FORM)
def test_a_sensor_that_flickers_vented_may_stand_still_under_pressure(form):
    for seed in range(8):
        rng = random.Random(seed)
        level = 13e5 if seed % 2 else rng.uniform(10e5, 60e5)
        noise = 1.0 if form in SIX_DIGITS else 0.01
        assert alarms(series(EVERY_FORM[form], rng, noise, 0.0, level)) == (False, False)


@pytest.mark.parametrize("form", EVERY_FORM)
@pytest.mark.parametrize("value", [13e5, 13.0137e5])
def test_a_sensor_whose_noise_would_show_is_frozen_also_on_a_round_number(form, value):
    read = EVERY_FORM[form]
    for seed in range(4):
        readings = series(read, random.Random(seed), 3000.0, 0.0, 13e5)[::2]
        held, _ = alarms(readings + [read(value)] * 20)
        assert held and _has_stopped_flickering(readings[-8:] + [read(value)] * 4)


def test_the_flicker_of_a_coarse_digit_is_no_noise_at_a_finer_one():
    read = printed(".5E")
    values = [0.0, 0.1, *(13e5 + 10 * (n % 2) for n in range(40)), *[2e5] * 40]
    assert not alarms(list(map(read, values)))[0]


@pytest.mark.parametrize(
    ("texts", "step"),
    [
        (["12.9999", "13"], 10),
        (["13.0001", "2"], 10),
        (["9.99999", "1.00001E+01"], 10),
        (["0.000123456", "13.0001"], 10),
    ],
)
def test_the_step_of_the_last_reading(texts, step):
    resolution = Resolution()
    *_, last = (resolution.refined(printed_reading("p", text, BAR, text)) for text in texts)
    assert last.resolution == pytest.approx(step)
