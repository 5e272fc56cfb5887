import os
import socket
import socketserver
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

import pytest
import serial

from analysis import InputError
from drivers import InstrumentError, Line, LineSettings
from drivers.scpi import Scpi, number
from drivers.transport.exchange import Exchange
from tests.drivers.conversations import rtu

pytestmark = pytest.mark.platform
SOCKET = "socket://127.0.0.1:{}"
TRANSPORTS = pytest.mark.parametrize(
    "form",
    [SOCKET, "TCPIP::127.0.0.1::{}::SOCKET", "ASRLsocket://127.0.0.1:{}::INSTR"],
    ids=["socket", "VISA socket", "VISA serial"],
)
NETWORK = pytest.mark.parametrize("form", [SOCKET, "TCPIP::127.0.0.1::{}::SOCKET"], ids=["socket", "VISA"])
IDENTITY = b"Maker,Model,1,1.0\n"
PING = ("?\n", "1\n")
# For a real socket, where a reply must also come in time. Wine on a busy computer needs longer.
TIMEOUT_S = 2.0 if sys.platform == "win32" else 0.2


@contextmanager
def serving(converse):
    """A loopback server that calls `converse(socket)` for each client. Yields its port."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.request.settimeout(25 * TIMEOUT_S)
            with suppress(OSError):
                converse(self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            thread.join()


@contextmanager
def scpi_on(form, converse, **settings):
    with serving(converse) as tcp_port:
        line = Line(form.format(tcp_port))
        try:
            yield Scpi(line, LineSettings.model_validate(settings))
        finally:
            line.close()


def repeat_numbers(client, delay=lambda: None):
    """Answers "7?" with "7". The answer to "100?" is late."""
    with client.makefile("rb") as requests:
        for request in requests:
            if request == b"100?\n":
                delay()
            if request == b"*IDN?\n":
                client.sendall(IDENTITY)
            elif b"?" in request:
                client.sendall(request.replace(b"?", b""))


def ping(line, **settings):
    with line.exchange(LineSettings.model_validate({"quiet_time": "0 s"} | settings)) as exchange:
        exchange.send(b"?\n")
        return exchange.receive_line()


@pytest.mark.parametrize(
    ("text", "is_serial"),
    [
        *((text, True) for text in ("COM4", "com12", r"\\.\COM12", "/dev/ttyUSB0", "ASRL3::INSTR")),
        *((text, False) for text in ("socket://bench-1:5025", "socket://[::1]:502", "GPIB0::16::INSTR")),
    ],
)
def test_connection_texts(text, is_serial):
    assert Line(text).is_serial == is_serial


@pytest.mark.parametrize(
    "text",
    ["", "COM", "ttyUSB0", "bench:5025", "socket://bench", "socket://bench:70000", "socket://::1", "loop://"],
)
def test_refuses_text_that_is_no_connection(text):
    with pytest.raises(InputError, match="is not a connection"):
        Line(text)


@TRANSPORTS
def test_a_late_text_reply_never_answers_the_next_query(form, monkeypatch):
    monkeypatch.setattr("pyvisa_py.serial.IS_WIN", False)  # or it would put "COM" before the address
    given_up = threading.Event()

    def late_reply():
        given_up.wait(5)
        time.sleep(0.2)

    with scpi_on(form, partial(repeat_numbers, delay=late_reply), timeout="0.5 s") as scpi:
        with pytest.raises(InstrumentError, match="No reply"):
            scpi.ask("100?", number)
        given_up.set()
        assert [scpi.ask(f"{value}?", number) for value in (200, 300, 400)] == [200, 300, 400]


@pytest.mark.parametrize("form", [SOCKET, "TCPIP::127.0.0.1::{}::SOCKET", "serial"])
def test_a_late_modbus_reply_is_waited_out_even_behind_a_gateway(form, connect, monkeypatch):
    """Each register holds its own address. Like a serial line, the gateway delivers to whoever is there."""
    clients, bus = [], threading.Lock()

    def gateway(client):
        clients.append(client)
        while request := client.recv(8):
            with bus:
                if request[3] == 100:
                    time.sleep(2 * TIMEOUT_S)
                clients[-1].sendall(rtu(f"01 03 02 {request[2:4].hex()}"))

    addresses = {"method_code": 100, "conversion_factor": 200, "relative_density": 10}
    mapped = {channel: {"register": address, "type": "uint16"} for channel, address in addresses.items()}
    register_map = {"model": "Test", "first_register": 0, "registers": mapped}
    with serving(gateway) as tcp_port:
        connection = form.format(tcp_port)
        if form == "serial":
            connection, url = "COM4", SOCKET.format(tcp_port)
            monkeypatch.setattr(
                serial, "Serial", lambda _, **settings: serial.serial_for_url(url, **settings)
            )
        converter = connect("modbus-vcd", connection, map=register_map, timeout=f"{TIMEOUT_S} s")
        with pytest.raises(InstrumentError, match="No reply"):
            converter.read(["method_code"])
        readings = converter.read(["conversion_factor", "relative_density"])
        converter.line.close()
    assert [reading.value for reading in readings] == [200, 10]


@pytest.mark.parametrize("late", ["100\n", "+1.0E+02,101,+1.1E+02,102\n", "00\n", IDENTITY.decode()])
def test_a_reply_later_than_the_quiet_time_is_skipped_and_delays_no_command(port, late):
    scpi = Scpi(Line("COM4"), LineSettings.model_validate({"timeout": "30 ms", "quiet_time": "0 s"}))
    port.expect(("100?\n", ""), ("STOP\n*IDN?\n", late.encode() + IDENTITY), ("2?\n", IDENTITY + b"2\n"))
    port.expect(("3?\n", "3\n"))
    with pytest.raises(InstrumentError, match="No reply"):
        scpi.ask("100?", number)
    assert [scpi.ask("2?", number, after=["STOP"]), scpi.ask("3?", number)] == [2, 3]


def test_a_number_cut_by_a_damaged_byte_is_refused(port):
    port.expect(("P?\n", "10\n3.25\n"))
    with pytest.raises(InstrumentError, match="more than one line"):
        Scpi(Line("COM4"), LineSettings()).ask("P?", number)


@NETWORK
def test_threads_get_their_own_answers_and_commands_do_not_stall(form, monkeypatch):
    """A command and its query go in one write. A second write would wait for Nagle's algorithm."""
    send, written = Exchange.send, []
    with scpi_on(form, repeat_numbers) as scpi, ThreadPoolExecutor(4) as pool:
        scpi.ask("0?", number)
        monkeypatch.setattr(
            Exchange, "send", lambda self, data, **keys: written.append(data) or send(self, data, **keys)
        )
        answers = list(pool.map(lambda value: scpi.ask(f"{value}?", number, after=["SET"]), range(200, 400)))
    assert answers == list(range(200, 400))
    assert b"".join(written).count(b"SET\n") == 200 and all(each.endswith(b"?\n") for each in written)


@NETWORK
def test_a_split_reply_is_joined(form):
    def stutter(client):
        client.recv(64)
        for piece in (b"1.0", b"1325", b"\r\n"):
            client.sendall(piece)
            time.sleep(0.01)

    with scpi_on(form, stutter) as scpi:
        assert scpi.ask("P?", number) == 1.01325


@NETWORK
@pytest.mark.parametrize("last_words", [b"", b"1.01"])
def test_a_dropped_connection_is_an_error_and_is_reopened(form, last_words):
    conversations = [[IDENTITY, b"2\n"], [last_words]]

    def answer_once(client):
        for reply in conversations.pop():
            client.recv(64)
            client.sendall(reply)

    with scpi_on(form, answer_once, timeout=f"{TIMEOUT_S} s", quiet_time="0 s") as scpi:
        with pytest.raises(InstrumentError, match=r"127\.0\.0\.1"):
            scpi.ask("P?", number)
        assert scpi.ask("P?", number) == 2


@NETWORK
def test_a_port_where_nothing_listens(form):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        line = Line(form.format(reserved.getsockname()[1]))
        with pytest.raises(InstrumentError, match=r"127\.0\.0\.1.*switched on"):
            ping(line, timeout="0.2 s")
        line.close()


def test_a_missing_serial_port():
    with pytest.raises(InstrumentError, match=r"Cannot open .*no other program"):
        ping(Line("/no-such-folder/port"))


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_real_port_is_read_and_its_loss_is_an_instrument_error():
    far_end, near_end = os.openpty()
    line = Line(os.ttyname(near_end))
    try:
        with line.exchange(LineSettings()) as exchange:
            exchange.send(b"?\n")
            assert os.read(far_end, 8) == b"?\n"
            os.write(far_end, b"1\r")
            assert exchange.receive_line() == "1"
        os.close(far_end)
        with pytest.raises(InstrumentError, match="lost while idle"):
            ping(line)
        with pytest.raises(InstrumentError, match="Cannot open"):
            line.revive()
    finally:
        line.close()
        os.close(near_end)


def test_unasked_bytes_are_dropped_and_each_instrument_gets_its_format(port):
    line = Line("COM4")
    port.expect(PING, PING)
    ping(line)
    port.incoming += b"99\n"
    assert ping(line, baud_rate=19200, stop_bits=2) == "1"
    assert [port.settings[key] for key in ("baudrate", "stopbits", "exclusive")] == [19200, 2, True]
    assert [what for what, *_ in port.events].count("open") == 1


@pytest.mark.parametrize(
    ("fault", "raised"), [(Exception("termios"), InstrumentError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_any_interruption_frees_and_reopens_the_line(port, fault, raised):
    line = Line("COM4")
    port.expect((PING[0], fault), PING)
    with pytest.raises(raised):
        ping(line)
    assert ping(line) == "1"
    assert [what for what, *_ in port.events] == ["open", "write", "close", "open", "write"]


@pytest.fixture
def unplugged(port, monkeypatch):
    """A line whose port has died since its first exchange."""
    line = Line("COM4")
    port.expect(PING)
    ping(line)
    faults = [OSError("unplugged")]

    def fail_once():
        if faults:
            raise faults.pop()

    monkeypatch.setattr(port, "reset_input_buffer", fail_once)
    return line


def test_an_exchange_does_not_replace_a_port_that_died_while_idle(port, unplugged):
    with pytest.raises(InstrumentError, match=r"COM4 was lost while idle \(unplugged\)"):
        ping(unplugged)
    assert [what for what, *_ in port.events] == ["open", "write", "close"]


def test_revive_shows_the_new_link_before_anything_is_sent(port, unplugged):
    assert (unplugged.generation, unplugged.revive(), unplugged.revive()) == (1, 2, 2)
    assert [what for what, *_ in port.events] == ["open", "write", "close", "open"]


def test_revive_sees_a_closed_socket_behind_stale_bytes():
    closed = threading.Event()

    def last_words(client):
        if not closed.is_set():
            client.recv(64)
            client.sendall(b"bye")
            client.shutdown(socket.SHUT_RDWR)
            closed.set()
        client.recv(64)

    with serving(last_words) as tcp_port:
        line = Line(SOCKET.format(tcp_port))
        with line.exchange(LineSettings()) as exchange:
            exchange.send(b"?")
        assert closed.wait(5)
        generation = line.revive()
        line.close()
    assert generation == 2


@pytest.mark.parametrize("reopened", [False, True])
def test_a_thread_never_sends_on_a_link_that_it_has_not_seen(port, reopened):
    line = Line("COM4")
    port.expect((PING[0], OSError("glitch")), PING)
    assert line.revive() == 1
    with ThreadPoolExecutor(1) as neighbour:
        assert "glitch" in str(neighbour.submit(ping, line).exception())
        if reopened:
            assert neighbour.submit(line.revive).result() == 2
    with pytest.raises(InstrumentError, match="Nothing was sent"):
        ping(line)
    assert (line.revive(), ping(line)) == (2, "1")
