"""Windows' two messages at the end of a session, sent to the window of a real guardian."""

import ctypes
import subprocess

import pytest

from tests.procedures.guardian.test_guardian import assert_taken_over, holding
from tests.served import served

pytestmark = [pytest.mark.slow, pytest.mark.platform(only="win32")]
WM_QUERYENDSESSION, WM_ENDSESSION = 0x0011, 0x0016


def sender_to(process):
    """Only this guardian's window gets the messages, never that of a real run on this computer."""
    from ctypes import wintypes

    user, owner, window = ctypes.WinDLL("user32"), wintypes.DWORD(), None
    user.FindWindowExW.restype = wintypes.HWND
    while owner.value != process:
        window = wintypes.HWND(user.FindWindowExW(None, window, "gascal guardian", None))
        assert window.value, "the guardian has no window"
        user.GetWindowThreadProcessId(window, ctypes.byref(owner))
    return lambda message, flag: user.SendMessageW(window, message, wintypes.WPARAM(flag), wintypes.LPARAM())


def test_windows_waits_until_the_bench_is_vented(lab):
    with served(lab) as bench:
        runner, guardian = holding(bench, "run.wait(1e6)", before="")
        send = sender_to(guardian)
        assert bench.world.pressure > 25e5
        assert send(WM_QUERYENDSESSION, 0) == 1
        send(WM_ENDSESSION, 1)
        assert bench.world.is_safe  # from here on, Windows may end every process
        assert runner.wait() != 0
        assert_taken_over(bench, "guardian.logoff")


def test_a_logoff_that_another_program_refused_first_leaves_the_run_alone(lab):
    with served(lab) as bench:
        finish = "while not Path(__file__).with_name('finish').exists(): run.wait(5)"
        runner, guardian = holding(bench, finish, before="")
        sender_to(guardian)(WM_ENDSESSION, 0)
        with pytest.raises(subprocess.TimeoutExpired):
            runner.wait(1)
        (lab.folder / "finish").touch()
        assert runner.wait() == 0
