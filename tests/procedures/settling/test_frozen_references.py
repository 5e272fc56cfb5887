"""A frozen reference never yields a point, and a quiet one raises no alarm."""

import math
import random

import pytest

from acquisition.instruments.settling import FreezeDetector
from tests.lab import at_step
from tests.procedures.gauge_bench import with_six_digit_reference

QUIET = {
    "instruments.keller.simulation.noise": "0 Pa",
    "instruments.keller.simulation.resolution": "10 mbar",
    "instruments.scanner.simulation.noise": "0 ohm",
    "instruments.scanner.simulation.resolution": "0.01 ohm",
}


@pytest.fixture
def lab(slow_lab):
    return slow_lab


def alarms(values):
    still = FreezeDetector()
    for index, value in enumerate(values):
        still.add(5.0 * index, value)
        if still.lost_its_noise:
            yield index


@pytest.mark.parametrize("noise", [0, 0.1, 0.3, 0.5, 1, 2, 10])
def test_a_working_display_raises_no_alarm(noise):
    for seed in range(10):
        rng = random.Random(seed)
        levels = [1000 * rng.randrange(9) + rng.choice([0, 0.5, rng.random()]) for _ in range(8)]
        true = [level - 500 * math.exp(-n) for level in levels for n in range(60)]
        assert not list(alarms(round(rng.gauss(value, noise)) for value in true))


@pytest.mark.parametrize("noise", [3, 10, 1000])
def test_a_noisy_display_that_stops_is_found(noise):
    for seed in range(20):
        rng = random.Random(seed)
        values = [round(rng.gauss(0, noise)) for _ in range(60)]
        assert 60 < next(alarms(values + values[-1:] * 20)) < 80


def freeze_between(lab, step, instrument, label, low, high):
    def watch(progress):
        now = float(progress.live.get(label, "nan").split()[0])
        if pending and progress.current and progress.current.name == step and low < now < high:
            lab.inject(pending.pop(), "frozen", lasting=True)

    pending = [instrument]
    return watch


def measured(result):
    return [point.number for point in result.devices[0].points if point.error_pct is not None]


def assert_paused(result, instrument, points):
    assert (result.status, measured(result)) == ("paused", points)
    assert f"{instrument} may be frozen" in result.stop_reason


@pytest.mark.parametrize("bench", [{}, QUIET], ids=["noisy", "quiet"])
def test_a_thermometer_frozen_within_the_tolerance(lab, bench):
    watch = freeze_between(lab, "point 1", "scanner", "temperature", -9.85, -9.5)
    assert_paused(lab.bench(bench | {"simulation.bath_settling": "40 s"}).run(watch=watch), "scanner", [])


def test_a_gauge_frozen_within_the_tolerance(lab):
    watch = freeze_between(lab, "point 2", "keller", "pressure", 41.6, 41.99)
    assert_paused(lab.run(watch=watch), "keller", [1])


@pytest.mark.parametrize(
    ("activity", "points"), [("Sample 5", []), ("Sending", [1, 2, 3, 4, 5])], ids=["sample", "burst"]
)
def test_a_freeze_after_settling(lab, activity, points):
    def watch(progress):
        if pending and progress.activity.startswith(activity):
            lab.inject(pending.pop(), "frozen", lasting=True)

    pending = ["keller"]
    result = lab.run(watch=watch)
    assert_paused(result, "keller", points)
    assert result.devices[0].volume_check.verdict == "incomplete"


def test_a_quiet_bench_passes(lab):
    result = lab.bench(QUIET).run()
    assert (result.status, result.verdict) == ("finished", "pass")


def test_points_do_not_stand_on_a_freeze_that_shows_only_later(lab):
    watch = at_step("point 2", lambda: lab.inject("scanner", "frozen", lasting=True))
    result = lab.bench(QUIET).run(watch=watch)
    assert (result.status, "scanner may be frozen" in result.stop_reason) == ("paused", True)
    assert not {2, 3} & set(measured(result))
    assert "scanner may have been frozen" in result.devices[0].points[2].remarks[0]
    for point in "123":
        lab.steer("repeat", point, "--reason", "Frozen", "--run", "last")
    assert lab.resume().verdict == "pass"


def test_a_six_digit_reference_that_stands_still_under_pressure_is_not_frozen(lab):
    with_six_digit_reference(lab).plan({"volume_check.enabled": False})
    lab.run(watch=at_step("point 2", lambda: lab.context.abort.request("Enough.")))
    result = lab.resume(watch=freeze_between(lab, "point 3", "gauge", "pressure", 69.2, 69.6))
    assert_paused(result, "gauge", [1, 2])


def test_a_still_reference_that_drops_its_zeros_has_the_same_uncertainty(lab):
    with_six_digit_reference(lab).bench({"simulation.ambient_pressure": "1000 hPa"})
    found = []
    for form in ("+.5E", ".6g"):
        lab.bench({"instruments.gauge.simulation.replies.MEAS:PRES?": f"{{pressure:{form}}}"})
        result = lab.run(watch=at_step("point 3", lambda: lab.context.abort.request("Enough.")))
        found.append([point.expanded_uncertainty_pct for point in result.devices[0].points[:2]])
    with lab.store() as store:
        assert "41" in {row.raw.strip() for row in store.readings("last") if row.phase == "sample"}
    assert found[1] == pytest.approx(found[0], rel=0.02)
