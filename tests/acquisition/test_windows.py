"""What gascal asks of Windows itself. A refusal there is silent in a run, so only a test shows it."""

import ctypes
import os
import queue
import subprocess
import time
from pathlib import Path

import pytest

from acquisition import locks
from acquisition.awake import kept_awake
from acquisition.elapsed import since_boot
from acquisition.state.folder import state_folder

pytestmark = pytest.mark.platform(only="win32")

ES_CONTINUOUS, ES_SYSTEM_REQUIRED = 0x80000000, 0x00000001


def test_the_coarse_counter_counts_seconds():
    before, start, started = time.perf_counter(), since_boot(), time.perf_counter()
    time.sleep(0.3)
    ending, end, after = time.perf_counter(), since_boot(), time.perf_counter()
    assert ending - started - 0.1 < end - start < after - before + 0.1


def test_windows_is_asked_to_stay_awake_and_is_released(monkeypatch):
    real, accepted = ctypes.WinDLL("kernel32").SetThreadExecutionState, queue.Queue()

    def watched(flags):
        before = real(flags)
        accepted.put((flags, before != 0))
        return before

    monkeypatch.setattr(ctypes.windll.kernel32, "SetThreadExecutionState", watched)
    with kept_awake():
        assert accepted.get(timeout=120) == (ES_CONTINUOUS | ES_SYSTEM_REQUIRED, True)
        assert accepted.empty()
    assert accepted.get(timeout=120) == (ES_CONTINUOUS, True)


def test_the_states_are_in_program_data(monkeypatch):
    monkeypatch.delenv("GASCAL_STATE")
    assert state_folder() == Path(os.environ["PROGRAMDATA"], "gascal", "gascal-state")


def test_icacls_is_run_once_for_a_new_shared_folder(tmp_path, monkeypatch):
    """Wine's icacls does nothing, so this cannot ask for the rights themselves."""
    run, ended = subprocess.run, []
    monkeypatch.setattr(locks, "_common_folder", lambda: tmp_path)
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: ended.append(run(*a, **k | {"timeout": 120})))
    folder = tmp_path / "Prüfstand 1" / "state"
    locks.make_shared_folder(folder)
    locks.make_shared_folder(folder)
    assert [(each.args[1], each.returncode) for each in ended] == [(folder, 0)]
