import math

import pytest

from acquisition.heartbeat import Heartbeat


def alive_for(heartbeat, most=1000):
    return sum(heartbeat.tick(1.0) for _ in range(most))


def test_a_beat_counts_once():
    heartbeat = Heartbeat()
    assert alive_for(heartbeat) == 1
    heartbeat.beat()
    assert alive_for(heartbeat) == 1


@pytest.mark.parametrize(("seconds", "alive"), [(2, 1), (75, 60), (math.inf, 1000)])
def test_a_wait_counts_until_it_is_nearly_overdue(seconds, alive):
    heartbeat = Heartbeat()
    with heartbeat.waiting(seconds):
        assert alive_for(heartbeat) == alive


def test_quick_work_in_the_background_hides_no_hang():
    heartbeat = Heartbeat()
    alive_for(heartbeat)
    with heartbeat.in_background():
        heartbeat.beat()
        with heartbeat.waiting(2):
            pass
    assert alive_for(heartbeat) == 0


def test_a_time_out_in_the_background_may_have_held_the_run_up():
    heartbeat = Heartbeat()
    alive_for(heartbeat)
    with heartbeat.in_background(), heartbeat.waiting(2):
        heartbeat.tick(2.0)
    assert alive_for(heartbeat) == 1
