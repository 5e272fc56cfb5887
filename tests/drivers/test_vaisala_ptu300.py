import pytest

from drivers import Identity, InstrumentError, NoReading
from tests.drivers.conversations import PTU_HEALTHY, PTU_INFORMATION

# PTU300 User's Guide M210796EN-G, page 103.
LINE = "P= 1013.2 hPa T= 31.1 'C RH= 38.3 %RH"
CHANNELS = ["pressure", "temperature", "humidity"]


@pytest.fixture
def transmitter(build):
    return build("vaisala-ptu300")


@pytest.mark.parametrize("answer", ["OK", 'Output format  : "P=" 5.1 P " " U \\r \\n'])
def test_open_identifies_and_restores_the_default_layout(port, transmitter, answer):
    port.expect(PTU_INFORMATION, ("FORM /\r", f"{answer}\r\n>"))
    assert transmitter.open() == Identity("PTU300", "P1234567", "5.16")
    assert [port.settings[key] for key in ("baudrate", "bytesize", "parity")] == [4800, 7, "E"]


def test_information_may_end_in_silence(port, build):
    port.expect(("?\r\n", "PTU303 / 4.02\r\n"), ("FORM /\r\n", "OK\r\n"))
    assert build("vaisala-ptu300", terminator="CRLF").open() == Identity("PTU303", None, "4.02")


def test_run_mode_is_named(port, transmitter):
    port.expect(("?\r", f"{LINE}\r\n"))
    with pytest.raises(InstrumentError, match="STOP mode"):
        transmitter.open()


@pytest.mark.parametrize(
    "reply",
    [
        f"{LINE}\r\n",
        f">{LINE}\r\n>",
        f">SEND\r\n{LINE.replace(' ', '   ')} \r\n>",
        "P=101.32 kPa T=87.98 'F RH=38.3 %RH\r\n",
    ],
)
def test_reads_past_prompt_and_echo_in_the_replys_units(port, transmitter, reply):
    port.expect(("SEND\r", reply), PTU_HEALTHY)
    readings = transmitter.read(CHANNELS)
    assert [reading.value for reading in readings] == pytest.approx([101320, 304.25, 0.383])
    assert [reading.unit for reading in readings] == ["Pa", "K", "1"]
    assert (readings[0].resolution, readings[2].resolution) == pytest.approx((10, 0.001))


def test_asterisks_void_only_their_channel(port, transmitter):
    port.expect(("SEND\r", LINE.replace("38.3", "***.*") + "\r\n"))
    assert [isinstance(each, NoReading) for each in transmitter.read(CHANNELS)] == [False, False, True]


def test_an_unknown_unit_is_not_guessed(port, transmitter):
    port.expect(("SEND\r", LINE.replace("hPa", "mmHg") + "\r\n"), PTU_HEALTHY)
    assert "mmHg is not supported" in transmitter.read(["pressure"])[0].cause


def test_a_reported_error_voids_plausible_numbers(port, transmitter):
    port.expect(("SEND\r", f"{LINE}\r\n"), ("ERRS\r", "Pressure measurement failure\r\n"))
    with pytest.raises(InstrumentError, match="Pressure measurement failure"):
        transmitter.read(["pressure"])


@pytest.mark.parametrize("reply", [LINE.replace(".", ","), LINE[4:], LINE[:-4], "1013.2 31.1 38.3"])
def test_refuses_any_other_layout(port, transmitter, reply):
    port.expect(("SEND\r", f"{reply}\r\n"))
    with pytest.raises(InstrumentError, match="not the default line"):
        transmitter.read(["pressure"])


@pytest.mark.parametrize(
    ("sent", "arrived", "channel"),
    [
        ("1013.2", "103.2", "pressure"),
        ("1013.2", "10132", "pressure"),
        ("1013.2 hPa", "1.0 bar", "pressure"),
        ("31.1", "311", "temperature"),
    ],
)
def test_lost_digits_give_no_reading(port, transmitter, sent, arrived, channel):
    port.expect(("SEND\r", LINE.replace(sent, arrived) + "\r\n"), PTU_HEALTHY)
    assert isinstance(transmitter.read([channel])[0], NoReading)


def test_after_a_failure_the_layout_is_restored_and_a_late_line_skipped(port, transmitter):
    port.expect(("SEND\r", "999.9\r\n"), ("FORM /\r", LINE.replace("1013", "999") + "\r\n>OK\r\n>"))
    port.expect(("SEND\r", f"{LINE}\r\n"), PTU_HEALTHY)
    with pytest.raises(InstrumentError, match="not the default line"):
        transmitter.read(["pressure"])
    assert transmitter.read(["pressure"])[0].value == pytest.approx(101320)
