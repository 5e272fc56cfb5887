import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers import (
    DRIVERS,
    Bath,
    FlowController,
    Identity,
    InstrumentError,
    PressureController,
    Sensor,
    Valves,
)
from drivers.modbus.values import encode
from tests.drivers.conversations import example_map, float32, registers, rtu, written, written_word

EXAMPLE = example_map("control")
TOP = {"model": "Test", "first_register": 0}
NAN = float("nan")


def switched(address, value):
    return written_word(address, value), registers(address, f"{value:04x}")


def set_point(address, value):
    return written(address, float32(value)), registers(address, float32(value))


def actual(address, *values):
    return [registers(address, float32(value)) for value in values]


def changed(table, key, **keys):
    return EXAMPLE | {table: EXAMPLE[table] | {key: EXAMPLE[table][key] | keys}}


VENTING = (*switched(321, 0), *switched(323, 1))


@pytest.fixture
def plc(build):
    return lambda **settings: build("modbus-control", **{"map": EXAMPLE} | settings)


def test_opening_and_reading_write_nothing(port, plc):
    port.expect(*2 * [registers(310, float32(360) + float32(50) + float32(20))])
    control = plc()
    assert control.open() == Identity("Example loop control")
    readings = control.read(["temperature", "flow", "pressure"])
    assert [reading.value for reading in readings] == pytest.approx([293.15, 0.1, 50e5])
    assert control.valves == (*(f"run{number}" for number in range(1, 10)), "bypass", "launch")
    assert control.lacks == {}


def test_each_set_point_is_confirmed_before_its_controller_starts(port, plc):
    port.expect(*set_point(300, 360), *switched(320, 1))
    port.expect(*set_point(302, 35), *switched(323, 0), *switched(321, 1))
    port.expect(*set_point(304, -5), *switched(322, 1), *switched(322, 0))
    control = plc()
    control.set_flow(0.1)
    control.set_pressure(35e5)
    control.set_temperature(268.15)
    control.switch_off()
    assert not port.script


@pytest.mark.parametrize("found", [40, NAN])
def test_a_limited_set_point_starts_nothing(port, plc, found):
    port.expect(written(302, float32(50)), *actual(302, found))
    with pytest.raises(InstrumentError, match=f"reads {found} bar after 50"):
        plc().set_pressure(50e5)


def test_a_scaled_gauge_set_point_is_read_back_from_the_holding_register(port, plc):
    table = changed("pressure", "set_point", type="int16", unit="barg", scale=0.01) | {"function": 4}
    port.expect(written(302, "0D48"), registers(302, "0D48"), *switched(323, 0), *switched(321, 1))
    control = plc(map=table, ambient_pressure="1 bar")
    control.set_pressure(35e5)
    for pressure, message in [(400e5, "does not fit"), (NAN, "cannot be written"), (-1, "negative")]:
        with pytest.raises(InstrumentError, match=message):
            control.set_pressure(pressure)


@given(st.integers(-(2**31), 2**31 - 1), st.sampled_from(["ABCD", "CDAB", "BADC", "DCBA"]))
def test_any_integer_is_written_in_any_byte_order(value, order):
    named = dict(zip("ABCD", value.to_bytes(4, signed=True), strict=True))
    assert encode(value + 0.3, "int32", order) == bytes(named[letter] for letter in order)


def test_stopping_and_venting_wait_and_need_no_open(port, plc, clock):
    port.expect(*switched(320, 0), *actual(310, 90, -9, 0.2), *VENTING, *actual(312, 30, NAN, 1.02))
    control = plc()
    control.stop_flow()
    control.vent()
    assert clock.now() == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "left", "message"),
    [
        ({}, 1.3, "reads 1.3 bar, which is not ambient"),
        ({}, 0, "reads 0 bar"),
        ({}, NAN, "pressure is unknown"),
        ({"ambient_pressure": "0.9 bar"}, 1.05, "1.05 bar"),
        ({"map": changed("pressure", "actual", unit="barg")}, 1, "1 barg"),
    ],
)
def test_only_ambient_pressure_confirms_a_vent(port, plc, settings, left, message):
    port.expect(*VENTING, *actual(312, left, left))
    with pytest.raises(InstrumentError, match=f"{message}.*Vent the bench by hand"):
        plc(vent_timeout="1 s", **settings).vent()


def test_a_vent_is_confirmed_on_a_day_of_low_pressure(port, plc):
    port.expect(*VENTING, *actual(312, 0.955))
    plc(ambient_pressure="1.013 bar", vented_within="50 mbar").vent()
    assert not port.script


def test_the_vent_opens_even_if_the_controller_refuses_to_stop(port, plc):
    port.expect((written_word(321, 0)[0], rtu("01 86 04")), *switched(323, 1))
    with pytest.raises(InstrumentError, match="device failure"):
        plc().vent()


def test_a_flow_that_goes_on_is_an_error(port, plc):
    port.expect(*switched(320, 0), *actual(310, 40, 40))
    with pytest.raises(InstrumentError, match="still 40 m3/h after 1 s"):
        plc(stop_timeout="1 s").stop_flow()


def test_a_valve_is_judged_by_its_feedback(port, plc):
    control = plc(valve_timeout="1 s")
    port.expect(*switched(339, 1), registers(359, "0000"), registers(359, "0001"))
    control.set_valve("bypass", True)
    port.expect(*switched(330, 0), registers(350, "0001"), registers(350, "0002"))
    with pytest.raises(InstrumentError, match="run1 is not closed"):
        control.set_valve("run1", False)
    with pytest.raises(InstrumentError, match="no valve 'run10'"):
        control.set_valve("run10", True)


def test_without_a_flow_loop_the_valves_are_always_watched(port, plc):
    control = plc(map={key: table for key, table in EXAMPLE.items() if key != "flow"})
    port.expect(*switched(340, 1), registers(360, "0001"), registers(360, "0001"), registers(360, "0000"))
    control.set_valve("launch", True)
    control.keep_alive()
    with pytest.raises(InstrumentError, match="launch is no longer open"):
        control.keep_alive()


STOP, _ = written_word(322, 0)
CHECK, STOPPED = registers(322, "0000")


@pytest.mark.parametrize(
    ("steps", "echo", "message"),
    [
        ([(STOP, STOP), (CHECK, CHECK)], False, "Set echo = true"),
        ([(STOP, STOP + STOP)], False, "Set echo = true"),
        ([(STOP, STOP)], True, "not complete"),
        ([(STOP, b"")], False, "No reply"),
        ([(STOP, written_word(322, 1)[1])], False, "does not answer a write"),
        ([(STOP, STOPPED)], False, "does not answer a write"),
        ([(STOP, STOP), registers(322, "0001")], False, "reads 1 after 0"),
    ],
)
def test_an_unconfirmed_write_fails_and_is_not_repeated(port, plc, steps, echo, message):
    port.expect(*steps)
    with pytest.raises(InstrumentError, match=message):
        plc(echo=echo, timeout="0.05 s").switch_off()


def test_writes_on_an_echoing_line(port, plc):
    steps = *set_point(300, 360), *switched(320, 1)
    port.expect(*((request, request + reply) for request, reply in steps), (steps[0][0], steps[0][0]))
    plc(echo=True).set_flow(0.1)
    with pytest.raises(InstrumentError, match="Set echo = true"):
        plc().set_flow(0.1)


def test_a_partial_map_names_what_it_lacks(plc):
    control = plc(map=TOP | {"valves": EXAMPLE["valves"]})
    assert control.lacks.keys() == {FlowController, PressureController, Bath, Sensor}
    assert plc(map=TOP | {"flow": EXAMPLE["flow"]}).lacks.keys() == {PressureController, Bath, Valves}
    with pytest.raises(InstrumentError, match=r"no \[pressure\] table"):
        control.vent()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TOP, "controls nothing"),
        (changed("flow", "actual", unit="bar"), "flow.actual: 'bar' is not a unit"),
        (changed("flow", "actual", register=300), "share register 300"),
        (changed("flow", "set_point", type="bcd", words=2), "integer or a float"),
        (changed("valves", "run2", command=323), "share register 323"),
        (changed("valves", "run2", feedback=65536), "outside the Modbus addresses"),
        (changed("pressure", "set_point", unit="barg"), "ambient_pressure"),
    ],
)
def test_refuses_a_faulty_map(table, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS["modbus-control"].Settings.model_validate({"map": table})


SWITCHES = registers(320, "0001 0001 0000 0000")
SET_POINTS = registers(300, float32(360) + float32(35))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([registers(320, "0000 0001 0000 0000")], "flow control has stopped"),
        ([registers(320, "0001 0001 0000 0001")], "vent has opened"),
        ([SWITCHES, registers(300, float32(360) + float32(34.99))], "now 34.99 bar, not 35 bar"),
        ([SWITCHES, registers(300, float32(NAN) + float32(35))], "flow set-point is unknown"),
        ([SWITCHES, SET_POINTS, registers(350, "0000")], "run1 is no longer open"),
    ],
)
def test_keep_alive_watches_what_was_set(port, plc, steps, message):
    control = plc()
    port.expect(*switched(330, 1), registers(350, "0001"))
    control.set_valve("run1", True)
    control.keep_alive()
    port.expect(*set_point(300, 360), *switched(320, 1))
    port.expect(*set_point(302, 35), *switched(323, 0), *switched(321, 1))
    port.expect(*set_point(304, -5), *switched(322, 1), *switched(322, 0))
    control.set_flow(0.1)
    control.set_pressure(35e5)
    control.set_temperature(268.15)
    control.switch_off()
    port.expect(SWITCHES, SET_POINTS, registers(350, "0001"), *steps)
    control.keep_alive()
    control.close()
    with pytest.raises(InstrumentError, match=message):
        control.keep_alive()


def test_opening_reads_the_serial_number(port, plc):
    port.expect(registers(310, float32(360) + float32(50) + float32(20)), registers(400, "006A CFC1"))
    control = plc(map=EXAMPLE | {"serial": {"register": 400, "type": "uint32"}})
    assert control.open() == Identity("Example loop control", "7000001")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "float32"}, "serial must be a uint16"),
        ({"scale": 10}, "without unit or scale"),
        ({"register": 350}, "share register 350"),
        ({"register": 65535}, "outside the Modbus addresses"),
    ],
)
def test_an_unfit_serial_register_is_refused(keys, message):
    serial = {"register": 400, "type": "uint32"} | keys
    with pytest.raises(ValidationError, match=message):
        DRIVERS["modbus-control"].Settings.model_validate({"map": EXAMPLE | {"serial": serial}})
