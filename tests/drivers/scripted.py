"""A fake serial port that holds a driver to an exact conversation."""

import time
from collections import deque


class JumpingClock:
    def __init__(self):
        self.time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        assert seconds >= 0
        self.time += seconds


def _as_bytes(data):
    return data.encode("latin-1") if isinstance(data, str) else data


class ScriptedPort:
    """Stands in for `serial.Serial`. Each write must be the next request, and releases its reply."""

    def __init__(self, clock):
        self.clock = clock
        self.script = deque()
        self.incoming = bytearray()
        self.settings = {}
        self.events = []
        # Kept rather than raised, because the line would turn an exception into an InstrumentError.
        self.unexpected = []

    def expect(self, *steps):
        self.script.extend((_as_bytes(request), _as_bytes(reply)) for request, reply in steps)

    def check_finished(self):
        assert not self.unexpected, "sent, and expected instead"
        assert not self.script, "requests that were never sent"
        assert not self.incoming, "bytes that were never read"

    def connect(self, name, **settings):
        self.settings = settings
        self.incoming.clear()
        self._note("open", name)
        return self

    def write(self, data):
        self._note("write", data)
        request, reply = self.script.popleft() if self.script else (None, b"")
        if data != request:
            self.unexpected.append((data, request))
            raise OSError(f"sent {data!r}, expected {request!r}")
        if isinstance(reply, BaseException):
            raise reply
        self.incoming += reply

    @property
    def in_waiting(self):
        return len(self.incoming)

    def read(self, count):
        if not self.incoming:
            time.sleep(0.002)
        data = bytes(self.incoming[:count])
        del self.incoming[:count]
        return data

    def reset_input_buffer(self):
        self.incoming.clear()

    def flush(self):
        self._note("flush", None)

    def apply_settings(self, settings):
        self.settings |= settings
        self._note("speed", settings["baudrate"])

    def close(self):
        self._note("close", None)

    def _note(self, what, detail):
        self.events.append((what, detail, self.clock.now()))
