"""Each kind of fault as a client sees it on a raw socket."""

import math
import re
import socket
import struct
import threading
import time
from contextlib import ExitStack
from functools import reduce
from operator import xor
from typing import NamedTuple

import pytest
from pydantic import ValidationError

from analysis import InputError
from simulators import Fault, FaultInjector, Server, applicable

KELLER_READ = bytes.fromhex("01 03 00 02 00 02 65 CB")
KELLER_SERIAL = bytes.fromhex("01 03 02 02 00 02 64 73")
TCP_READ = bytes.fromhex("00 07 00 00 00 06 01 03 00 02 00 02")
PACE_READ = b":SENS:PRES?\n"


class Device(NamedTuple):
    driver: str
    settings: dict
    request: bytes
    reply: bytes


TEXT = Device(
    "vaisala-ptu300",
    {"pressure_noise": "0 Pa", "temperature_noise": "0 K", "humidity_noise": "0 %", "prompt": False},
    b"SEND\r",
    b"P= 1013.2 hPa T= 20.0 'C RH= 45.0 %RH\r\n",
)
MODBUS = Device(
    "keller-30",
    {"noise": "0 Pa"},
    bytes.fromhex("01 03 00 08 00 02 45 C9"),
    bytes.fromhex("01 03 04 41 A0 00 00 EE 2D"),
)
both = pytest.mark.parametrize("device", [TEXT, MODBUS], ids=["text", "modbus"])


class Client:
    def __init__(self, server):
        self.server, self.faults, self.socket = server, server.faults, None
        self.reconnect()

    def reconnect(self):
        self.close()
        self.socket = socket.create_connection(("127.0.0.1", self.server.port), timeout=5)

    def close(self):
        if self.socket:
            self.socket.close()

    def receive(self, length):
        data = b""
        while len(data) < length and (more := self.socket.recv(length - len(data))):
            data += more
        return data

    def ask(self, request, length=None):
        """Without a length, one whole reply. Empty if the link drops."""
        self.socket.sendall(request)
        return self.socket.recv(4096) if length is None else self.receive(length)

    def is_quiet(self, seconds=0.03):
        self.socket.settimeout(seconds)
        try:
            self.socket.recv(1, socket.MSG_PEEK)
        except TimeoutError:
            return True
        finally:
            self.socket.settimeout(5)
        return False


@pytest.fixture
def wire():
    with ExitStack() as cleanup:

        def wire(simulator, *faults, seed=0):
            injector = FaultInjector([Fault(**fault) for fault in faults], seed)
            client = Client(cleanup.enter_context(Server(simulator, faults=injector)))
            cleanup.callback(client.close)
            return client

        yield wire


@pytest.fixture
def faulty(bench, wire, device):
    return lambda *faults, **more: wire(bench.add(device.driver, **device.settings), *faults, **more)


def test_a_doubled_reply_comes_again_ahead_of_the_next(bench, wire):
    client = wire(bench.add(MODBUS.driver, **MODBUS.settings), {"kind": "doubled", "delay": "5 ms"})
    assert client.ask(MODBUS.request, 9) == MODBUS.reply
    assert client.is_quiet()
    both_replies = client.ask(KELLER_SERIAL, 18)
    assert (both_replies[:9], both_replies[12:16]) == (MODBUS.reply, (2000001).to_bytes(4, "big"))
    assert [(each.clean, each.sent) for each in client.faults.injected] == [(MODBUS.reply, 2 * MODBUS.reply)]


def bar(keller_reply):
    return struct.unpack(">f", keller_reply[3:7])[0]


@both
def test_silence_loses_one_reply_and_is_on_record(faulty, device):
    client = faulty({"kind": "silence", "at_request": 2})
    assert client.ask(device.request) == device.reply
    client.socket.sendall(device.request)
    assert client.is_quiet()
    assert client.ask(device.request) == device.reply
    assert client.faults.injected == [("silence", device.request, device.reply, b"", device.driver)]


@both
def test_late_reply_reaches_the_next_connection_ahead_of_its_own_reply(faulty, device):
    client = faulty({"kind": "late", "delay": "0.2 s"})
    start = time.perf_counter()
    client.socket.sendall(device.request)
    client.reconnect()
    assert client.ask(device.request, 1) == device.reply[:1]
    assert time.perf_counter() - start >= 0.2
    assert client.receive(2 * len(device.reply) - 1) == device.reply[1:] + device.reply


@pytest.mark.parametrize(
    ("driver", "wiring", "request_"),
    [("druck-pace", {}, PACE_READ), ("keller-30", {"framing": "tcp"}, TCP_READ)],
)
def test_late_reply_dies_with_the_instruments_own_socket(bench, wire, driver, wiring, request_):
    client = wire(bench.add(driver, wiring), {"kind": "late", "delay": "0.05 s", "count": 2})
    assert client.ask(request_) == client.faults.injected[0].clean
    client.socket.sendall(request_)
    client.reconnect()
    assert client.is_quiet(0.12)
    assert len(client.faults.injected) == 2


def test_closing_does_not_wait_for_a_late_reply(bench):
    before, start = set(threading.enumerate()), time.perf_counter()
    with Server(bench.add("keller-30")) as server:
        server.faults.add(Fault(kind="late", delay="60 s"))
        client = Client(server)
        client.socket.sendall(KELLER_READ)
        assert client.is_quiet()
    client.close()
    assert time.perf_counter() - start < 5
    assert set(threading.enumerate()) <= before


@both
def test_split(faulty, device):
    client = faulty({"kind": "split", "delay": "0.1 s"})
    first = client.ask(device.request)
    assert 0 < len(first) < len(device.reply)
    assert first + client.receive(len(device.reply) - len(first)) == device.reply


@both
def test_truncated(faulty, device):
    client = faulty({"kind": "truncated", "keep": 4}, {"kind": "truncated"})
    assert client.ask(device.request) == device.reply[:4]
    cut = client.ask(device.request)
    assert device.reply.startswith(cut)
    assert 0 < len(cut) < len(device.reply)
    assert client.ask(device.request) == device.reply


@both
def test_corrupt(faulty, device):
    client = faulty({"kind": "corrupt"}, {"kind": "corrupt", "flips": "byte", "position": -1})
    bit, byte = client.ask(device.request), client.ask(device.request)
    assert (int.from_bytes(bit) ^ int.from_bytes(device.reply)).bit_count() == 1
    assert byte != device.reply
    assert byte[:-1] == device.reply[:-1]
    assert [(each.clean, each.sent) for each in client.faults.injected] == [
        (device.reply, bit),
        (device.reply, byte),
    ]


@both
def test_echo(faulty, device):
    assert faulty({"kind": "echo"}).ask(device.request) == device.request + device.reply


@both
def test_drop(faulty, device):
    client = faulty({"kind": "drop"})
    assert client.ask(device.request) == b""
    client.reconnect()
    assert client.ask(device.request) == device.reply


@pytest.mark.parametrize("kind", ["drop", "silence"])
@pytest.mark.parametrize("carried_out", [True, False])
def test_a_lost_exchange_may_or_may_not_have_been_carried_out(bench, wire, kind, carried_out):
    client = wire(bench.add("druck-pace"), {"kind": kind, "carried_out": carried_out, "containing": "OUTP 1"})
    assert client.ask(b":OUTP?\n") == b":OUTP:STAT 0\n"
    client.socket.sendall(b":OUTP 1;*OPC?\n")
    client.reconnect()
    assert client.ask(b":OUTP?\n") == b":OUTP:STAT %d\n" % carried_out
    assert len(client.faults.injected) == 1


def test_swapped_transmitter_has_another_serial_and_reading_until_cleared(bench, wire):
    bench.world.pump_to(50e5)
    client = wire(bench.add("keller-30"), {"kind": "swap"})
    assert client.ask(KELLER_READ) == b""
    client.reconnect()
    assert int.from_bytes(client.ask(KELLER_SERIAL)[3:7]) == 2000002
    assert bar(client.ask(KELLER_READ)) == pytest.approx(40, abs=0.01)
    client.faults.clear()
    assert client.ask(KELLER_READ) == b""
    client.reconnect()
    assert bar(client.ask(KELLER_READ)) == pytest.approx(50, abs=0.01)


def test_swapped_controller_moves_nothing_on_this_bench(bench, wire):
    client = wire(bench.add("druck-pace"), {"kind": "swap", "count": 2})
    assert client.ask(PACE_READ) == b""
    client.reconnect()
    assert b",3000002," in client.ask(b"*IDN?\n")
    assert client.ask(b":SOUR 5000;:OUTP 1;:OUTP?\n") == b":OUTP:STAT 1\n"
    assert bench.world.is_safe
    assert client.ask(b"*IDN?\n") == b""
    client.reconnect()
    assert b",3000001," in client.ask(b"*IDN?\n")


def test_swap_to_another_model(bench, wire):
    client = wire(bench.add("druck-pace"), {"kind": "swap", "becomes": "keysight-34970a"})
    assert client.ask(PACE_READ) == b""
    client.reconnect()
    assert b"34970A" in client.ask(b"*IDN?\n")


@pytest.mark.parametrize("drops_link", [False, True])
def test_restarted_controller_forgets_its_unit_and_stops_controlling(bench, wire, drops_link):
    client = wire(bench.add("druck-pace"), {"kind": "restart", "after": "5 min", "drops_link": drops_link})
    assert client.ask(b":UNIT BAR;:SOUR 20;:OUTP 1;:UNIT?\n") == b":UNIT:PRES BAR\n"
    bench.clock.sleep(300)
    if drops_link:
        assert client.ask(PACE_READ) == b""
        client.reconnect()
    assert client.ask(b":UNIT?;:OUTP?\n") == b":UNIT:PRES MBAR;:OUTP:STAT 0\n"
    assert bench.world.pressure == pytest.approx(21.01325e5)


def test_restarted_plc_lets_the_flow_run_down(make_loop, wire):
    bench = make_loop()
    flow = {"register": 0, "type": "float32"}
    layout = {"flow": {"set_point": flow, "actual": flow | {"register": 2}, "enable": 4}}
    client = wire(bench.add("modbus-control", {"map": layout}), {"kind": "restart"})
    assert bar(client.ask(KELLER_READ)) == pytest.approx(0.1)
    bench.clock.sleep(60)
    assert bar(client.ask(KELLER_READ)) == 0


def test_restart_stops_bath_and_generator_and_keeps_a_converters_volume(bench):
    bath, generator, converter = map(bench.add, ("huber", "keysight-33500", "elster-ek2x0"))
    bench.send(bath, b"{M140001\r\n")
    bench.ask(generator, "FREQ 1;:OUTP ON")
    assert bench.send(converter, b"/?!\r\n\x06061\r\n\x01R1\x025:310.1(1)\x03p").count(b"5:310") == 1
    bench.clock.sleep(100)
    for simulator in (bath, generator, converter):
        simulator.restart()
    bench.clock.sleep(100)
    assert bench.world.is_safe
    assert bench.send(converter, b"\x01R1\x025:310.1(1)\x03p") == b""
    assert converter.converter.show("measured_volume") == 1010


def test_frozen_controller_obeys_but_shows_the_old_pressure(bench, wire):
    client = wire(bench.add("druck-pace"), {"kind": "frozen", "at_request": 2, "lasting": "10 min"})
    old = client.ask(PACE_READ)
    assert client.ask(b":SOUR 9000;:OUTP 1;:SOUR?\n").endswith(b" 9000.0000000\n")
    bench.clock.sleep(599)
    assert client.ask(PACE_READ) == old
    bench.clock.sleep(1)
    assert float(client.ask(PACE_READ).split()[1]) == pytest.approx(9000, abs=1)
    assert [each.sent for each in client.faults.injected] == [old]


def test_frozen_transmitter(bench, wire):
    client = wire(bench.add("keller-30"), {"kind": "frozen"})
    old = client.ask(KELLER_READ)
    bench.world.pump_to(30e5)
    assert client.ask(KELLER_READ) == old
    client.faults.clear()
    assert bar(client.ask(KELLER_READ)) == pytest.approx(30, abs=0.01)


def test_fault_codes_wait_for_a_reading(bench, wire):
    vcd_map = {"map": {"registers": {"pressure": {"register": 2, "type": "float32"}}}}
    keller, vcd, huber, scanner = (
        wire(bench.add(driver, vcd_map), {"kind": "fault_code"})
        for driver in ("keller-30", "modbus-vcd", "huber", "keysight-34970a")
    )
    assert int.from_bytes(keller.ask(KELLER_SERIAL)[3:7]) == 2000001
    for client in (keller, vcd):
        assert [math.isnan(bar(client.ask(KELLER_READ))) for _ in range(2)] == [True, False]
    assert huber.ask(b"{M01****\r\n") == b"{S01C504\r\n"
    assert scanner.ask(b"CONF:FRES (@101);:READ?\n") == b"+9.90000000E+37\n"


def test_decimal_comma_spares_the_identity(bench, wire):
    client = wire(bench.add("druck-pace", noise="0 Pa"), {"kind": "decimal_comma", "lasting": True})
    assert b"02.00.07" in client.ask(b"*IDN?\n")
    assert (
        client.ask(b":SENS:PRES:BAR?;RANG?\n")
        == b':SENS:PRES:BAR 1013,2500000;:SENS:PRES:RANG "100.00barg"\n'
    )


def test_decimal_comma_comes_under_a_valid_block_check(bench, wire):
    client = wire(bench.add("elster-ek2x0"), {"kind": "decimal_comma"})
    client.ask(b"/?!\r\n")
    client.ask(b"\x06061\r\n")
    reply = client.ask(b"\x01R1\x025:310.1(1)\x03p")
    assert re.fullmatch(rb"\x027-5:310\.1\(0,9[0-9]+\)\x03.", reply, re.DOTALL)
    assert reduce(xor, reply[1:]) == 0


@pytest.mark.parametrize("device", [MODBUS])
def test_seed_alone_settles_random_faults(faulty, device):
    def replies(seed):
        client = faulty({"kind": "corrupt", "probability": 0.25}, seed=seed)
        seen = [client.ask(device.request) for _ in range(200)]
        assert [each for each in seen if each != device.reply] == [
            each.sent for each in client.faults.injected
        ]
        assert 30 < len(client.faults.injected) < 70
        return seen

    assert replies(1) == replies(1) != replies(2)


def test_what_an_instrument_cannot_have_is_refused(bench, wire):
    keller = bench.add("keller-30", {"framing": "tcp"})
    assert set(applicable(bench.add(TEXT.driver))) ^ set(applicable(keller)) == {
        "echo",
        "decimal_comma",
        "fault_code",
    }
    with pytest.raises(InputError, match="keller-30: cannot have the fault 'decimal_comma'"):
        wire(keller, {"kind": "decimal_comma"})
    faults = wire(keller).faults
    for model, message in (("hubert", "no 'hubert' is simulated"), ("modbus-vcd", "needs a register map")):
        with pytest.raises(InputError, match=message):
            faults.add(Fault(kind="swap", becomes=model))
    with pytest.raises(InputError, match="no 'other' on this line"):
        faults.add(Fault(kind="echo"), "other")


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"delay": "1 s"}, "belongs to late and split"), ({"count": 2, "lasting": "1 s"}, "Give one of them")],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Fault(kind="echo", **keys)


@pytest.mark.parametrize(
    ("framing", "other", "own"),
    [
        ("rtu", bytes.fromhex("02 03 00 02 00 02 65 F8"), KELLER_READ),
        ("ascii", b":020300020002F7\r\n", b":010300020002F8\r\n"),
    ],
)
def test_faults_skip_requests_to_other_addresses(bench, wire, framing, other, own):
    line = [bench.add("keller-30", {"framing": framing, "address": n}, f"keller{n}") for n in (1, 2)]
    client = wire(line)
    client.faults.add(Fault(kind="drop", carried_out=False), "keller1")
    assert client.ask(other) != b""
    assert client.ask(own) == b""
