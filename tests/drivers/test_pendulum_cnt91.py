import pytest

from drivers import Identity, InstrumentError
from tests.drivers import conversations as talk

STEADY = [(100 + 1000 * index, 500 + 12 * index) for index in range(11)]


@pytest.fixture
def lap(port, build):
    def lap(stamps, duration=120, arming="immediate", form="+.12E"):
        arm = [("ARM:SOUR EXT4", "EXT4"), ("ARM:SLOP POS", "POS")]
        set_up = talk.counter_set_up(
            "CONF:ARR:STST (11),(@2)",
            *[("INIT:CONT OFF", "0"), ("FORM ASC", "ASCII"), ("FORM:TINF ON", "1"), *talk.counter_input(2)],
            *[("TRIG:SOUR TIM", "TIM"), (f"TRIG:TIM {duration / 10:g}", f"{duration / 10:+.13E}")],
            *(arm if arming == "external" else [("ARM:SOUR IMM", "IMM")]),
        )
        counter = build("pendulum-cnt91", arming=arming)
        port.expect(*set_up, talk.COUNTER_INITIATED)
        counter.arm(["B"], duration)
        assert len(port.script) == (arming == "immediate")
        counter.start()
        reply = ",".join(format(value, form) for stamp in stamps for value in stamp)
        port.expect(talk.COUNTER_DONE, ("FETC:ARR? MAX\n", f"{reply}\n"))
        return counter.finish()

    return lap


def test_opening(port, build):
    port.expect(("*IDN?\n", "PENDULUM, CNT-91, 951234, V1.28\n"), talk.COUNTER_RESET)
    port.expect(("*IDN?\n", "PENDULUM, CNT-90, 951234, V1.28\n"))
    assert build("pendulum-cnt91").open() == Identity("CNT-91", "951234", "V1.28")
    with pytest.raises(InstrumentError, match="no CNT-91"):
        build("pendulum-cnt91").open()


@pytest.mark.parametrize("arming", ["immediate", "external"])
def test_the_double_chronometry_check_value(lap, arming):
    edges = [round(1479.6 * index) for index in range(11)]
    pulses, time = lap([(77 + count, 9000 + count * 3.546681 / 14796) for count in edges], 3.547, arming)
    assert (pulses.channel, pulses.value, pulses.resolution, time.value) == ("B.pulses", 14796, 0, 3.546681)
    assert round(pulses.value / time.value * 3.54672, 2) == 14796.16


def test_stamps_beyond_the_window_are_left_out(lap):
    pulses, time = lap([(3 * index, 15 * index) for index in range(11)])
    assert (pulses.value, time.value) == (24, 120)


def test_a_distant_origin_costs_resolution(lap):
    _, time = lap([(count, 1e6 + time) for count, time in STEADY], form="+.9E")
    assert (time.value, time.resolution) == (120, 1e-3)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        ([*STEADY[:-1], (9.91e37, 9.91e37)], "timed out"),
        ([*STEADY[:-1], (0, 0)], "do not rise"),
        ([*STEADY[:-1], (9600, 620)], "500 pulses in 12 s"),
        ([*STEADY[:-1], (10100.5, 620)], "not whole"),
        ([(index, index / 100) for index in range(11)], "span 0.1 s"),
    ],
)
def test_faulty_stamps_give_no_reading(lap, stamps, message):
    assert [message in result.cause for result in lap(stamps)] == [True, True]


def test_counts_without_time_stamps_are_refused(lap):
    with pytest.raises(InstrumentError, match="not 11 pairs"):
        lap([stamp[:1] for stamp in STEADY])
