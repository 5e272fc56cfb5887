"""A time in which the computer slept or stood still is recorded, and what it falls in is measured again."""

import sys
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest

from acquisition import RunningClock, elapsed
from acquisition.awake import kept_awake
from acquisition.clock import JumpingClock
from acquisition.elapsed import Gap
from tests.lab import Person, at_step
from tests.notices import found
from tests.procedures.running.test_watch import record_of, run_script, stored_readings


@pytest.fixture
def computer(monkeypatch):
    """Its counters can be moved on. `fine` stops in sleep on Linux, and may run on in Windows."""
    ahead, since_boot = SimpleNamespace(fine=0.0, coarse=0.0, work=0.0), elapsed.since_boot
    counters = SimpleNamespace(**vars(time))
    counters.perf_counter = lambda: time.perf_counter() + ahead.fine
    counters.process_time = lambda: ahead.work
    monkeypatch.setattr(elapsed, "time", counters)
    monkeypatch.setattr(elapsed, "since_boot", lambda: since_boot() + ahead.coarse)

    def sleep(clock, seconds, *, fine_runs_on, work=0.0):
        with clock._elapsed._lock:
            ahead.coarse += seconds
            ahead.fine += seconds * fine_runs_on
            ahead.work += work

    return sleep


@pytest.fixture
def gap(monkeypatch):
    """Puts a gap into a run on the jumping clock."""
    gaps = []
    monkeypatch.setattr(JumpingClock, "take_gaps", lambda clock: [gaps.pop() for _ in list(gaps)])

    def make(clock, seconds=600):
        gaps.append(Gap(clock.now(), clock.now() + seconds))
        clock._move_to(clock.now() + seconds)

    return make


@pytest.mark.parametrize(("seconds", "fine_runs_on"), [(600, False), (600, True), (10, True), (2, False)])
def test_the_clock_catches_up_and_finds_the_gap(computer, seconds, fine_runs_on):
    clock = RunningClock()
    with clock.finding_gaps():
        computer(clock, seconds, fine_runs_on=fine_runs_on)
        ((start, end),) = clock.take_gaps()
    assert end - start == pytest.approx(seconds, abs=1.5)
    assert clock.now() - time.time() == pytest.approx(seconds, abs=1.5)


@pytest.mark.parametrize("step", [-3600, 3600])
def test_setting_the_wall_clock_is_no_gap(monkeypatch, step):
    clock, wall = RunningClock(), time.time
    with clock.finding_gaps():
        before = clock.now()
        monkeypatch.setattr(time, "time", lambda: wall() + step)
        assert 0 <= clock.now() - before < 60
        assert not clock.take_gaps()


def test_a_long_calculation_is_no_gap(computer):
    clock = RunningClock()
    with clock.finding_gaps():
        computer(clock, 30, fine_runs_on=True, work=29)
        assert not clock.take_gaps()


def one_point(loop):
    matrix = {"matrix.flows": ["2000 m3/h"], "fit.enabled": False}
    return loop.plan(matrix | {"laps": {"shortest": "40 s", "longest": "40 s", "interval": "10 s"}})


def in_first_lap(action):
    """At its second scan."""
    looks = []

    def watch(progress):
        if progress.activity.startswith("Lap 1,"):
            looks.append(progress)
            if len(looks) == 2:
                action()

    return watch


def assert_lap_repeated(loop, result):
    record = record_of(loop)
    (gap,) = record.notes("gap")
    assert gap["end"] - gap["start"] == pytest.approx(600, abs=60)
    assert result.status == "finished"
    assert [len(found(result.notices, code)) for code in ("watch.gap", "watch.lap_repeated")] == [1, 1]
    assert [lap.number for lap in result.meters[0].laps] == [2, 3]
    assert len(record.notes("step_started")) == 1
    second = record.scans("point 1", "lap 2")[0].time
    settling = [each.time for each in stored_readings(loop) if each.phase == "settling"]
    assert second - min(time for time in settling if time >= gap["end"]) > 30


def test_only_the_lap_is_repeated(loop, gap):
    result = one_point(loop).run(watch=in_first_lap(lambda: gap(loop.context.clock)))
    assert_lap_repeated(loop, result)


@pytest.mark.slow
@pytest.mark.parametrize("fine_runs_on", [False, True])
def test_ten_minutes_of_sleep_in_a_lap_of_40_s(loop, computer, fine_runs_on):
    one_point(loop).bench({"simulation.speed": 25})
    sleep = in_first_lap(lambda: computer(loop.context.clock, 600 / 25, fine_runs_on=fine_runs_on))
    assert_lap_repeated(loop, loop.run(watch=sleep))


@pytest.mark.slow
def test_a_point_of_a_converter_is_repeated(lab, gap):
    result = lab.run(watch=at_step("point 2", lambda: gap(lab.context.clock, 10)))
    assert (result.status, result.verdict) == ("finished", "pass")
    assert [each["step"] for each in record_of(lab).notes("step_failed")] == ["point 2"]


@pytest.mark.slow
def test_a_bath_that_its_watchdog_stopped_in_the_gap_pauses_the_run(lab, gap):
    result = lab.run(watch=at_step("point 2", lambda: gap(lab.context.clock)))
    assert (result.status, len(found(result.notices, "watch.gap"))) == ("paused", 1)
    assert result.stop_reason.startswith("bath")
    assert "point 2" not in record_of(lab).finished_steps


def test_a_gap_in_a_prompt_repeats_the_step_even_if_the_script_catches_it(lab, gap):
    def action(run):
        run.operator.confirm("Look at it.")
        with suppress(Exception):
            run.wait(1)

    person = Person(lambda prompt: gap(lab.context.clock) if len(person.asked) == 1 else None)
    assert run_script(lab, action, person=person).status == "finished"
    assert record_of(lab).finished_steps == {"wait": 2}


@pytest.mark.slow
def test_a_gap_between_steps_repeats_nothing(lab, gap):
    person = Person(lambda prompt: gap(lab.context.clock) if "stand clear" in prompt.text else None)
    result = lab.bench({"simulation.operator": "person"}).run(person)
    assert (result.status, len(found(result.notices, "watch.gap")), result.incidents) == ("finished", 1, ())


def test_repeats_are_not_endless(lab, gap):
    result = run_script(lab, lambda run: gap(run.clock))
    assert (result.status, len(record_of(lab).notes("step_started"))) == ("paused", 4)


def test_the_computer_is_kept_awake_until_the_end(monkeypatch):
    held, released = threading.Event(), threading.Event()

    @contextmanager
    def running(on_fail):
        held.set()
        yield
        released.set()

    monkeypatch.setitem(sys.modules, "wakepy", SimpleNamespace(keep=SimpleNamespace(running=running)))
    with kept_awake():
        assert held.wait(60)
        assert not released.is_set()
    assert released.wait(60)


@pytest.mark.platform
def test_a_computer_that_cannot_be_kept_awake_says_nothing(monkeypatch, capfd):
    monkeypatch.delenv("DBUS_SESSION_BUS_ADDRESS", raising=False)
    with kept_awake():
        threads = [each for each in threading.enumerate() if each.name == "awake"]
    for thread in threads:
        thread.join()
    assert capfd.readouterr() == ("", "")
