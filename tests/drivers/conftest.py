import pytest
import serial

from drivers import DRIVERS, Line
from tests.drivers.scripted import JumpingClock, ScriptedPort


@pytest.fixture
def clock():
    return JumpingClock()


@pytest.fixture
def port(monkeypatch, clock):
    port = ScriptedPort(clock)
    monkeypatch.setattr(serial, "Serial", port.connect)
    yield port
    port.check_finished()


@pytest.fixture
def connect(clock):
    """Builds a driver on a line that is closed after the test."""
    lines = []

    def connect(name, connection, /, **settings):
        lines.append(Line(connection))
        return DRIVERS[name](lines[-1], DRIVERS[name].Settings.model_validate(settings), clock)

    yield connect
    for line in lines:
        line.close()


@pytest.fixture
def build(port, connect):
    """Builds a driver on the scripted port."""
    return lambda name, /, **settings: connect(name, "COM4", **{"quiet_time": "0 s"} | settings)
