import json
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from drivers import DRIVERS, Bath, Identity, InstrumentError, NoReading

EXAMPLE = Path(__file__).parents[2] / "examples" / "profiles" / "scpi-controller.toml"
CONTROLLER = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))
IN_BAR = ("UNIT:PRES?\n", "BAR\n")
VENTING = ("OUTP:MODE VENT\nOUTP:MODE?\n", "VENT\n")
WITH_UNIT = {
    "pattern": r"(?P<value>\S+) (?P<unit>\S+)",
    "unit": None,
    "units": {"BAR": "barg", "kPaa": "kPa"},
}
SECOND_OF_TWO = {"field": 2, "field_count": 2}


def profile(line=None, **channel):
    table = {"quantity": "pressure", "query": "P?", "unit": "bar"} | channel
    return {"model": "Test", "line": line or {}, "channels": {"p": table}}


@pytest.fixture
def read(port, build):
    def read(reply, line=None, request="P?\n", **channel):
        port.expect((request, reply))
        return build("ascii-profile", map=profile(line, **channel), timeout="0.03 s").read(["p"])[0]

    return read


@pytest.mark.parametrize(
    ("reply", "channel", "expected"),
    [
        ("+1.01325E+000", {}, (101325, "Pa", 1)),
        ("7, 2.50", SECOND_OF_TWO, (2.5e5, "Pa", 1000)),
        ("S   2.5  kPaa", WITH_UNIT | {"pattern": r"S +(?P<value>\S+) +(?P<unit>\S+)"}, (2500, "Pa", 100)),
        ("-0.5 BAR", WITH_UNIT, (-0.5e5, "Pa gauge", 1e4)),
        ("2.5,3.5", {"pattern": "[^,]+,(?P<value>.+)"}, (3.5e5, "Pa", 1e4)),
        ("1500", {"scale": 0.001, "offset": -1}, (0.5e5, "Pa", 100)),
    ],
)
def test_finds_the_number(read, reply, channel, expected):
    reading = read(f"{reply}\r\n", **channel)
    assert (reading.value, reading.unit, reading.resolution) == pytest.approx(expected)
    assert reading.raw == reply


@pytest.mark.parametrize(
    ("line", "request_", "reply"),
    [
        ({"terminator": "\r", "echo": True, "prompt": ">"}, "P?\r", ">P?\r\n2.5\r\n>"),
        ({"terminator": ";", "reply_terminator": "\x03", "echo": True}, "P?;", "P?;2.5\x03"),
        ({"reply_prefix": "*0001"}, "P?\n", "\x11*00012.5\r\n"),
    ],
)
def test_line_habits(read, line, request_, reply):
    assert read(reply, line, request_).value == 2.5e5


def test_the_bench_overrides_the_profiles_line():
    settings = DRIVERS["ascii-profile"].Settings.model_validate({"map": CONTROLLER, "timeout": "9 s"})
    assert (settings.baud_rate, settings.timeout) == (19200, 9)
    assert type(settings).model_validate(json.loads(settings.model_dump_json())) == settings


@pytest.mark.parametrize(
    ("reply", "channel", "message"),
    [
        ("1,013\n", {}, "decimal point"),
        ("1_0\n", {}, "decimal point"),
        ("7,1,013\n", SECOND_OF_TWO, "3 fields, not 2"),
        ("- 1.5\n", SECOND_OF_TWO | {"separator": " ", "field_count": 3}, "2 fields, not 3"),
        ("1,013 bar\n", {"pattern": r"(?P<value>[\d.]+).*"}, "more of the number"),
        ("1,013\n", {"pattern": r".*?(?P<value>[\d.]+)"}, "more of the number"),
        ("9.9E37\n", {"pattern": r"(?P<value>[\d.]+).*"}, "more of the number"),
        ("P=12.75\n", {"pattern": r".*(?P<value>[\d.]+)"}, "more of the number"),
        ("P=- 0.5\n", {"pattern": r"\D*(?P<value>[\d.]+)"}, "more of the number"),
        ("T=20.0\n", {"pattern": "P=(?P<value>.+)"}, "does not match"),
        ("1.01", {}, "was not complete"),
        ("1.0\n2.0\n", {}, "more than one line"),
        ("P?\n1.0\n", {}, "Set echo = true"),
        ("*00022.5\n", {"line": {"reply_prefix": "*0001"}}, "does not start with"),
    ],
)
def test_a_doubtful_reply_is_never_a_value(read, reply, channel, message):
    with pytest.raises(InstrumentError, match=message):
        read(reply, **channel)


@pytest.mark.parametrize(
    ("reply", "channel"),
    [
        *((code, {}) for code in ("9.9E37", "-9.90000000E+037", "+9.91E+37", "NaN", "-inf")),
        ("-151.00", {"fault_values": [-151], "scale": 0.1}),
        ("S I", WITH_UNIT | {"fault_values": ["S I"]}),
        ("**** BAR", WITH_UNIT | {"fault_values": ["****"]}),
        ("14.7 PSI", WITH_UNIT),
    ],
)
def test_fault_codes_and_strange_units_are_no_reading(read, reply, channel):
    result = read(f"{reply}\n", **channel)
    assert isinstance(result, NoReading)
    assert result.raw == reply


def test_channels_of_one_reply_share_its_query(port, build):
    table = profile(**SECOND_OF_TWO)
    table["channels"]["t"] = table["channels"]["p"] | {"quantity": "temperature", "unit": "°C", "field": 1}
    port.expect(("P?\n", "20.00,1.5\n"))
    assert [each.value for each in build("ascii-profile", map=table).read(["p", "t"])] == [1.5e5, 293.15]


@pytest.fixture
def controller(build):
    return build("ascii-profile", map=CONTROLLER, vent_timeout="2 s", timeout="0.03 s")


def test_opening_identifies_before_it_sets_up(port, controller):
    port.expect(("*IDN?\n", "EXAMPLE,PC100,007,1.2\n"), ("UNIT:PRES BAR\nUNIT:PRES?\n", "BAR\n"))
    assert controller.open() == Identity("PC100", "007", "1.2")
    assert controller.lacks == {Bath: "its profile has no [bath] table"}
    port.expect(("*IDN?\n", "EXAMPLE,PC200,007,1.2\n"))
    with pytest.raises(InstrumentError, match="which is no Example PC100"):
        controller.open()


def test_a_lost_unit_stops_readings_and_set_points(port, controller):
    port.expect(("MEAS:PRES?\n", "14.7\n"), *2 * [("UNIT:PRES?\n", "PSI\n")])
    for act in (lambda: controller.read(["pressure"]), lambda: controller.set_pressure(5e5)):
        with pytest.raises(InstrumentError, match=r"'PSI', where setup\[1\]"):
            act()


def test_control_starts_only_on_a_confirmed_set_point(port, controller):
    write = "SOUR:PRES 25.1234\nSOUR:PRES?\n"
    port.expect(IN_BAR, (write, "+2.5E+01\n"))
    with pytest.raises(InstrumentError, match=r"reads 25 bar after 25\.1234"):
        controller.set_pressure(25.12341e5)
    controller.keep_alive()
    port.expect(IN_BAR, (write, "+2.51234E+01\n"), ("OUTP:MODE CONT\nOUTP:MODE?\n", "CONT\n"))
    controller.set_pressure(25.12341e5)
    port.expect(("SOUR:PRES?\n", "25.1234\n"), ("OUTP:MODE?\n", "MEAS\n"))
    with pytest.raises(InstrumentError, match=r"pressure_controller.start\[1\]"):
        controller.keep_alive()


@pytest.mark.parametrize(
    ("left", "message"), [("1.28", "not ambient"), ("0", "not ambient"), ("NAN", "unknown")]
)
def test_a_vent_is_judged_by_the_pressure(port, controller, left, message):
    port.expect(VENTING, *3 * [("MEAS:PRES?\n", f"{left}\n"), IN_BAR])
    with pytest.raises(InstrumentError, match=f"{message},? after 2 s"):
        controller.vent()


def test_one_damaged_digit_confirms_no_vent(port, controller):
    port.expect(VENTING)
    for shown in ("1.009", "9.009", "9.009", "9.009"):
        port.expect(("MEAS:PRES?\n", f"{shown}\n"), IN_BAR)
    with pytest.raises(InstrumentError, match=r"reads 9\.009 bar"):
        controller.vent()


def test_the_vent_opens_although_an_earlier_step_fails(port, build):
    control = CONTROLLER["pressure_controller"]
    control = control | {"vent": [{"command": "STOP", "reply": "OK"}, *control["vent"]]}
    port.expect(("STOP\n", "ERR 6\n"), VENTING)
    with pytest.raises(InstrumentError, match="ERR 6"):
        build("ascii-profile", map=CONTROLLER | {"pressure_controller": control}).vent()


BATH = {
    "set_point": {"command": "OUT_SP_00 {value}", "query": "IN_SP_00", "unit": "°F", "decimals": 1},
    "stop": [{"command": "OUT_MODE_05 0", "query": "STATUS", "expect": "02 REMOTE STOP"}],
}


def test_a_bath_that_needs_a_pause(port, build, clock):
    line = {"terminator": "\r", "command_pause": "250 ms"}
    bath = build("ascii-profile", map={"model": "Test", "line": line, "bath": BATH})
    port.expect(("OUT_SP_00 68.0\r", ""), ("IN_SP_00\r", "68.00\r\n"))
    bath.set_temperature(293.15)
    assert clock.now() == 0.25
    port.expect(("OUT_MODE_05 0\r", ""), ("STATUS\r", "03 REMOTE START\r\n"))
    with pytest.raises(InstrumentError, match=r"bath.stop\[1\]"):
        bath.switch_off()


def test_a_template_is_plain_text(port, build):
    set_point = BATH["set_point"] | {"command": "{M{value.real}{value}", "reply": "OK"}
    port.expect(("{M{value.real}32.0\n", "OK\n"), ("IN_SP_00\n", "32\n"))
    table = {"model": "Test", "bath": BATH | {"set_point": set_point}}
    build("ascii-profile", map=table).set_temperature(273.15)
    assert not port.script


def with_gauge_set_point():
    control = CONTROLLER["pressure_controller"]
    set_point = control["set_point"] | {"unit": "barg"}
    return CONTROLLER | {"pressure_controller": control | {"set_point": set_point}}


def test_a_gauge_set_point(port, build):
    port.expect(
        IN_BAR, ("SOUR:PRES 4.0500\nSOUR:PRES?\n", "4.05\n"), ("OUTP:MODE CONT\nOUTP:MODE?\n", "CONT\n")
    )
    build("ascii-profile", map=with_gauge_set_point(), ambient_pressure="950 hPa").set_pressure(5e5)
    assert not port.script


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (profile(pattern="(?P<value>"), "no regular expression"),
        (profile(pattern="(.+)"), "does not mark the number"),
        (profile(pattern="(?P<value>.+) (?P<units>.+)"), "group 'units'"),
        (profile(field=1), "field and field_count"),
        (profile(field=3, field_count=2), "beyond field_count"),
        (profile(unit=None), "needs a unit"),
        (profile(unit="K"), "not a unit of pressure"),
        (profile(**WITH_UNIT | {"units": {}}), "list what the device writes"),
        (profile(query="P?\n"), "one line of ASCII"),
        (profile({"terminator": "CRLF"}), "the characters themselves"),
        (profile() | {"setup": [{"command": "*RST"}]}, "nothing shows that this command arrived"),
        (profile() | {"bath": BATH | {"stop": [{"command": "OFF", "reply": "OK"}]}}, "not read back"),
        (profile() | {"pressure_controller": CONTROLLER["pressure_controller"]}, "no pressure channel"),
        ({"model": "Test", "channels": dict.fromkeys("ab", profile()["channels"]["p"])}, "the same number"),
        (with_gauge_set_point(), "gauge set-point"),
    ],
)
def test_refuses_a_faulty_profile(table, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS["ascii-profile"].Settings.model_validate({"map": table})
