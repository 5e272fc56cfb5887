from itertools import pairwise

import pytest

from drivers import Identity, InstrumentError, NoReading


def asked(query, reply):
    return f"{query}\r", f"{reply}\r\n"


def told(command, status):
    return (f"{command}\r", ""), asked("STATUS", status)


STOPPED, STARTED = "02 REMOTE STOP", "03 REMOTE START"
CELSIUS, FIRST = asked("IN_SP_06", "0"), asked("IN_MODE_01", "0")
OPENING = [asked("VERSION", "JULABO CRYOCOMPACT CF31 VERSION 5.0"), CELSIUS]
READY = [asked("STATUS", STOPPED), CELSIUS, FIRST]
STORED = [*READY, *told("OUT_SP_00 55.5", STOPPED), asked("IN_SP_00", "55.5")]
START = [*STORED, *told("OUT_MODE_05 1", STARTED)]


@pytest.fixture
def bath(build):
    return build("julabo", unit="°C", timeout="0.05 s")


def test_starts_and_stops_with_the_pauses_of_the_manual(port, bath):
    port.expect(*OPENING, *START, *told("OUT_MODE_05 0", STOPPED))
    assert bath.open() == Identity("JULABO CRYOCOMPACT CF31", None, "5.0")
    bath.keep_alive()
    bath.set_temperature(328.65)
    bath.switch_off()
    bath.keep_alive()
    writes = [(data, time) for what, data, time in port.events if what == "write"]
    for (data, time), (_, then) in pairwise(writes):
        assert then - time > (0.25 if data.startswith(b"OUT") else 0.0099)


def test_a_running_bath_in_fahrenheit_is_not_started_again(port, build):
    port.expect(asked("STATUS", STARTED), asked("IN_SP_06", "1"), FIRST)
    port.expect(*told("OUT_SP_00 -4.0", STARTED), asked("IN_SP_00", "-4.00"))
    build("julabo", unit="°F").set_temperature(253.15)
    port.check_finished()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([asked("STATUS", "00 MANUAL STOP")], "remote control"),
        ([asked("STATUS", "-01 LOW LEVEL ALARM")], "LOW LEVEL"),
        ([READY[0], asked("IN_SP_06", "1")], "displays °F"),
        ([*READY[:2], asked("IN_MODE_01", "1")], "its set-point 2"),
        ([*READY, *told("OUT_SP_00 55.5", "-11 VALUE TOO LARGE")], "TOO LARGE"),
        ([*STORED[:-1], asked("IN_SP_00", "55.4")], r"55\.4 °C, not 55\.5 °C"),
        ([*STORED, *told("OUT_MODE_05 1", STOPPED)], "did not start"),
    ],
)
def test_a_set_point_that_is_not_in_force_is_an_error(port, bath, steps, message):
    port.expect(*steps)
    with pytest.raises(InstrumentError, match=message):
        bath.set_temperature(328.65)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([asked("STATUS", STOPPED)], "REMOTE STOP"),
        ([asked("STATUS", "01 MANUAL START")], "MANUAL START"),
        ([asked("STATUS", "-14 EXCESS TEMPERATURE")], "EXCESS"),
        ([asked("STATUS", "-08 INVALID COMMAND"), asked("IN_MODE_05", "0")], "no longer controls"),
        ([asked("STATUS", STARTED), FIRST, asked("IN_SP_00", "20.0")], r"20 °C, not 55\.5 °C"),
    ],
)
def test_notices_a_dropped_set_point_also_after_reopening(port, bath, steps, message):
    port.expect(*START, *OPENING, asked("STATUS", STARTED), FIRST, asked("IN_SP_00", "55.50"), *steps)
    bath.set_temperature(328.65)
    bath.close()
    bath.open()
    bath.keep_alive()
    with pytest.raises(InstrumentError, match=message):
        bath.keep_alive()


def test_a_stop_is_confirmed_behind_a_message(port, bath):
    refused = told("OUT_MODE_05 0", "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE")
    port.expect(*refused, asked("IN_MODE_05", "0"), *refused, asked("IN_MODE_05", "1"))
    bath.switch_off()
    with pytest.raises(InstrumentError, match="did not stop"):
        bath.switch_off()


def test_reads_over_rs485_through_echo_and_handshake_bytes(port, build):
    port.expect(("A032_STATUS\r", "A032_OUT_MODE_05 1\rA032_STATUS\r\x11A032_03 REMOTE START\r\n"))
    port.expect(("A032_IN_PV_02\r", "A032_-2\x13\x110.25\r\n"))
    bath = build("julabo", unit="°C", check_unit=False, address=32, probe="external")
    (reading,) = bath.read(["temperature"])
    assert (reading.value, reading.resolution) == (pytest.approx(252.9), 0.01)


@pytest.mark.parametrize(
    "steps",
    [
        [asked("STATUS", "-05 WORKING SENSOR ALARM")],
        [*READY[:2], asked("IN_PV_00", "---.--")],
        [*READY[:2], asked("IN_PV_00", "-151.00")],
    ],
)
def test_a_fault_is_no_reading(port, bath, steps):
    port.expect(*steps)
    assert isinstance(bath.read(["temperature"])[0], NoReading)


@pytest.mark.parametrize(
    "reply", ["29,45\r\n", "29\r\n", "29.4\r5\r\n", "29.4", "A032_29.45\r\n", f"{STARTED}\r\n", "9.9E37\r\n"]
)
def test_refuses_a_damaged_reading(port, bath, reply):
    port.expect(*READY[:2], ("IN_PV_00\r", reply))
    with pytest.raises(InstrumentError, match="The reply"):
        bath.read(["temperature"])


@pytest.mark.parametrize("late", ["29.45", "-10.00", "0"])
def test_a_late_number_cannot_shift_the_answers(port, bath, late):
    port.expect(asked("STATUS", late))
    with pytest.raises(InstrumentError, match="answer to STATUS"):
        bath.read(["temperature"])
