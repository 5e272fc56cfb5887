import pytest

from analysis.units import GAUGE_PA
from drivers import Identity, InstrumentError, NoReading
from tests.drivers.conversations import float32

ADDRESS = "A6 06 BC 61 4E"


def frame(hex_text, preambles=5):
    body, check = bytes.fromhex(hex_text), 0
    for byte in body:
        check ^= byte
    return b"\xff" * preambles + body + bytes([check])


def reply(command, content, start=f"86 {ADDRESS}"):
    return frame(f"{start} {command:02x} {len(bytes.fromhex(content)):02x} {content}")


def poll(preambles=5, device_id="BC614E", more=""):
    content = f"0000 FE 26 06 {preambles:02x} 05 01 01 08 00 {device_id} {more}"
    return bytes.fromhex("FF FF FF FF FF 02 80 00 00 82"), reply(0, content, "06 80")


READ, READ_ALL = frame(f"82 {ADDRESS} 01 00"), frame(f"82 {ADDRESS} 03 00")
TWO_BAR, NINE_BAR = (reply(1, f"0000 07 {float32(bar)}") for bar in (2, 9))


@pytest.fixture
def opened(port, build):
    def opened(**settings):
        port.expect(poll())
        transmitter = build("hart", **{"measures": "absolute pressure", "timeout": "0.02 s"} | settings)
        transmitter.open()
        return transmitter

    return opened


def test_polls_by_short_address_then_reads_with_the_preambles_asked_for(port, build):
    port.expect(poll(9, more="05 04 0001 00"), (frame(f"82 {ADDRESS} 01 00", 9), TWO_BAR))
    transmitter = build("hart", measures="gauge pressure")
    assert transmitter.open() == Identity("HART device type 0x2606", "12345678")
    (reading,) = transmitter.read(["pressure"])
    assert (reading.value, reading.unit) == (2e5, GAUGE_PA)
    assert [port.settings[key] for key in ("baudrate", "bytesize", "parity")] == [1200, 8, "O"]


@pytest.mark.parametrize(
    ("code", "shown", "expected"),
    [
        *[(6, 1, 6894.757), (7, 1, 1e5), (8, 1, 100), (11, 1, 1), (12, 1, 1e3), (237, 1, 1e6)],
        *[(32, 100, 373.15), (33, 212, 373.15), (35, 100, 100)],
    ],
)
def test_unit_codes(port, opened, code, shown, expected):
    transmitter = opened(measures="temperature" if 32 <= code <= 35 else "absolute pressure")
    port.expect((READ, reply(1, f"0000 {code:02x} {float32(shown)}")))
    assert transmitter.read(list(transmitter.channels))[0].value == pytest.approx(expected)


def test_command_3_gives_the_named_variables(port, opened):
    transmitter = opened(variable=2, temperature_variable=4)
    first_two = f"0000 {float32(12)} 08 {float32(250)} 07 {float32(40)}"
    port.expect(
        (READ_ALL, reply(3, f"{first_two} FA 7FA00000 20 {float32(15)}")), (READ_ALL, reply(3, first_two))
    )
    assert [each.value for each in transmitter.read(["temperature", "pressure"])] == [288.15, 40e5]
    assert "no variable 4" in transmitter.read(["temperature"])[0].cause


@pytest.mark.parametrize(
    "received",
    [
        READ + TWO_BAR,
        b"\x00\xfe" + TWO_BAR[3:],
        reply(1, f"0000 07 {float32(9)}", "81 E6 06 BC 61 4E")
        + reply(1, f"0000 07 {float32(2)}", "86 E6 06 BC 61 4E"),
        reply(1, f"0000 07 {float32(9)}", "86 26 06 BC 61 4E") + TWO_BAR,
        reply(1, f"007E 07 {float32(2)}"),
    ],
    ids=["echo", "noise and two preambles", "burst mode", "another master", "flags that spare the value"],
)
def test_tolerates_what_is_normal_on_a_loop(port, opened, received):
    transmitter = opened()
    port.expect((READ, received))
    assert transmitter.read(["pressure"])[0].value == 2e5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"0080 07 {float32(2)}", "malfunction"),
        (f"0001 07 {float32(2)}", "out of limits"),
        ("0000 07 7FA00000", "NaN"),
        (f"0000 07 {float32(9.9e37)}", "above the range"),
        (f"0000 20 {float32(2)}", "unit code 32"),
        (f"0000 07 {float32(-0.5)}", "below absolute zero"),
    ],
)
def test_a_flagged_or_impossible_value_is_no_reading(port, opened, content, cause):
    transmitter = opened()
    port.expect((READ, reply(1, content)))
    (result,) = transmitter.read(["pressure"])
    assert isinstance(result, NoReading)
    assert cause in result.cause


@pytest.mark.parametrize(
    ("received", "message"),
    [
        (reply(1, "2000"), "is busy"),
        (reply(1, "4000"), "does not implement"),
        (reply(1, "8800"), "received it damaged"),
        (reply(1, f"0800 07 {float32(2)}"), "response code 8"),
        (reply(1, "0000"), "does not hold the data"),
        (reply(1, f"0000 07 {float32(2)}", "86 A6 06 BC 61 4F"), "not this transmitter's"),
        (reply(3, f"0000 {float32(12)} 07 {float32(2)}"), "not this transmitter's"),
        (TWO_BAR[:-1], "not complete"),
        (TWO_BAR[:-4] + b"\x10" + TWO_BAR[-3:], "checksum"),
        (b"", "without RTS"),
    ],
)
def test_refuses_what_is_not_a_good_answer(port, opened, received, message):
    transmitter = opened()
    port.expect((READ, received))
    with pytest.raises(InstrumentError, match=message):
        transmitter.read(["pressure"])


def test_after_silence_a_poll_flushes_the_late_value_and_shows_a_swap(port, opened):
    transmitter = opened()
    request, identity = poll()
    port.expect(
        (READ, b""), (request, NINE_BAR + identity), (READ, TWO_BAR), (READ, b""), poll(device_id="000001")
    )
    with pytest.raises(InstrumentError, match="No reply"):
        transmitter.read(["pressure"])
    assert transmitter.read(["pressure"])[0].value == 2e5
    for message in ("No reply", "Another transmitter", "not open"):
        with pytest.raises(InstrumentError, match=message):
            transmitter.read(["pressure"])
