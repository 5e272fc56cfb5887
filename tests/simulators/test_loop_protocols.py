"""The loop's instruments by their documents, in what no driver asks of them."""

import re
import socket
import struct

import pytest

from analysis import InputError

SENSORS = {"registers": {"dp": {"quantity": "pressure difference", "register": 0, "type": "float32"}}}
CONTROL = {
    "flow": {
        "set_point": {"register": 0, "type": "float32", "unit": "m3/h"},
        "actual": {"register": 2, "type": "float32", "unit": "m3/h"},
        "enable": 4,
    }
}


@pytest.fixture
def bench(make_loop):
    return make_loop(pressure_loss="0 Pa")


def modbus(bench, simulator, request):
    """Function code and data in hexadecimal, over TCP."""
    data = bytes.fromhex("01" + request)
    return bench.send(simulator, struct.pack(">HHH", 1, 0, len(data)) + data)[7:].hex(" ")


def test_t7_counts_only_when_enabled_and_keeps_its_feature_meanwhile(bench):
    t7 = bench.add("labjack-t7", inputs={"DIO18": "test"}, counts_wrap_after=1000)
    # 55100 is D73C, 55000 D6D8, 3036 0BDC, 3136 0C40, 44036 AC04 and 44136 AC68.
    assert modbus(bench, t7, "04 D73C 0002") == "04 04 00 11 22 33"
    assert modbus(bench, t7, "03 0BDC 0002") == "03 04 00 00 00 00"
    modbus(bench, t7, "10 AC68 0002 04 00000007")
    assert modbus(bench, t7, "10 AC04 0002 04 00000001") == "10 ac 04 00 02"
    assert modbus(bench, t7, "10 AC68 0002 04 00000008") == "90 04"
    assert modbus(bench, t7, "03 D6D8 0001") == "03 02 0a 06"  # 2566
    bench.clock.sleep(2)
    assert modbus(bench, t7, "03 0C40 0002") == "03 04 00 00 03 e8"
    assert modbus(bench, t7, "03 0BDC 0002") == "03 04 00 00 00 00"


def test_a_latch_freezes_count_and_timer(bench):
    layout = {
        "latch": {"register": 9},
        "timer": {"register": 0, "type": "uint16", "unit": "s"},
        "counters": {"a": {"count": {"register": 1, "type": "uint16"}}},
    }
    plc = bench.add("modbus-counter", {"map": layout, "framing": "tcp"}, inputs={"a": "test"})

    def read():
        return struct.unpack(">HH", bytes.fromhex(modbus(bench, plc, "03 0000 0002"))[2:])

    assert modbus(bench, plc, "06 0009 0001") == "06 00 09 00 01"
    timer, count = read()
    bench.clock.sleep(3)
    assert read() == (timer, count)
    modbus(bench, plc, "06 0009 0001")
    assert read() == (timer + 3, (count + 3000) % 2**16)


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("10 0002 0002 04 00000000", "90 02"),  # an actual value
        ("06 0000 4000", "86 02"),  # half a float
        ("10 0000 0002 04 7FC00000", "90 03"),  # NaN
        ("06 0004 0002", "86 03"),  # neither on nor off
        ("10 0000 0002 02 0000", "90 03"),  # too few bytes
        ("05 0004 FF00", "85 01"),
    ],
)
def test_the_control_refuses_a_bad_write(bench, request_, reply):
    assert modbus(bench, bench.add("modbus-control", {"map": CONTROL, "framing": "tcp"}), request_) == reply


def test_an_enron_float_is_one_register(bench):
    chromatograph = bench.add("enron-chromatograph", {"framing": "tcp"})
    # Hexane comes first, with 0.07 %.
    assert modbus(bench, chromatograph, "03 0BB9 0001") == "03 02 00 6c"
    assert modbus(bench, chromatograph, "03 1B59 0001") == "03 04 " + struct.pack(">f", 0.07).hex(" ")


def test_53200_times_out_and_keeps_its_time_out_over_a_reset(bench):
    counter = bench.add("keysight-53200")
    assert bench.ask(counter, "SYST:TIM 2", "*RST", "SYST:TIM?") == "+2.00000000E+000"
    assert bench.ask(counter, "FREQ:GATE:POL?") == "NEG"
    bench.ask(counter, "INIT")
    bench.clock.sleep(2)
    assert bench.ask(counter, "FETC?") == "+9.91000000000000E+037"


def test_53200_takes_no_gate_while_it_sends_one(bench):
    counter = bench.add("keysight-53200")
    assert bench.ask(counter, "OUTP ON", "FREQ:GATE:SOUR EXT", "INIT", "SYST:ERR?").startswith("-221")


@pytest.mark.parametrize(("polarity", "expected"), [("POS", 2000), ("NEG", 3000)])
def test_the_wrong_gate_polarity_counts_the_pause_between_two_gates(bench, polarity, expected):
    master = bench.add("keysight-53200", {"gate": "master"})
    follower = bench.add("keysight-53200", {"gate": "external"}, inputs={"1": "test"})
    bench.ask(follower, "SYST:TIM 20", "CONF:TOT:TIM", f"TOT:GATE:SOUR EXT;POL {polarity}", "INIT")
    for _ in range(2):
        bench.ask(master, "SYST:TIM 20", "CONF:TOT:TIM 2", "OUTP ON", "INIT")
        bench.clock.sleep(5)
    assert float(bench.ask(follower, "FETC?")) == expected


def test_a_query_waits_for_its_measurement(bench, serve):
    port = serve(bench.add("keysight-53200", inputs={"1": "test"}))
    with socket.create_connection(("127.0.0.1", port), timeout=2) as client, client.makefile() as replies:
        client.sendall(b"INIT;*IDN?\nFETC?\nDATA:LAST?\n")
        assert "SIMULATED" in replies.readline()
        client.settimeout(0.05)
        with pytest.raises(TimeoutError):
            client.recv(1)
        client.settimeout(2)
        bench.clock.sleep(0.5)
        reading = replies.readline()
        assert re.fullmatch(r"\+\d\.\d{14}E\+00\d\n", reading)
        assert float(reading) == pytest.approx(1000)
        assert re.fullmatch(r"\+\d\.\d{15}E\+00\d HZ\n", replies.readline())


def test_cnt91_answers_as_recorded_and_leaves_out_the_times_on_request(bench):
    counter = bench.add("pendulum-cnt91", inputs={"A": "test"})
    assert bench.ask(counter, "FORM:SMAX?") == "10000"
    assert bench.ask(counter, ":ACQ:APER 1", ":ACQ:APER?") == "+1.0000000000000E+00"
    assert bench.ask(counter, "ARM:SOUR EXT1", "ARM:SOUR?") == "EXT1"
    bench.ask(counter, "CONF:ARR:STST (3),(@1)", "FORM:TINF OFF", "INIT")
    bench.clock.sleep(1)
    first, *others = map(float, bench.ask(counter, "FETC:ARR? MAX").split(","))
    assert others == [first + 1, first + 2]


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"dq": {}}, "channels.dq: the map has no such channel"),
        ({"dp": {"position": "test"}}, "channels.dp.*needs position and against"),
        ({"dp": {"position": "test", "against": "small", "offset": "1 K"}}, "channels.dp"),
    ],
)
def test_a_miswired_channel_is_named(bench, channels, message):
    with pytest.raises(InputError, match=message):
        bench.add("modbus-sensors", {"map": SENSORS}, channels=channels)


def test_an_instrument_of_the_loop_needs_a_loop(make_bench):
    with pytest.raises(InputError, match="no simulated flow loop"):
        make_bench().add("modbus-control", {"map": CONTROL})
