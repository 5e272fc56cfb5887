import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from simulators import Server

pytestmark = pytest.mark.platform
WIRING = {"map": {"registers": {"pressure": {"register": 2, "type": "float32", "unit": "bar"}}}}
MODBUS_READ = bytes.fromhex("01 03 00 02 00 02 65 CB")
REQUESTS = {
    "druck-pace": b":SENS:PRES?\n",
    "keller-30": MODBUS_READ,
    "keysight-34970a": b"CONF:FRES 1000,DEF,(@101,102);:READ?\n",
    "huber": b"{M01********\r\n",
    "keysight-33500": b"BURS:NCYC 5;NCYC?\n",
    "vaisala-ptu300": b"FORM 4.4 P 3.4 T #r #n\rSEND\r",
    "elster-ek2x0": b"/?!\r\n\x06061\r\n\x01R1\x025:310.1(1)\x03p",
    "modbus-vcd": MODBUS_READ,
}


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=5)


def receive(connection, length):
    with connection.makefile("rb") as stream:
        return stream.read(length)


def test_taken_port_is_an_input_error(bench, serve):
    port = serve(bench.add("huber"))
    with pytest.raises(InputError, match=f"huber: port {port} is taken"):
        Server(bench.add("huber"), port)


def test_state_outlives_a_connection_and_a_request_may_come_in_pieces(bench, serve):
    port = serve(bench.add("druck-pace"))
    with connect(port) as first:
        first.sendall(b":UNIT PSI\n*OPC?\n:UNIT K")
        assert receive(first, 7) == b"*OPC 1\n"
    with connect(port) as second:
        second.sendall(b":UNI")
        time.sleep(0.01)
        second.sendall(b"T?\n")
        assert receive(second, 15) == b":UNIT:PRES PSI\n"


def test_half_a_frame_is_forgotten_after_a_gap(bench, serve):
    with connect(serve(bench.add("keller-30", {"echo": True}))) as connection:
        connection.sendall(MODBUS_READ[:5])
        assert receive(connection, 5) == MODBUS_READ[:5]
        time.sleep(0.25)
        connection.sendall(MODBUS_READ)
        assert receive(connection, 17)[:11] == MODBUS_READ + b"\x01\x03\x04"


def test_completion_is_reported_only_when_the_clock_has_passed_the_burst(bench, serve):
    with connect(serve(bench.add("keysight-33500"))) as connection:
        connection.sendall(b"FREQ 1;:BURS:NCYC 600;STAT ON;:TRIG:SOUR BUS;*TRG;:OUTP?\n*OPC?\n")
        assert receive(connection, 2) == b"0\n"
        bench.clock.sleep(599)
        connection.settimeout(0.05)
        with pytest.raises(TimeoutError):
            connection.recv(1)
        bench.clock.sleep(1)
        connection.settimeout(5)
        assert receive(connection, 2) == b"1\n"


def test_stopping_closes_connections_and_leaves_no_thread(bench):
    before = set(threading.enumerate())
    with Server(bench.add("huber")) as server:
        connection = connect(server.port)
        connection.sendall(b"{M14****\r\n")
        assert receive(connection, 10) == b"{S140000\r\n"
    with connection:
        assert connection.recv(1) == b""
    assert set(threading.enumerate()) <= before


def test_seed_alone_settles_the_replies(make_bench):
    def replies(order, mapper, **world):
        bench = make_bench(**world)
        simulators = {driver: bench.add(driver, WIRING) for driver in order}
        bench.send(simulators["druck-pace"], b":SOUR 30000\n:OUTP 1\n")
        bench.world.set_bath(260)
        rounds = []
        for _ in range(10):
            bench.clock.sleep(37.5)
            answers = mapper(lambda driver: bench.send(simulators[driver], REQUESTS[driver]), order)
            rounds.append(dict(zip(order, answers, strict=True)))
        return rounds

    expected = replies(list(REQUESTS), map, seed=0)
    assert all(all(answers.values()) for answers in expected)
    with ThreadPoolExecutor(8) as threads:
        assert replies(list(reversed(REQUESTS)), threads.map, seed=0, start=12345.678) == expected
    other = replies(list(REQUESTS), map, seed=1)
    for driver in REQUESTS.keys() - {"keysight-33500"}:
        assert [answers[driver] for answers in other] != [answers[driver] for answers in expected]


@pytest.mark.parametrize("driver", REQUESTS)
@given(position=st.integers(0, 40), dropped=st.integers(0, 3), noise=st.binary(max_size=6))
def test_damaged_request_does_not_spoil_the_next_one(make_bench, driver, position, dropped, noise):
    bench, request = make_bench(), REQUESTS[driver]
    simulator = bench.add(driver, WIRING)
    bench.send(simulator, request[:position] + noise + request[position + dropped :])
    assert bench.send(simulator, request) != b""
