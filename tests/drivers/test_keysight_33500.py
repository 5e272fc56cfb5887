import pytest

from drivers import Identity, InstrumentError
from tests.drivers.conversations import NO_ERROR

OFF = ("OUTP1 0\nOUTP1?\n", "0\n")
ON = ("OUTP1 1\nOUTP1?\n", "1\n")
TRIGGER = ("*TRG\nSYST:ERR?\n", NO_ERROR)
SET_UP = (
    "OUTP1:LOAD INF\nSOUR1:FUNC PULS\nSOUR1:FREQ 2\nSOUR1:FUNC:PULS:DCYC 50\nSOUR1:VOLT:HIGH 5\n"
    "SOUR1:VOLT:LOW 0\nSOUR1:BURS:MODE TRIG\nSOUR1:BURS:NCYC 10000\nTRIG1:SOUR BUS\nSOUR1:BURS:STAT ON\n"
    "SYST:ERR?\n"
)
READ_BACK = {
    "OUTP1:LOAD": "+9.900000000000000E+37",
    "SOUR1:FUNC": "PULS",
    "SOUR1:FREQ": "+2.000000000000000E+00",
    "SOUR1:FUNC:PULS:DCYC": "+5.000000000000000E+01",
    "SOUR1:VOLT:HIGH": "+5.000000000000000E+00",
    "SOUR1:VOLT:LOW": "+0.000000000000000E+00",
    "SOUR1:BURS:MODE": "TRIG",
    "SOUR1:BURS:NCYC": "+1.000000000000000E+04",
    "TRIG1:SOUR": "BUS",
    "SOUR1:BURS:STAT": "1",
}
CHECKS = [(f"{header}?\n", f"{answer}\n") for header, answer in READ_BACK.items()]
ARMED = [OFF, (SET_UP, NO_ERROR), *CHECKS, ON]


@pytest.fixture
def generator(build):
    return build("keysight-33500", timeout="0.2 s")


def start(generator, count, frequency):
    generator.arm_burst(count, frequency)
    generator.start_burst()


def test_open_only_identifies(port, generator):
    port.expect(("*IDN?\n", "Agilent Technologies,33522B,MY1,1.0\n"))
    assert generator.open() == Identity("33522B", "MY1", "1.0")


def test_a_burst_returns_at_once_and_is_waited_out_on_the_clock(port, generator, clock):
    port.expect(*ARMED, TRIGGER, ("*OPC?\n", "1\n"), ("OUTP1?\n", "1\n"))
    start(generator, 10000, 2.0)
    assert clock.now() == 0
    clock.sleep(1200)
    generator.finish_burst()
    assert port.events[-2] == ("write", b"*OPC?\n", 5000)


@pytest.mark.parametrize(
    ("header", "answer"),
    [
        ("TRIG1:SOUR", "IMM"),
        ("SOUR1:BURS:NCYC", "+9.999E+03"),
        ("SOUR1:BURS:STAT", "0"),
        ("OUTP1:LOAD", "50"),
    ],
)
def test_the_output_stays_off_unless_all_is_read_back(port, generator, header, answer):
    port.expect(OFF, (SET_UP, NO_ERROR), *CHECKS[: list(READ_BACK).index(header)])
    port.expect((f"{header}?\n", f"{answer}\n"))
    with pytest.raises(InstrumentError, match=f"did not take {header}"):
        start(generator, 10000, 2.0)


def test_a_passing_conflict_during_set_up_does_not_stop_the_burst(port, generator):
    port.expect(OFF, (SET_UP, '-221,"Settings conflict"\n'), ("SYST:ERR?\n", NO_ERROR), *CHECKS, ON, TRIGGER)
    start(generator, 10000, 2.0)
    with pytest.raises(InstrumentError, match="still running"):
        start(generator, 10000, 2.0)


@pytest.mark.parametrize(
    "steps", [[(TRIGGER[0], "")], [(TRIGGER[0], '-211,"Trigger ignored"\n'), ("SYST:ERR?\n", NO_ERROR)]]
)
def test_a_doubtful_trigger_is_neither_repeated_nor_counted(port, generator, steps):
    port.expect(*ARMED, *steps)
    with pytest.raises(InstrumentError, match=r"No reply|Trigger ignored"):
        start(generator, 10000, 2.0)
    with pytest.raises(InstrumentError, match="No burst is known"):
        generator.finish_burst()


def test_a_restart_during_the_burst_is_noticed(port, generator):
    port.expect(*ARMED, TRIGGER, ("*OPC?\n", "1\n"), ("OUTP1?\n", "0\n"))
    start(generator, 10000, 2.0)
    with pytest.raises(InstrumentError, match="cut short"):
        generator.finish_burst()


@pytest.mark.parametrize(("count", "frequency"), [(0, 1), (100_000_001, 1), (1, 0), (1, float("nan"))])
def test_an_impossible_burst_is_never_sent(generator, count, frequency):
    with pytest.raises(InstrumentError, match="cannot send"):
        start(generator, count, frequency)


def test_switching_off_is_confirmed(port, build):
    port.expect(("OUTP2 0\nOUTP2?\n", "1\n"))
    with pytest.raises(InstrumentError, match="did not switch off"):
        build("keysight-33500", output=2).switch_off()
