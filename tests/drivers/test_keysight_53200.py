import pytest

from drivers import Counting, Identity, InstrumentError, NoReading
from tests.drivers import conversations as talk
from tests.drivers.conversations import COUNTER_BUSY, COUNTER_DONE, COUNTER_INITIATED

IDENTITY = ("*IDN?\n", "Agilent Technologies,53230A,MY50001234,02.05\n")
TIMEOUT = ("SYST:TIM 180", "+1.80000000E+002")


def timed(gate):
    output = [("OUTP:STAT ON", "1"), ("OUTP:POL NORM", "NORM")]
    return [*output, (f"{gate}:SOUR TIME", "TIME"), (f"{gate}:TIME 120", "+1.20000000000000E+002"), TIMEOUT]


def wired(gate):
    return [("OUTP:STAT OFF", "0"), (f"{gate}:SOUR EXT", "EXT"), (f"{gate}:POL POS", "POS"), TIMEOUT]


FREQUENCY = ("CONF:FREQ (@2)", *talk.counter_input(2), ("FREQ:MODE REC", "REC"))
TOTAL = ("CONF:TOT:TIM 120,(@2)", *talk.counter_input(2))
SET_UPS = {
    ("master", "frequency"): talk.counter_set_up(*FREQUENCY, *timed("FREQ:GATE")),
    ("external", "frequency"): talk.counter_set_up(*FREQUENCY, *wired("FREQ:GATE")),
    ("master", "totalize"): talk.counter_set_up(*TOTAL, *timed("TOT:GATE")),
    ("external", "totalize"): talk.counter_set_up(*TOTAL, *wired("TOT:GATE")),
}


@pytest.fixture
def started(port, build):
    def started(gate="master", mode="frequency"):
        counter = build("keysight-53200", gate=gate, mode=mode)
        port.expect(*SET_UPS[gate, mode], COUNTER_INITIATED)
        counter.arm(["2"], 120)
        # A wired counter must be waiting before any other opens the gate.
        assert len(port.script) == (gate == "master")
        counter.start()
        return counter

    return started


def test_the_master_switches_its_gate_output_on_when_opened(port, build):
    identity = ("*IDN?\n", "Agilent Technologies,53230A,MY50001234,02.05\n")
    port.expect(
        identity, talk.COUNTER_RESET, ("OUTP:STAT ON\nOUTP:STAT?\n", "1\n"), identity, talk.COUNTER_RESET
    )
    for gate in ("master", "external"):
        assert build("keysight-53200", gate=gate).open() == Identity("53230A", "MY50001234", "02.05")


@pytest.mark.parametrize(
    ("gate", "mode", "reply", "count", "step", "timing"),
    [
        ("master", "frequency", "+1.23456250000000E+003", 148147.5, 0, 1e-6),
        ("external", "frequency", "+5.00000000000000E-001", 60, 0, 1e-6),
        ("master", "totalize", "+1.70000000000000E+001", 17, 1, 1e-6),
        ("external", "totalize", "+1.70000000000000E+001", 17, 1, 0.010001),
    ],
)
def test_a_window(port, clock, started, gate, mode, reply, count, step, timing):
    counter = started(gate, mode)
    port.expect(COUNTER_BUSY, COUNTER_DONE, *2 * [("FETC?\n", f"{reply}\n")])
    pulses, time = counter.finish()
    assert (pulses.channel, pulses.value, pulses.resolution, pulses.raw) == ("2.pulses", count, step, reply)
    assert (time.channel, time.value, time.resolution) == ("2.time", 120, pytest.approx(timing))
    assert counter.inputs["1"] == Counting(
        not step, time.resolution, 30 if gate == "external" else float("inf")
    )
    assert 120 < clock.now() < 121


@pytest.mark.parametrize(
    ("mode", "reply", "message"),
    [
        ("frequency", "+9.91000000000000E+037", "timed out"),
        ("totalize", "+0.00000000000000E+000", "No pulse"),
        ("totalize", "+1.75000000000000E+001", "no whole number"),
    ],
)
def test_a_fault_code_is_no_reading(port, started, mode, reply, message):
    counter = started(mode=mode)
    port.expect(COUNTER_DONE, *2 * [("FETC?\n", f"{reply}\n")])
    assert [(type(each), message in each.cause) for each in counter.finish()] == 2 * [(NoReading, True)]


@pytest.mark.parametrize("reply", ["1,5E+003", "+4.9E+005 HZ", "nan"])
def test_only_one_plain_number_is_taken(port, started, reply):
    counter = started()
    port.expect(COUNTER_DONE, ("FETC?\n", f"{reply}\n"))
    with pytest.raises(InstrumentError, match="not a number"):
        counter.finish()


def test_a_damaged_digit_is_no_reading(port, started):
    counter = started()
    port.expect(COUNTER_DONE, *[("FETC?\n", f"+1.23{digit}00000000000E+003\n") for digit in "54"])
    assert "then +1.234" in counter.finish()[0].cause


def test_reopening_leaves_a_window_open(port, started):
    counter = started(mode="totalize")
    port.expect(IDENTITY, COUNTER_DONE, *2 * [("FETC?\n", "+1.70000000000000E+001\n")])
    counter.close()
    counter.open()
    assert counter.finish()[0].value == 17


def test_a_lost_status_may_have_hidden_a_restart(port, started):
    counter = started("external")
    port.expect(("*ESR?\n", "+1x8\n"))
    with pytest.raises(InstrumentError, match="not a number"):
        counter.poll()
    assert "status was lost" in counter.finish()[0].cause


def test_a_gate_that_never_comes(port, clock, started):
    counter = started("external")
    clock.time = 150
    port.expect(COUNTER_BUSY)
    assert "gate or arming cable" in counter.finish()[0].cause


def test_a_gate_that_closes_early(port, clock, started):
    counter = started("external", "totalize")
    port.expect(COUNTER_BUSY, COUNTER_DONE)
    for clock.time in (30, 60, 90):
        counter.poll()
    assert "ended before the window" in counter.finish()[0].cause


def test_a_restart_during_the_window(port, started):
    counter = started()
    port.expect(("*ESR?\n", "+128\n"))
    assert "restarted" in counter.finish()[0].cause


def test_a_setting_that_was_not_taken_arms_nothing(port, build):
    port.expect(*SET_UPS["external", "frequency"][:-2], ("FREQ:GATE:POL?\n", "NEG\n"))
    counter = build("keysight-53200", gate="external")
    with pytest.raises(InstrumentError, match="did not take FREQ:GATE:POL POS"):
        counter.arm(["2"], 120)
    with pytest.raises(InstrumentError, match="No window is armed"):
        counter.start()


def test_a_failed_start_is_not_repeated(port, build):
    port.expect(*SET_UPS["master", "frequency"], (COUNTER_INITIATED[0], "?\n"))
    counter = build("keysight-53200")
    counter.arm(["2"], 120)
    for message in ("not an error code", "No window is armed"):
        with pytest.raises(InstrumentError, match=message):
            counter.start()


@pytest.mark.parametrize(("inputs", "duration", "message"), [("12", 1, "one input"), ("1", 1001, "1000 s")])
def test_refuses_a_window_beyond_the_instrument(build, inputs, duration, message):
    with pytest.raises(InstrumentError, match=message):
        build("keysight-53200").arm(list(inputs), duration)
