import pytest

from analysis.units import GAUGE_PA
from drivers import Identity, InstrumentError, NoReading


def asked(command, reply):
    return f"*0100{command}\r\n", f"*0001{reply}\r\n"


def checks(unit=2):
    return asked("UN", f"UN={unit}"), asked("ZS", "ZS=0")


@pytest.fixture
def gauge(build):
    return build("digiquartz", measures="absolute pressure", timeout="0.05 s")


def test_opening_only_reads_and_passes_over_a_continuous_stream(port, gauge):
    stream = "13.731\r\n*00011013.732\r\n*0001SN=123456\r\n"
    port.expect(("*0100SN\r\n", stream), asked("VR", "VR=Q1.03"), *checks())
    assert gauge.open() == Identity("Digiquartz", "123456", "Q1.03")


@pytest.mark.parametrize(
    ("unit", "number", "pascals", "step"),
    [
        (1, "14.69595", 101325.01, 0.0689476),
        (2, "1013.250", 101325, 0.1),
        (3, "60.12345", 6012345, 1),
        (4, "101.325", 101325, 1),
        (5, ".101325", 101325, 1),
    ],
)
def test_takes_the_unit_from_the_transmitter(port, gauge, unit, number, pascals, step):
    port.expect(*checks(unit), asked("P3", number))
    (reading,) = gauge.read(["pressure"])
    assert (reading.value, reading.resolution, reading.unit) == (
        pytest.approx(pascals),
        pytest.approx(step),
        "Pa",
    )


def test_a_gauge_type_at_another_address_behind_an_echo(port, build):
    port.expect(("*1200UN\r\n", "*1200UN\r\n*0012UN=3\r\n"), ("*1200P3\r\n", "*1200P3\r\n*0012-0.0020\r\n"))
    (reading,) = build("digiquartz", measures="gauge pressure", address=12, check_tare=False).read(
        ["pressure"]
    )
    assert (reading.value, reading.unit) == (pytest.approx(-200), GAUGE_PA)


@pytest.mark.parametrize(
    "reply",
    [
        *("*00021013.732\r\n", "*00011013,732\r\n", "*00011013732\r\n", "*00011013.7", "1013.732\r\n"),
        *("*00019.9E37\r\n", "*0001UN=2\r\n", "*000110*00011013.732\r\n", "*0100P3\r\n"),
        *("*00011013.7\r2\r\n", "*0001 013.732\r\n"),
    ],
)
def test_refuses_what_is_not_its_whole_answer(port, gauge, reply):
    port.expect(*checks(), ("*0100P3\r\n", reply))
    with pytest.raises(InstrumentError, match="The reply"):
        gauge.read(["pressure"])


def test_a_late_pressure_is_not_the_next_one(port, gauge):
    port.expect(("*0100UN\r\n", "*0001500.000\r\n*0001UN=2\r\n"), asked("ZS", "ZS=0"), asked("P3", "900.000"))
    assert gauge.read(["pressure"])[0].value == pytest.approx(90000)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([asked("UN", "UN=0")], "UN=0 is not supported"),
        ([asked("UN", "UN=2"), asked("ZS", "ZS=1")], "tare is on"),
        ([asked("UN", "UN=2"), ("*0100ZS\r\n", "")], "check_tare = false"),
    ],
)
def test_refuses_a_setting_that_would_falsify_the_value(port, gauge, steps, message):
    port.expect(*steps)
    with pytest.raises(InstrumentError, match=message):
        gauge.read(["pressure"])


def test_a_negative_absolute_pressure_is_no_reading(port, gauge):
    port.expect(*checks(), asked("P3", "-0.120"))
    assert isinstance(gauge.read(["pressure"])[0], NoReading)
