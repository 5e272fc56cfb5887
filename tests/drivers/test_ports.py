"""The listings are made up, in the forms that pyserial's source gives on each system."""

import json
import socket
import threading
from contextlib import contextmanager

import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo
from typer.testing import CliRunner

from acquisition.locks import _claims, bench_lock
from analysis import InputError
from drivers import InstrumentError, Line
from drivers.transport.ports import PortError, device_of, parse_usb_name
from drivers.transport.settings import LineSettings
from gascal.cli import app
from tests.pty_bridge import pty_to

pytestmark = pytest.mark.platform


def port(device, number=None, location=None, vid=0x0403):
    info = ListPortInfo(device, skip_link_detection=True)
    info.serial_number, info.location, info.description = number, location, f"Adapter ({device})"
    info.vid, info.pid = vid, vid and 0x6001
    return info


WINDOWS = [
    port("COM1", vid=None),
    port("COM10", "AJ02WA8AA"),
    port("COM4", "FT77A"),
    port("COM5", "FT77B"),
    port("COM6", "0001", "1-2", 0x10C4),
    port("COM7", "0001", "1-3", 0x10C4),
    port("COM8", "5"),
    port("COM9", "00DA", "1-4:x.2", 0x0483),
]
LINUX = [
    port("/dev/ttyUSB0", "AJ02WA8A", "1-1.2"),
    port("/dev/ttyUSB1", "FT77", "1-3:1.0"),
    port("/dev/ttyUSB2", "FT77", "1-3:1.1"),
    port("/dev/ttyUSB3", "No 1/2", "1-4", 0x067B),
]


@pytest.fixture
def plugged(monkeypatch, tmp_path):
    found = []
    monkeypatch.setattr(list_ports, "comports", lambda: list(found))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("platformdirs.site_data_path", lambda *_, **__: tmp_path)
    return found


def test_the_listing_opens_nothing_and_each_name_leads_to_its_port(plugged, monkeypatch):
    monkeypatch.setattr(serial.Serial, "open", lambda self: pytest.fail("a port was opened"))
    assert "There are none" in CliRunner().invoke(app, ["ports"]).stdout
    plugged[:] = WINDOWS
    done = CliRunner().invoke(app, ["ports", "--json"])
    listed = json.loads(done.stdout)["ports"]
    assert [(each["port"], each["connection"]) for each in listed] == [
        ("COM1", "COM1"),
        ("COM4", "usb://FT77/0"),
        ("COM5", "usb://FT77/1"),
        ("COM6", "COM6"),
        ("COM7", "COM7"),
        ("COM8", "COM8"),
        ("COM9", "usb://00DA/2"),
        ("COM10", "usb://AJ02WA8A"),
    ]
    assert (listed[-1]["usb_id"], listed[-1]["serial_number"]) == ("0403:6001", "AJ02WA8A")
    assert "COM6 shares" in done.stderr and "COM8 has no" in done.stderr and "COM1" not in done.stderr
    for each in listed:
        if name := parse_usb_name(each["connection"]):
            assert device_of(name) == each["port"]
    assert 'connection = "usb://AJ02WA8A"' in CliRunner().invoke(app, ["ports"]).stdout


def test_a_name_is_the_same_on_linux(plugged):
    plugged[:] = LINUX
    names = ["USB://aj02wa8a", "usb://FT77/0", "usb://FT77/1", "usb://No%201%2F2"]
    assert [device_of(parse_usb_name(name)) for name in names] == [each.device for each in LINUX]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("usb://AJ02", "no adapter with the serial number AJ02"),
        ("usb://0001", "COM6 and COM7 have the same"),
        ("usb://FT77", "more than one port"),
        ("usb://00DA", "more than one port"),
        ("usb://FT77/2", "no port 2"),
    ],
)
def test_a_name_in_doubt_is_refused_with_what_is_there(plugged, name, cause):
    plugged[:] = WINDOWS
    with pytest.raises(InstrumentError, match=f"{cause}.*COM5 = usb://FT77/1.*gascal ports"):
        Line(name).revive()


@pytest.mark.parametrize("text", ["usb://", "usb://A B", "usb://A/B", "usb:A", "usb://A::B/x"])
def test_a_mistyped_name_is_no_connection(text):
    with pytest.raises(InputError, match="usb://NUMBER"):
        Line(text)


@contextmanager
def instrument(answer):
    def serve():
        with server.accept()[0] as connection:
            while connection.recv(100):
                connection.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as server, pty_to(server.getsockname()[1]) as device:
        threading.Thread(target=serve, daemon=True).start()
        yield device


def test_an_adapter_is_found_again_when_another_has_taken_its_port(plugged):
    def ask():
        line.revive()
        with line.exchange(LineSettings()) as exchange:
            exchange.send(b"?")
            return exchange.receive_line()

    line = Line("usb://A1")
    with instrument(b"old place\r\n") as first, instrument(b"new place\r\n") as second:
        plugged[:] = [port(first, "A1", "1-1")]
        assert ask() == "old place"
        line.close()
        plugged[:] = [port(first, "B2", "1-1")]
        with pytest.raises(InstrumentError, match="usb://B2"):
            ask()
        plugged.append(port(second, "A1", "1-2"))
        assert ask() == "new place"
        line.close()


def test_locks_follow_the_adapter(plugged, tmp_path):
    def is_free(connection):
        try:
            with bench_lock(tmp_path / "other.toml", [connection]):
                return True
        except InputError:
            return False

    bench = tmp_path / "bench.toml"
    keys = set(_claims(bench, ["usb://A1"]))
    plugged[:] = [port("COM4", "A1A")]
    with bench_lock(bench, ["COM4"]):
        assert not is_free("usb://A1") and is_free("usb://A1/1")
    with bench_lock(bench, ["usb://A1"]):
        assert not any(map(is_free, ["com4", "ASRL4::INSTR", "usb://a1/0"]))
        plugged[:] = [port("COM4", "B2A"), port("COM7", "A1A")]
        assert is_free("COM4") and not is_free("COM7")
        assert set(_claims(bench, ["usb://A1"])) == keys


def test_a_failed_listing_is_reported_and_stops_no_lock(plugged, monkeypatch, tmp_path):
    monkeypatch.setattr(list_ports, "comports", lambda: int(None))
    with pytest.raises(PortError):
        device_of(parse_usb_name("usb://A1"))
    assert CliRunner().invoke(app, ["ports"]).exit_code == 3
    with bench_lock(tmp_path / "bench.toml", ["COM4"]) as is_stopped:
        assert not is_stopped()
