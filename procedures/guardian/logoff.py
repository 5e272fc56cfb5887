"""Windows ends every process at a logoff or a shutdown, and tells only those that have a window."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_WM_QUERYENDSESSION, _WM_ENDSESSION = 0x0011, 0x0016
# The highest that a program may take, so that it is told before the runner is ended.
_SHUTDOWN_LEVEL = 0x3FF
_REASON = "gascal is making the bench safe."

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
    _Procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)

    class _WindowClass(ctypes.Structure):
        _fields_ = (
            ("style", wintypes.UINT),
            ("procedure", _Procedure),
            ("extra_bytes", ctypes.c_int * 2),
            ("handles", wintypes.HANDLE * 4),
            ("menu", wintypes.LPCWSTR),
            ("name", wintypes.LPCWSTR),
        )

    def _serve_window(asked: threading.Event, done: threading.Event, ready: threading.Event) -> None:
        user = ctypes.WinDLL("user32")
        user.DefWindowProcW.argtypes, user.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
        user.CreateWindowExW.restype = wintypes.HWND

        def on_message(window: int, message: int, first: int, second: int) -> int:
            if message == _WM_QUERYENDSESSION:
                asked.set()  # already now, as venting takes longer than Windows may wait
                return 1
            if message == _WM_ENDSESSION and first:
                asked.set()
                done.wait()
                return 0
            return int(user.DefWindowProcW(window, message, first, second))

        kind = _WindowClass(procedure=_Procedure(on_message), name="gascal guardian")
        user.RegisterClassW(ctypes.byref(kind))
        window = user.CreateWindowExW(0, kind.name, "gascal", 0, 0, 0, 0, 0, None, None, None, None)
        user.ShutdownBlockReasonCreate(wintypes.HWND(window), _REASON)
        ctypes.WinDLL("kernel32").SetProcessShutdownParameters(_SHUTDOWN_LEVEL, 0)
        ready.set()
        received = ctypes.byref(wintypes.MSG())
        while window and user.GetMessageW(received, None, 0, 0) > 0:
            user.DispatchMessageW(received)


@contextmanager
def delaying_logoff() -> Iterator[threading.Event]:
    """The event is set when Windows wants to end the session. It is asked to wait until this is left."""
    asked, done = threading.Event(), threading.Event()
    if sys.platform == "win32":
        ready = threading.Event()
        threading.Thread(target=_serve_window, args=(asked, done, ready), daemon=True).start()
        ready.wait(5.0)
    try:
        yield asked
    finally:
        done.set()
