import pytest

from drivers import Identity, InstrumentError, NoReading

# The examples of the 1502A User's Guide, p. 33.
IDENTITY = ("*idn?\r", "HART,1502A,6A1202,1.10\r\n")
VERSION = ("*ver\r", "ver.1502A,1.10\r\n")


def test_opens_in_full_duplex_among_unasked_readings(port, build):
    port.expect(
        ("*idn?\r", "5.586 C 10:00:01\rt:   25.587 C 10:00:02\r*idn?\rHART,1502A,6A1202,1.10\r"),
        ("sa=0\rsa\r", "sa=0\rsa\rsa: 00:00:00\r"),
        ("t\r", "t\rt:   25.587 C\r"),
    )
    assert build("fluke-1502a").open() == Identity("1502A", "6A1202", "1.10")


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([("*idn?\r", "HART,1529,A1,1.00\r\n")], "not this model's"),
        ([IDENTITY, ("sa=0\rsa\r", "sa: 10\r\n")], "kept its sample period"),
        ([IDENTITY, ("sa=0\rsa\r", "")], "stop_sampling = false"),
        ([IDENTITY, ("sa=0\rsa\r", "sa: 0\r\n"), ("t\r", "t:  298.737 K\r\n")], 'in K, but unit = "°C"'),
    ],
)
def test_opening_refuses(port, build, steps, message):
    port.expect(*steps)
    with pytest.raises(InstrumentError, match=message):
        build("fluke-1502a", timeout="0.05 s").open()


@pytest.mark.parametrize(
    ("unit", "reply", "channel", "value"),
    [
        ("°C", "t:  -38.834 C", "temperature", 234.316),
        ("°F", "t:  212.000 F 14:05:59", "temperature", 373.15),
        ("K", "t:  273.160 K", "temperature", 273.16),
        ("ohm", "t:  138.506 O", "resistance", 138.506),
    ],
)
def test_reads_each_unit(port, build, unit, reply, channel, value):
    port.expect(VERSION, ("t\r", f"{reply}\r\n"))
    assert build("fluke-1502a", unit=unit).read([channel])[0].value == pytest.approx(value, abs=1e-9)


def test_a_late_reading_is_not_the_next_one(port, build):
    port.expect(("*ver\r", "t:   10.000 C\r\nver.1502A,1.10\r\n"), ("t\r", "t:   20.000 C\r\n"))
    assert build("fluke-1502a").read(["temperature"])[0].value == pytest.approx(293.15)


@pytest.mark.parametrize("shown", ["...... C", "OPEN", "-273.150 C", "9999.999 C"])
def test_a_failed_probe_is_no_reading(port, build, shown):
    port.expect(VERSION, ("t\r", f"t: {shown}\r\n"))
    assert isinstance(build("fluke-1502a").read(["temperature"])[0], NoReading)


@pytest.mark.parametrize(
    "reply",
    [
        "t: 25,587 C\r",
        "t: 25587 C\r",
        "t: 25.5 C\r",
        "5.587 C\r",
        "t: 25.587\r",
        "t: 25.587 C",
        "t: 25.587 K\r",
    ],
)
def test_refuses_a_damaged_reading(port, build, reply):
    port.expect(VERSION, ("t\r", reply))
    with pytest.raises(InstrumentError, match=r"The reply|reads in K"):
        build("fluke-1502a", timeout="0.05 s").read(["temperature"])
