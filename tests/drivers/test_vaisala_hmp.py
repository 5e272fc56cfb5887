import json

import pytest

from drivers import Identity, InstrumentError, Line, LineSettings, NoReading
from drivers.modbus.client import ModbusClient
from drivers.modbus.values import decode
from simulators import SIMULATORS, World, WorldSettings
from tests.drivers.conversations import registers

TEST_INTEGER = registers(0x1F00, "CFC7", device=240)
HEALTHY = registers(0x0203, "0000 0000", device=240)


@pytest.fixture(scope="module")
def recorded(shared):
    records = json.loads((shared / "instruments" / "instrument-exchanges.json").read_text(encoding="utf-8"))
    over_rtu, over_tcp = (
        (bytes.fromhex(record["request"]), bytes.fromhex(record["reply"]))
        for record in records
        if record["model"].startswith(("Vaisala HMP", "Vaisala Indigo"))
    )
    return over_rtu, over_tcp


def test_the_recorded_humidity(port, build, recorded):
    port.expect(TEST_INTEGER, registers(0x1F01, "E666 C2F6", device=240), HEALTHY, recorded[0], HEALTHY)
    probe = build("vaisala-hmp")
    assert probe.open() == Identity("Vaisala HMP")
    assert probe.read(["humidity"])[0].value == pytest.approx(0.3056)
    assert [port.settings[key] for key in ("baudrate", "bytesize", "parity", "stopbits")] == [
        19200,
        8,
        "N",
        2,
    ]


def test_the_recorded_humidity_through_an_indigo(port, clock, recorded):
    """It is a connection's first request, which the driver spends on the test values."""
    port.expect(recorded[1])
    client = ModbusClient(Line("COM4"), LineSettings(), clock, device=241, framing="tcp", echo=False)
    assert decode(client.read_registers(0, 2), "float32", "CDAB")[0] == pytest.approx(30.56)


def test_the_simulator_answers_as_recorded(clock, recorded):
    world = World(WorldSettings.model_validate({"ambient_humidity": "30.56 %"}), clock)
    kind = SIMULATORS["vaisala-hmp"]
    settings = kind.Settings.model_validate({"humidity_noise": "0 %"})
    for (request, reply), wiring in zip(recorded, ({}, {"address": 241, "framing": "tcp"}), strict=True):
        assert kind("probe", world, settings, wiring).exchange(request).data == reply


def test_swapped_words_are_refused(port, build):
    port.expect(TEST_INTEGER, registers(0x1F01, "C2F6 E666", device=240))
    with pytest.raises(InstrumentError, match=r"not -123\.45 .* byte order"):
        build("vaisala-hmp").open()


@pytest.mark.parametrize(
    ("bits", "spoilt"),
    [("0001 0000", [True, True]), ("0004 0000", [True, False]), ("0000 0080", [True, True])],
)
def test_error_bits(port, build, bits, spoilt):
    errors = registers(0x0203, bits, device=240)
    port.expect(TEST_INTEGER, registers(0x1F01, "E666 C2F6", device=240), errors)
    port.expect(registers(0, "0000 4234", device=240), registers(2, "0000 41A0", device=240), errors)
    results = build("vaisala-hmp").read(["humidity", "temperature"])
    assert [isinstance(result, NoReading) for result in results] == spoilt
