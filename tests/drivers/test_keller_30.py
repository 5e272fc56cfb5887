import math

import pytest

from drivers import Identity, InstrumentError, NoReading
from tests.drivers.conversations import KELLER_HEALTHY, float32, keller_opening, refused, registers

# Keller Series 30 communication protocol, section 4.4: 0.960701 bar and 22.719 °C.
PRESSURE = bytes.fromhex("01 03 00 02 00 02 65 CB"), bytes.fromhex("01 03 04 3F 75 F0 7B E3 DE")
TEMPERATURE = bytes.fromhex("01 03 00 08 00 02 45 C9"), bytes.fromhex("01 03 04 41 B5 C0 79 6E 0B")


@pytest.fixture
def transmitter(port, build):
    port.expect(*keller_opening())
    transmitter = build("keller-30", zero="vacuum")
    assert transmitter.open() == Identity("Keller Series 30", "123456", "5.20-12.28")
    return transmitter


def test_reads_the_manuals_examples_in_the_order_asked(port, transmitter):
    port.expect(TEMPERATURE, PRESSURE, KELLER_HEALTHY)
    temperature, pressure = transmitter.read(["temperature", "pressure"])
    assert (temperature.value, temperature.unit) == (pytest.approx(295.869, abs=5e-4), "K")
    assert (pressure.value, pressure.raw) == (pytest.approx(96070.1, abs=0.05), "3F75F07B")
    assert pressure.resolution == 2**-24 * 1e5


@pytest.mark.parametrize(
    ("zero", "sensor_type", "offset", "unit"),
    [("ambient", 0, 0, "Pa gauge"), ("1 bar", 1, 1e5, "Pa"), ("vacuum", 1, 0, "Pa"), ("vacuum", 2, 0, "Pa")],
)
def test_zero_applies_to_readings_and_span(port, build, zero, sensor_type, offset, unit):
    port.expect(*keller_opening(sensor_type), PRESSURE, KELLER_HEALTHY)
    transmitter = build("keller-30", zero=zero)
    transmitter.open()
    (reading,) = transmitter.read(["pressure"])
    assert (reading.value, reading.unit) == (pytest.approx(96070.1 + offset, abs=0.05), unit)
    assert (transmitter.span("pressure"), transmitter.span("temperature")) == ((offset, 30e5 + offset), None)


@pytest.mark.parametrize(
    ("zero", "sensor_type"), [("vacuum", 0), ("1 bar", 0), ("ambient", 1), ("ambient", 2), ("1 bar", 2)]
)
def test_refuses_a_zero_that_the_sensor_type_contradicts(port, build, zero, sensor_type):
    port.expect(*keller_opening(sensor_type)[:3])
    transmitter = build("keller-30", zero=zero)
    with pytest.raises(InstrumentError, match="contradicts zero"):
        transmitter.open()
    with pytest.raises(InstrumentError, match="not open"):
        transmitter.read(["pressure"])


def test_old_firmware_is_not_believed_when_it_says_gauge(port, build):
    port.expect(*keller_opening(0, old_firmware=True))
    assert build("keller-30", zero="vacuum").open().firmware is None


@pytest.mark.parametrize(
    "step",
    [
        *(registers(2, float32(code)) for code in (math.nan, math.inf, -math.inf)),
        *(refused(2, 2, code) for code in (2, 3)),
    ],
)
def test_a_fault_code_voids_only_its_channel(port, transmitter, step):
    port.expect(step, TEMPERATURE, KELLER_HEALTHY)
    pressure, temperature = transmitter.read(["pressure", "temperature"])
    assert isinstance(pressure, NoReading)
    assert temperature.raw == "41B5C079"


@pytest.mark.parametrize(
    ("status", "voided"), [("0002", [True, False]), ("0010", [False, True]), ("0080", [True, True])]
)
def test_status_bits_void_a_plausible_value(port, transmitter, status, voided):
    port.expect(PRESSURE, TEMPERATURE, registers(0x020C, status))
    assert [isinstance(each, NoReading) for each in transmitter.read(["pressure", "temperature"])] == voided


def test_reads_through_an_echoing_converter(port, build):
    steps = [*keller_opening(), PRESSURE, KELLER_HEALTHY]
    port.expect(*((request, request + reply) for request, reply in steps))
    transmitter = build("keller-30", zero="vacuum", echo=True)
    transmitter.open()
    assert transmitter.read(["pressure"])[0].raw == "3F75F07B"


def test_leaves_a_gap_between_frames(port, transmitter):
    first, second, *_ = (time for what, _, time in port.events if what == "write")
    assert second - first >= 0.0005


def test_a_late_pressure_never_passes_as_the_temperature(port, build):
    port.expect(*keller_opening(), (PRESSURE[0], ""), (KELLER_HEALTHY[0], PRESSURE[1]))
    port.expect(KELLER_HEALTHY, TEMPERATURE, KELLER_HEALTHY)
    transmitter = build("keller-30", zero="vacuum", timeout="50 ms")
    transmitter.open()
    for channel in ("pressure", "temperature"):
        with pytest.raises(InstrumentError, match=r"No reply|does not answer"):
            transmitter.read([channel])
    assert transmitter.read(["temperature"])[0].raw == "41B5C079"
