import tomllib

import pytest
from pydantic import ValidationError

from drivers import DRIVERS, MAPS_FOLDER, InstrumentError, NoReading
from tests.drivers.conversations import float32, registers, uint32, written_word

EXAMPLE = tomllib.loads((MAPS_FOLDER / "example-chronometer.toml").read_text(encoding="utf-8"))
ONE_INPUT = EXAMPLE | {"inputs": {"1": EXAMPLE["inputs"]["1"]}}
ARMING = [written_word(400, 0), registers(400, "0000"), written_word(400, 1), registers(400, "0001")]
# The check value of double chronometry: Tg in µs, N, and Tp in µs.
CHECK = (3_546_720, 14796, 3_546_681)


def state(switches, armed=1):
    return [registers(401, f"{switches:04x}"), registers(400, f"{armed:04x}")]


def results(*contents):
    return registers(402, uint32(*contents))


def with_input(**keys):
    return ONE_INPUT | {"inputs": {"1": ONE_INPUT["inputs"]["1"] | keys}}


@pytest.fixture
def armed(port, build, clock):
    def armed(layout=ONE_INPUT, lasting=5, size=12, **settings):
        timer = build("modbus-chronometer", map=layout, **{"closing_edge_wait": "0 s"} | settings)
        port.expect(*ARMING, *state(0), registers(402, "00" * size))
        timer.arm_gate()
        clock.sleep(lasting)
        return timer

    return armed


def finish(port, timer, *reads):
    port.expect(*state(2), *reads, *state(2))
    return timer.gate(["1"])


def causes(found):
    return [each.cause if isinstance(each, NoReading) else None for each in found]


def test_the_check_value(port, armed):
    gate, pulses, time = finish(port, armed(), results(*CHECK), results(*CHECK))
    assert [each.channel for each in (gate, pulses, time)] == ["gate", "1.pulses", "1.time"]
    assert pulses.value * gate.value / time.value == pytest.approx(14796.16, abs=0.005)
    assert (gate.resolution, pulses.resolution, time.resolution) == pytest.approx((1e-6, 0, 1e-6))


def test_a_float_adds_its_step_to_the_timers(port, armed):
    seconds = {"type": "float32", "unit": "s"}
    layout = with_input(time={"register": 406} | seconds) | {"gate": {"register": 402} | seconds}
    with pytest.raises(ValidationError, match="timer_step"):
        DRIVERS["modbus-chronometer"].Settings.model_validate({"map": layout})
    read = registers(402, float32(100) + uint32(1000) + float32(100))
    gate, _, time = finish(port, armed(layout | {"timer_step": "1 us"}, lasting=101), read, read)
    # From 64 to 128 a float32 steps by 2**-17.
    assert gate.resolution == time.resolution == pytest.approx(2**-17 + 1e-6)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([written_word(400, 0), registers(400, "0001")], "reads 1 after 0"),
        ([*ARMING[:3], registers(400, "0000")], "reads 0 after 1"),
        ([*ARMING, *state(2)], "2 switch signals just after"),
        ([*ARMING, *state(0), results(0, 0, 3_546_681)], "still shows 3.54668 for '1.time'"),
    ],
)
def test_arming_that_is_not_confirmed_leaves_no_gate(port, armed, steps, message):
    timer = armed()
    port.expect(*steps)
    with pytest.raises(InstrumentError, match=message):
        timer.arm_gate()
    with pytest.raises(InstrumentError, match="No gate is armed"):
        timer.gate(["1"])


@pytest.mark.parametrize(
    ("count", "cause"), [(0, "0 switch signals"), (1, "missed a switch"), (3, "3 switch signals")]
)
def test_a_gate_needs_two_signals(port, armed, count, cause):
    timer = armed()
    port.expect(*state(count))
    assert [cause in each for each in causes(timer.gate(["1"]))] == [True] * 3


@pytest.mark.parametrize("restarted", [state(1, armed=0), state(0)])
def test_a_restart_spoils_the_gate_for_good(port, armed, restarted):
    timer = armed()
    port.expect(*state(1), *restarted, *state(2))
    assert timer.switches() == 1
    with pytest.raises(InstrumentError, match="restarted"):
        timer.switches()
    assert all("restarted" in each for each in causes(timer.gate(["1"])))


@pytest.mark.parametrize(("after", "cause"), [(state(3), "3 switch"), (state(0, armed=0), "restarted")])
def test_the_state_is_checked_again_after_the_results(port, armed, after, cause):
    timer = armed()
    port.expect(*state(2), results(*CHECK), results(*CHECK), *after)
    assert all(cause in each for each in causes(timer.gate(["1"])))


def test_a_torn_read_is_not_taken(port, armed):
    torn = results(3_546_720, 14795, 3_546_681)
    assert finish(port, armed(), torn, results(*CHECK), results(*CHECK))[1].value == 14796
    changing = [results(3_546_720, 14796 + more, 3_546_681) for more in range(6)]
    assert "keep changing" in finish(port, armed(), *changing)[1].cause


def test_it_waits_for_a_closing_edge(port, armed):
    early = results(3_546_720, 14795, 0)
    found = finish(port, armed(closing_edge_wait="1 s"), early, early, results(*CHECK), results(*CHECK))
    assert found[1].value == 14796


@pytest.mark.parametrize(
    ("periods", "time", "cause"),
    [
        (0, 0, "no pulses"),
        (14795, 0, "closing edge has not come"),
        (14796, 3_556_681, "stopped at one end"),
        (400_000, 3_546_720, "exceed 100000 Hz"),
    ],
)
def test_a_bad_input_leaves_the_gate_valid(port, armed, periods, time, cause):
    read = results(3_546_720, periods, time)
    gate, *others = causes(finish(port, armed(), read, read))
    assert gate is None
    assert all(cause in each for each in others)


def test_a_narrow_count_may_have_come_round(port, armed):
    layout = with_input(periods={"register": 404, "type": "uint16"})
    layout["inputs"]["1"]["time"] = {"register": 405, "type": "uint32", "unit": "us"}
    timer = armed(layout, size=10)
    read = registers(402, f"{uint32(3_546_720)}{14796:04x}{uint32(3_546_681)}")
    assert "come round" in finish(port, timer, read, read)[1].cause


@pytest.mark.parametrize(("lasting", "cause"), [(4294.967296 + 3.6, "come round"), (2, "by the PC's clock")])
def test_the_gate_must_fit_the_pcs_clock(port, armed, lasting, cause):
    found = finish(port, armed(lasting=lasting), results(*CHECK), results(*CHECK))
    assert all(cause in each for each in causes(found))


def test_polls_show_a_gate_time_that_is_too_short(port, armed, clock):
    timer = armed()
    for _ in range(2):
        port.expect(*state(1))
        timer.switches()
        clock.sleep(10)
    assert "lasted 10 to" in finish(port, timer, results(*CHECK), results(*CHECK))[0].cause


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (EXAMPLE | {"switches": {"register": 400}}, "share register 400"),
        (EXAMPLE | {"gate": {"register": 402, "type": "uint32"}}, "gate needs a unit"),
        (EXAMPLE | {"gate": {"register": 402, "type": "int32", "unit": "us"}}, "must be a uint32"),
        (EXAMPLE | {"inputs": {"gate": EXAMPLE["inputs"]["1"]}}, "name of the gate"),
        (with_input(periods={"register": 404, "type": "float32"}), "uint16 or uint32"),
        (with_input(periods={"register": 404, "type": "uint32", "scale": 2}), "whole periods"),
    ],
)
def test_a_bad_map_is_refused(layout, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS["modbus-chronometer"].Settings.model_validate({"map": layout})
