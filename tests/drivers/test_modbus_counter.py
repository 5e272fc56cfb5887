import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers import DRIVERS, Counting, Identity, InstrumentError, NoReading
from drivers.pulses.counter_map import CounterMap
from drivers.pulses.window import Snapshot, Window
from tests.drivers.conversations import example_map, registers, uint32, written_word

EXAMPLE = example_map("counter")
LATCH = written_word(100, 1)
TIMER = {"register": 102, "type": "uint32", "unit": "us"}
COUNT = {"register": 104, "type": "uint32"}
EDGE = {"register": 106, "type": "uint32"}


def layout(counter=None, **tables):
    return {"model": "Test", "first_register": 0, "counters": {"1": counter or {"count": COUNT}}} | tables


PLAIN = layout(timer=TIMER, latch={"register": 100})


@pytest.fixture
def lap(port, clock, build):
    """Runs a window. Each step is the PC's time and the conversation of one snapshot."""

    def lap(register_map, *steps, inputs=("1",)):
        counter = build("modbus-counter", map=register_map, baud_rate=115200)
        counter.arm(inputs, steps[-1][0])
        actions = [counter.start, *[counter.poll] * (len(steps) - 2), counter.finish]
        for action, (time, *conversation) in zip(actions, steps, strict=True):
            clock.time = time
            port.expect(*conversation)
            results = action()
        return results

    return lap


def latched(time, *values):
    return time, LATCH, registers(102, uint32(*values))


def every_10_s(*counts):
    return [latched(10 * index, 10**7 * index, count) for index, count in enumerate(counts)]


def cause(results):
    assert [(type(each), each.channel) for each in results] == [
        (NoReading, "1.pulses"),
        (NoReading, "1.time"),
    ]
    return results[0].cause


@pytest.mark.parametrize("origin", [1000, 2**32 - 5000, 2**32 + 50])
def test_the_double_chronometry_check_value(lap, origin):
    """N = 14796, Tg = 3.546720 s and Tp = 3.546681 s give 14796.16, wherever timer and count wrap."""
    start = latched(0, origin, origin, origin - 100)
    end = latched(3.54672, origin + 3_546_720, origin + 14796, origin - 100 + 3_546_681)
    pulses, time = lap(EXAMPLE, start, end)
    assert (pulses.channel, pulses.value, pulses.unit, pulses.resolution) == ("1.pulses", 14796, "1", 0)
    assert (time.channel, time.unit, time.resolution) == ("1.time", "s", 1e-6)
    assert time.value == pytest.approx(3.546681, abs=1e-12)
    assert round(pulses.value / time.value * 3.54672, 2) == 14796.16


def test_the_example_map_is_one_request(port, build):
    port.expect(registers(102, uint32(*range(33))))
    counter = build("modbus-counter", map=EXAMPLE)
    assert counter.open() == Identity("Example loop counter")
    assert counter.inputs == {str(number): Counting(True, 1e-6, 15) for number in range(1, 17)}


def test_a_dead_input_leaves_the_others(lap):
    start, end = latched(0, 0, 5, 0, 7, 0), latched(10, 10**7, 5, 0, 1007, 10**7)
    results = lap(EXAMPLE, start, end, inputs=["2", "1"])
    assert [each.value for each in results[:2]] == pytest.approx([1000, 10])
    assert "No pulse arrived" in cause(results[2:])


def test_without_a_latch_the_timer_brackets_the_counts(lap):
    def bracketed(time, before, count, after):
        return (
            time,
            registers(102, uint32(before)),
            registers(104, uint32(count)),
            registers(102, uint32(after)),
        )

    steps = bracketed(0, -1000, 50, 3000), bracketed(10, 10_000_000, 1050, 10_010_000)
    pulses, time = lap(layout(timer=TIMER), *steps)
    assert (pulses.value, pulses.resolution) == (1000, 1)
    assert (time.value, time.resolution) == pytest.approx((10.004, 0.002 + 0.005 + 1e-6))


def test_a_16_bit_count_wraps_often_and_the_pc_times_it(lap, build):
    narrow = layout({"count": COUNT | {"type": "uint16"}, "max_frequency": "8192 Hz"})
    assert build("modbus-counter", map=narrow).inputs["1"].poll_interval == 4
    steps = [(time, registers(104, f"{(60000 + 7000 * time) % 65536:04x}")) for time in range(0, 41, 4)]
    pulses, time = lap(narrow, *steps)
    # The bracket at each end is the 1.75 ms of silence before an RTU request.
    assert (pulses.value, time.value, time.resolution) == pytest.approx((280000, 40, 0.00175 + 1e-6))
    assert "count, at its max_frequency, can wrap in 8 s" in cause(lap(narrow, steps[0], steps[3]))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (every_10_s(0, 1000, 2000, 2000), "signal stopped"),
        (every_10_s(0, 1000, 1800, 2800), "800 pulses in 10 s"),
        (every_10_s(0, 0, 0, 1000), "signal stopped"),
        (every_10_s(0, 1, 1, 2, 2, 3, 3, 4, 4, 5, *9 * [5]), "0 pulses in 90 s"),
        (every_10_s(5000, 6000, 5990), "ran backwards"),
        (every_10_s(5000, 6000, 400), "was reset"),
        ([latched(0, 77, 5), latched(10, 77, 5)], "timer advanced 0 s in 10 s"),
        ([latched(0, 0, 5), latched(10, 10**4, 500)], "timer advanced 0.01 s"),
        ([latched(0, 10**9, 5), latched(10, 10**6, 500)], "restarted"),
        ([latched(0, 0, 5), latched(4300, 4300 * 10**6, 500)], "timer can wrap"),
        ([latched(0, 0, 5), latched(0.1, 0, 5)], "no length"),
    ],
)
def test_a_faulty_window_says_why(lap, steps, message):
    assert message in cause(lap(PLAIN, *steps))


@pytest.mark.parametrize(
    "edges",
    [(-900_000, 10**7), (0, 9_100_000), (0, 0), (0, 11 * 10**6)],
    ids=["late", "stop", "frozen", "future"],
)
def test_an_edge_far_from_its_snapshot_is_refused(lap, edges):
    steps = latched(0, 0, 0, edges[0]), latched(10, 10**7, 9100, edges[1])
    assert "latest edge" in cause(lap(EXAMPLE, *steps))


@given(
    period=st.integers(20, 20_000_000),
    phase=st.integers(0, 10**6),
    origin=st.integers(2**32 - 10**8, 2**32),
    gaps=st.lists(st.integers(1, 15_000_000), max_size=30),
    edge_times=st.booleans(),
)
def test_any_steady_signal_is_counted(period, phase, origin, gaps, edge_times):
    """Edges come every `period` + 1/3 microseconds, and polls at any times."""
    period += Fraction(1, 3)
    times = [sum(gaps[:index]) for index in range(len(gaps) + 1)]
    times.append(max(times[-1] + 1, 45 * 10**6))
    snapshots = []
    for time in times:
        edges = (time + phase) // period
        values = {102: time, 104: edges, 106: math.floor(edges * period - phase)}
        contents = {number: (origin + value) % 2**32 for number, value in values.items()}
        snapshots.append(Snapshot((time / 1e6,) * 2, (contents[102],) * 2, contents))
    counter = {"count": COUNT, "edge_time": EDGE} if edge_times else None
    register_map = CounterMap.model_validate(layout(counter, timer=TIMER))
    pulses, time = Window(register_map, snapshots, 0.1).results(["1"])
    true_time = pulses.value * period / 1e6
    assert abs(time.value - true_time) <= time.resolution + pulses.resolution * period / 1e6 + 1e-12
    assert abs(pulses.value - times[-1] / period) < 1


def test_the_order_of_calls_is_enforced(port, build):
    counter = build("modbus-counter", map=PLAIN)
    for inputs, duration, message in [(["2"], 1, "no input '2'"), ([], 1, "at least one"), (["1"], 0, "0 s")]:
        with pytest.raises(InstrumentError, match=message):
            counter.arm(inputs, duration)
    with pytest.raises(InstrumentError, match="No window is armed"):
        counter.start()
    port.expect(*latched(0, 0, 0)[1:])
    counter.arm(["1"], 10)
    counter.start()
    counter.arm(["1"], 10)
    with pytest.raises(InstrumentError, match="No window is open"):
        counter.finish()


@pytest.mark.parametrize(
    ("register_map", "message"),
    [
        (layout(counters={}), "no input"),
        (layout({"count": COUNT | {"type": "int32"}}), "uint16 or uint32"),
        (layout({"count": COUNT | {"scale": 2}}), "whole pulses"),
        (layout(timer=TIMER | {"unit": None}), "timer needs a unit"),
        (layout(timer=TIMER | {"scale": -1}), "count upwards"),
        (layout(timer=TIMER | {"register": 103}), "share register 104"),
        (layout(latch={"register": 105}), "share register 105"),
        (layout({"count": COUNT, "edge_time": EDGE}), r"Add the \[timer\]"),
        (layout({"count": COUNT, "edge_time": EDGE | {"unit": "ms"}}, timer=TIMER), "timer's type, unit"),
        (layout({"count": COUNT, "edge_time": EDGE | {"register": 200}}, timer=TIMER), "different edges"),
    ],
)
def test_refuses_a_faulty_map(register_map, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS["modbus-counter"].Settings.model_validate({"map": register_map})
