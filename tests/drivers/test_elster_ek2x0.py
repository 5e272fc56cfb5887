import traceback
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.units import Kind
from drivers import CONVERTER_CHANNELS, Identity, InstrumentError, NoReading
from drivers.converters.lis200 import parse_reading
from tests.drivers.conversations import (
    IEC_IDENTITY,
    IEC_SIGN_OFF,
    IEC_SIGN_ON,
    iec_block,
    iec_read,
    iec_write,
)

OPENING = [*IEC_SIGN_ON, *IEC_IDENTITY]
PRESSURE = iec_read("7:310.0", "7-7:310.1(1.00755* bar)")
CODE = "73915286"
UNLOCK = iec_write(f"4:171.0({CODE})")
LOCK = iec_write("4:170.0(0)")
IS_CLOSED, IS_OPEN = (iec_read("4:170.0", f"4:170.0({state})") for state in (0, 1))


@pytest.fixture
def awake(build):
    return lambda **settings: build("elster-ek2x0", wake_up=False, **settings)


@pytest.fixture
def converter(port, awake):
    port.expect(*OPENING)
    converter = awake()
    assert converter.open() == Identity("EK260", "1000001", "2.2")
    return converter


def test_wakes_and_switches_speed_on_the_open_port_after_the_acknowledgement_has_left(port, build):
    port.expect((63 * "\0", ""), *OPENING)
    build("elster-ek2x0").open()
    what, details, times = zip(*port.events, strict=True)
    assert what == ("open", "write", "write", "write", "flush", "speed", "write", "write")
    assert (details[5], port.settings["bytesize"], port.settings["parity"]) == (19200, 7, "E")
    assert times[2] - times[1] == pytest.approx(2.1 + 1.6, abs=0.05)
    assert times[5] - times[3] == pytest.approx(6 * 10 / 300)


def test_keeps_its_speed_by_naming_another_than_the_one_offered(port, awake):
    port.expect(("/?12!\r\n", "\x15/Els6\\2EK280\r\n"), ("\x06051\r\n", IEC_SIGN_ON[1][1]), *IEC_IDENTITY)
    assert awake(baud_rate=9600, switch_speed=False, device_address="12").open().model == "EK280"
    assert port.settings["baudrate"] == 9600


def with_parity(text, ones):
    return bytes(ord(each) + 128 * (f"{ord(each):b}".count("1") % 2 != ones) for each in text)


@pytest.mark.parametrize(("parity", "ones"), [("even", 0), ("odd", 1)])
def test_software_parity_is_added_and_checked(port, awake, parity, ones):
    port.expect(*((with_parity(request, ones), with_parity(reply, ones)) for request, reply in OPENING))
    port.expect((with_parity(PRESSURE[0], ones), PRESSURE[1]))
    converter = awake(software_parity=True, parity=parity)
    assert converter.open().serial == "1000001"
    assert (port.settings["bytesize"], port.settings["parity"]) == (8, "N")
    with pytest.raises(InstrumentError, match="wrong parity bit"):
        converter.read(["pressure"])


@pytest.mark.parametrize(
    ("channel", "address", "data_set", "value", "resolution"),
    [
        ("pressure", "7:310", "7-7:310.1(1.00755* bar)", 100755, 1),
        ("pressure", "7:310", "07:0310.0(40* bar)", 40e5, 100),
        ("pressure", "7:310", "7-7:310.1(4000.5*kPa)", 4000500, 100),
        ("temperature", "6:310_1", "7-6:310_1.1(-20*{C)", 253.15, 0.01),
        ("temperature", "6:310_1", "7-6:310_1.1(68*{F)", 293.15, 0.01),
        ("temperature", "6:310_1", "7-6:310_1.1(20.16*\\xB0C)", 293.31, 0.01),
        ("conversion_factor", "5:310", "7-5:310.1(0.93)", 0.93, 1e-5),
        ("compressibility_ratio", "8:310", "7-8:310.1(1)", 1, 1e-4),
        ("measured_volume", "4:300", "7-4:300.2(71699*m3)", 71699, 1e-4),
        ("base_volume", "2:300", "7-2:300.2(68222.5379*m3)", 68222.5379, 1e-4),
        ("base_pressure", "7:312", "7:312.0(1.01325* bar)", 101325, 1),
        ("base_temperature", "6:312", "6:312.0(273.15*K)", 273.15, 0.01),
        ("pulse_constant", "1:253", "1:253.0(10)", 10, 1e-3),
        ("pulse_constant", "1:253", "1:253.0(10*1|m3)", 10, 1e-3),
        ("measuring_cycle", "1:1F0", "1:1F0.0(20*s)", 20, 1e-3),
        ("method_code", "8:317", "8:317.0(1)", 1, 1e-4),
        ("relative_density", "15:314", "15:314.0(0.581)", 0.581, 1e-5),
        ("carbon_dioxide", "11:314", "11:314.0(0.6*%)", 0.006, 1e-7),
        ("density", "13:314_1", "13:314_1.0(0.7512*kg|m3)", 0.7512, 1e-5),
        ("metering_temperature", "6:314_1", "6:314_1.0(15*{C)", 288.15, 0.01),
        ("metering_pressure", "7:314_1", "7:314_1.0(1.01325* bar)", 101325, 1),
        ("hydrogen", "12:314", "12:314.0(0*%)", 0, 1e-6),
    ],
)
def test_reads_each_channel(port, converter, channel, address, data_set, value, resolution):
    port.expect(iec_read(f"{address}.0", data_set))
    (reading,) = converter.read([channel])
    assert (reading.value, reading.resolution) == pytest.approx((value, resolution), rel=1e-12)
    assert reading.unit == CONVERTER_CHANNELS[channel].si


@given(st.integers(10_000, 99_999), st.integers(-6, -2))
def test_dropped_zeros_do_not_change_the_resolution(digits, exponent):
    printed = f"{Decimal(digits).scaleb(exponent).normalize():f}"
    reading = parse_reading("conversion_factor", Kind.NUMBER, "5:310", f"7-5:310.1({printed})")
    assert reading.resolution == pytest.approx(10.0**exponent)


def test_an_empty_address_leaves_a_channel_out(awake):
    assert awake().channels.keys() - awake(addresses={"density": ""}).channels.keys() == {"density"}


def test_the_calorific_value_needs_its_address(port, awake):
    assert CONVERTER_CHANNELS.keys() - awake().channels.keys() == {
        "calorific_value",
        "combustion_temperature",
    }
    port.expect(*OPENING, iec_read("10:312.1", "10:312.1(11.1*kWh|m3)"))
    converter = awake(addresses={"calorific_value": "10:312.1"})
    converter.open()
    assert converter.read(["calorific_value"])[0].value == pytest.approx(39.96e6)


@pytest.mark.parametrize(
    ("data_set", "cause"),
    [
        ("6:310_1.0(#0018)", "reading not permitted"),
        ("(#0001)", "unknown address"),
        ("6:310_1.0(20.16)", "no known unit"),
        ("6:310_1.0(20.16* bar)", "no known unit"),
    ],
)
def test_an_error_frame_or_a_foreign_unit_voids_only_its_channel(port, converter, data_set, cause):
    port.expect(iec_read("6:310_1.0", data_set), PRESSURE)
    temperature, pressure = converter.read(["temperature", "pressure"])
    assert isinstance(temperature, NoReading)
    assert cause in temperature.cause
    assert pressure.raw == "1.00755* bar"


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (iec_block("\x02", "7-7:311.1(1.5* bar)"), "not for the address 7:310"),
        (iec_block("\x02", "7-7:310_1.1(1.5* bar)"), "not for the address 7:310"),
        (iec_block("\x02", "7-6:310.1(#0001)"), "not for the address 7:310"),
        (iec_block("\x02", "(1.5* bar)"), "not for the address 7:310"),
        (iec_block("\x02", "7:310.1(1,007* bar)"), "no number with a decimal point"),
        (iec_block("\x02", "7:310.1(9.9E37* bar)"), "no number with a decimal point"),
        (iec_block("\x02", "7:310.1(1)(13)"), "not a single value"),
        (PRESSURE[1].replace("755", "756"), "fails its block check"),
        ("\x15", "is NAK"),
        ("\x06", "not a single value"),
    ],
)
def test_a_bad_reply_is_refused_and_the_next_read_signs_on_again(port, converter, reply, message):
    port.expect((PRESSURE[0], reply), IEC_SIGN_OFF, *OPENING, PRESSURE)
    with pytest.raises(InstrumentError, match=message):
        converter.read(["pressure"])
    assert converter.read(["pressure"])[0].value == pytest.approx(100755)


def test_signs_on_again_at_the_starting_speed_only_after_a_long_idle(port, converter, clock):
    port.expect(PRESSURE, PRESSURE, IEC_SIGN_OFF, *OPENING, PRESSURE)
    for idle in (45, 45, 59):
        clock.sleep(idle)
        converter.read(["pressure"])
    assert [detail for what, detail, _ in port.events if what == "speed"] == [19200, 300, 19200]


def test_another_converter_on_the_cable_is_never_read(port, converter, clock):
    stranger = [IEC_SIGN_OFF, *IEC_SIGN_ON, iec_read("1:180.0", "1:180.0(2000002)"), IEC_IDENTITY[1]]
    clock.sleep(60)
    for _ in range(2):
        port.expect(*stranger)
        with pytest.raises(InstrumentError, match="2000002 answers in place of 1000001"):
            converter.read(["pressure"])


@pytest.mark.parametrize(("idle", "steps"), [(0, []), (60, [IEC_SIGN_OFF, *IEC_SIGN_ON, IEC_IDENTITY[0]])])
def test_closes_the_lock_that_it_opened(port, awake, clock, idle, steps):
    port.expect(*IEC_SIGN_ON, IS_CLOSED, UNLOCK, IS_OPEN, *IEC_IDENTITY)
    port.expect(*steps, LOCK, IS_CLOSED, IEC_SIGN_OFF)
    converter = awake(lock_code=CODE)
    converter.open()
    clock.sleep(idle)
    converter.close()
    converter.close()
    port.check_finished()


def test_leaves_the_lock_of_another_converter_behind_a_new_link(port, awake):
    port.expect(*IEC_SIGN_ON, IS_CLOSED, UNLOCK, IS_OPEN, *IEC_IDENTITY)
    port.expect(IEC_SIGN_OFF, *IEC_SIGN_ON, iec_read("1:180.0", "1:180.0(2000002)"), IEC_SIGN_OFF)
    converter = awake(lock_code=CODE)
    converter.open()
    converter.line.close()
    converter.line.revive()
    converter.close()
    other = iec_read("1:180.0", "1:180.0(2000002)")
    port.expect(*IEC_SIGN_ON, IS_CLOSED, other, other, IEC_IDENTITY[1])
    assert converter.open().serial == "2000002"
    port.expect(IEC_SIGN_OFF, *IEC_SIGN_ON, IEC_IDENTITY[0], LOCK, IS_CLOSED, IEC_SIGN_OFF)
    converter.close()
    port.check_finished()


def test_a_refused_code_is_not_sent_again_by_reopening(port, awake):
    port.expect(*IEC_SIGN_ON, IS_CLOSED, (UNLOCK[0], iec_block("\x02", "(#0017)")))
    port.expect(IEC_SIGN_OFF, *IEC_SIGN_ON, IS_CLOSED)
    converter = awake(lock_code=CODE)
    for _ in range(2):
        with pytest.raises(InstrumentError, match="wrong lock code"):
            converter.open()


def test_leaves_an_open_lock_as_it_found_it(port, awake):
    port.expect(*IEC_SIGN_ON, IS_OPEN, *IEC_IDENTITY, IEC_SIGN_OFF)
    converter = awake(lock_code=CODE)
    converter.open()
    converter.close()
    port.check_finished()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([(UNLOCK[0], iec_block("\x02", "(#0017)"))], "wrong lock code"),
        ([UNLOCK, IS_CLOSED], "Lock 4 did not open"),
        ([(UNLOCK[0], UNLOCK[0])], "not a data frame"),
        ([(UNLOCK[0], iec_block("\x02", f"4:171.0({CODE})"))], "neither confirms nor refuses"),
    ],
)
def test_no_failure_shows_the_lock_code(port, awake, steps, message):
    port.expect(*IEC_SIGN_ON, IS_CLOSED, *steps)
    converter = awake(lock_code=CODE)
    with pytest.raises(InstrumentError, match=message) as failure:
        converter.open()
    shown = [*traceback.format_exception(failure.value), repr(converter.settings)]
    assert CODE not in "".join(shown) + converter.settings.model_dump_json()


def test_a_masked_code_from_a_dump_is_never_sent(port, awake):
    port.expect(*IEC_SIGN_ON, IS_CLOSED)
    stored = awake(lock_code=CODE).settings.model_dump(mode="json")
    with pytest.raises(InstrumentError, match="masked"):
        awake(lock_code=stored["lock_code"]).open()
