"""Looking at a lock neither waits for its owner nor passes for one."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from acquisition import locks

pytestmark = pytest.mark.platform


def test_a_look_does_not_wait_for_the_owner(tmp_path, monkeypatch):
    path = tmp_path / "run.lock"
    lock = locks.try_lock(path)
    with monkeypatch.context() as patch:
        patch.setattr("time.sleep", lambda seconds: 1 / 0)
        assert locks.is_locked(path)
    lock.release()
    assert not locks.is_locked(path)


def test_those_who_look_do_not_take_each_other_for_the_owner(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE_S", 30.0)
    path = tmp_path / "run.lock"
    path.touch()
    with ThreadPoolExecutor(4) as lookers:
        assert not any(lookers.map(locks.is_locked, [path] * 200))
