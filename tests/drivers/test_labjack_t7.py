import itertools

import pytest

from drivers import Identity, InstrumentError
from tests.drivers.conversations import float32, registers, rtu, uint32, written

IDENTITY = [
    registers(55100, "0011 2233"),
    registers(60000, float32(7)),
    registers(60028, uint32(470012345)),
    registers(60004, float32(1.0299)),
]
DIO18_COUNTING = [registers(44036, uint32(1)), registers(44136, uint32(7))]


@pytest.fixture
def expect(port):
    """Puts RTU steps into Modbus TCP frames for unit 0."""
    numbers = itertools.count(1)

    def expect(*steps):
        for step in steps:
            head = next(numbers).to_bytes(2) + bytes(2)
            port.expect([head + (len(frame) - 2).to_bytes(2) + b"\0" + frame[1:-2] for frame in step])

    return expect


def set_and_read(address, value):
    return written(address, uint32(value)), registers(address, uint32(value))


def test_opening_enables_what_is_not_counting_and_resets_nothing(expect, build):
    expect(*IDENTITY, *DIO18_COUNTING, registers(44004, uint32(1)), registers(44104, uint32(3)))
    expect(*set_and_read(44004, 0), *set_and_read(44104, 8), *set_and_read(44004, 1))
    assert build("labjack-t7", inputs=["DIO18", "DIO2"]).open() == Identity("T7", "470012345", "1.0299")


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([registers(55100, "2233 0011")], "swaps the words"),
        ([registers(55100, "0000 0000")], "no LabJack"),
        ([IDENTITY[0], registers(60000, float32(4))], "no T7"),
        (
            [
                *(*IDENTITY, registers(44032, uint32(0)), *set_and_read(44032, 0), *set_and_read(44132, 7)),
                *((written(44032, uint32(1))[0], rtu("01 90 04")), registers(55000, f"{2508:04x}")),
            ],
            "2508.*feature clock",
        ),
        (
            [
                *(*IDENTITY, registers(44032, uint32(0)), *set_and_read(44032, 0)),
                *(written(44132, uint32(7)), registers(44132, uint32(0))),
            ],
            "reads 0 after 7",
        ),
    ],
)
def test_opening_names_the_fault(expect, build, steps, message):
    expect(*steps)
    with pytest.raises(InstrumentError, match=message):
        build("labjack-t7", inputs=["DIO16"]).open()


def test_a_disabled_counter_is_not_armed(expect, build):
    expect(registers(44036, uint32(0)))
    with pytest.raises(InstrumentError, match="DIO18 is not set up"):
        build("labjack-t7").arm(["DIO18"], 120)


@pytest.fixture
def lap(expect, build, clock):
    """1 kHz on a count that is about to wrap. The timer runs at 40 MHz, and each read takes 1 ms."""

    def lap(*times):
        counter = build("labjack-t7")
        expect(*DIO18_COUNTING)
        counter.arm(["DIO18"], times[-1])
        actions = [counter.start, *[counter.poll] * (len(times) - 2), counter.finish]
        for action, time in zip(actions, times, strict=True):
            clock.time, ticks = time, 4 * 10**9 + 40_000_000 * time
            expect(registers(61520, uint32(ticks)), registers(3036, uint32(1000 * time - 5)))
            expect(registers(61520, uint32(ticks + 80_000)))
            results = action()
        return results

    return lap


def test_a_lap_of_several_turns_of_the_timer(lap):
    pulses, time = lap(*range(0, 481, 15))
    assert (pulses.value, pulses.resolution) == (480_000, 1)
    assert (time.value, time.resolution) == pytest.approx((480, 0.002 + 25e-9), rel=1e-12)


def test_a_missed_turn_of_the_timer_gives_no_reading(lap):
    assert ["can wrap in 107.4 s" in result.cause for result in lap(0, 120)] == [True, True]
