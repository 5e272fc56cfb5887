import math
from concurrent.futures import ThreadPoolExecutor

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


@pytest.mark.parametrize(("wanted", "alive"), [("COM1", (60, 1)), ("COM2", (0, 0))])
def test_a_wait_in_the_background_counts_only_on_a_line_that_the_run_wants(wanted, alive):
    heartbeat = Heartbeat()
    alive_for(heartbeat)

    def time_out():
        with heartbeat.in_background(), heartbeat.using("COM1"), heartbeat.waiting(75):
            return alive_for(heartbeat)

    with heartbeat.using(wanted), ThreadPoolExecutor(1) as background:
        assert (background.submit(time_out).result(), alive_for(heartbeat)) == alive


def test_a_wait_does_not_cover_the_work_within_it():
    heartbeat = Heartbeat()
    with heartbeat.waiting(math.inf):
        with heartbeat.working():
            assert alive_for(heartbeat) == 1
            with heartbeat.waiting(75):
                assert alive_for(heartbeat) == 60
        assert alive_for(heartbeat) == 1000
