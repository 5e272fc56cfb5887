import struct
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from analysis.units import Kind
from drivers import DRIVERS, MAPS_FOLDER, Identity, InstrumentError, NoReading
from drivers.modbus.register_map import RegisterMap
from drivers.modbus.values import decode
from tests.drivers.conversations import float32, one_register_map, refused, registers, rtu

EK260 = tomllib.loads((MAPS_FOLDER / "elster-ek260.toml").read_text(encoding="utf-8"))
FLOAT_MAP = one_register_map(type="float32")
REQUEST, REPLY = registers(100, float32(1.5))


@pytest.mark.parametrize(
    ("register", "content", "value", "step"),
    [
        ({"type": "int16"}, "CFC7", -12345, 1),
        ({"type": "uint16", "scale": 0.01}, "CFC7", 531.91, 0.01),
        ({"type": "uint16", "byte_order": "BADC"}, "0100", 1, 1),
        ({"type": "int32", "byte_order": "CDAB"}, "FFFE FFFF", -2, 1),
        ({"type": "uint32", "scale": -1}, "8000 0000", -(2**31), 1),
        ({"type": "float32"}, "4980 2C80", 1050000, 0.125),
        ({"type": "float64", "byte_order": "CDAB"}, "0000 0000 0000 3FF8", 1.5, 2**-52),
        ({"type": "bcd", "words": 4, "scale": 1e-4}, "0000 0006 8276 6694", 68276.6694, 1e-4),
        ({"type": "counter"}, "0001 0AB4 1A26", 68276.6694, 1e-4),
        ({"type": "counter", "byte_order": "CDAB"}, "0AB4 0001 1A26", 68276.6694, 1e-4),
    ],
)
def test_decodes_each_type(port, build, register, content, value, step):
    port.expect(registers(100, content))
    (reading,) = build("modbus-vcd", map=one_register_map(**register)).read(["conversion_factor"])
    assert (reading.value, reading.resolution) == (pytest.approx(value, rel=1e-14), step)
    assert reading.raw == content.replace(" ", "")


@given(st.floats(-(2.0**100), 2.0**100, width=32), st.sampled_from(["ABCD", "CDAB", "BADC", "DCBA"]))
def test_any_float_survives_any_byte_order(value, order):
    named = dict(zip("ABCD", struct.pack(">f", value), strict=True))
    spacing = float(np.spacing(np.float32(abs(value))))
    assert decode(bytes(named[letter] for letter in order), "float32", order) == (value, spacing)


@pytest.mark.parametrize(
    ("register", "step"),
    [
        ({"type": "float32"}, registers(100, "7FC0 0000")),
        ({"type": "float64"}, registers(100, "FFF0 0000 0000 0000")),
        ({"type": "float32"}, registers(100, float32(9.9e37))),
        ({"type": "bcd", "words": 1}, registers(100, "12E4")),
        ({"type": "counter"}, registers(100, "0000 0001 2710")),
        ({"type": "float32"}, refused(100, 2, 2)),
    ],
)
def test_an_impossible_value_is_no_reading(port, build, register, step):
    port.expect(step)
    (result,) = build("modbus-vcd", map=one_register_map(**register)).read(["conversion_factor"])
    assert isinstance(result, NoReading)
    assert "100" in result.cause


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (REPLY[:-1] + b"\x00", "fails its checksum"),
        (REPLY[:-1], "was not complete"),
        (rtu("02 03 04 3FC0 0000"), "comes from address 2"),
        (rtu("01 04 04 3FC0 0000"), "does not answer a read"),
        (rtu("01 03 02 3FC0"), "does not answer a read of 2 registers"),
        (rtu("01 06 0064 0001"), "does not answer a read"),
        (rtu("01 83 0B"), "behind the gateway is silent"),
        (REPLY + REPLY, "earlier request"),
        (REQUEST + REPLY, "Set echo = true"),
        (b"", r"No reply on COM4.*9600 baud, 8N1.*Modbus address \(1\)"),
    ],
)
def test_refuses_a_bad_reply_without_asking_again(port, build, reply, message):
    port.expect((REQUEST, reply))
    with pytest.raises(InstrumentError, match=message):
        build("modbus-vcd", map=FLOAT_MAP, timeout="0.1 s").read(["conversion_factor"])


def test_no_flipped_bit_gets_through(port, build):
    converter = build("modbus-vcd", map=FLOAT_MAP)
    for bit in range(8 * len(REPLY)):
        port.expect((REQUEST, (int.from_bytes(REPLY) ^ 1 << bit).to_bytes(len(REPLY))))
        with pytest.raises(InstrumentError):
            converter.read(["conversion_factor"])


@pytest.mark.parametrize("address", [768, 1024])
def test_an_echo_that_looks_like_a_reply_is_not_taken(port, build, address):
    request, reply = registers(address, float32(1.5))
    port.expect((request, request + reply))
    converter = build("modbus-vcd", map=one_register_map(type="float32", register=address))
    with pytest.raises(InstrumentError, match="Set echo = true"):
        converter.read(["conversion_factor"])


def test_echo_set_on_a_line_without_one(port, build):
    port.expect((REQUEST, REPLY))
    with pytest.raises(InstrumentError, match="Check the echo setting"):
        build("modbus-vcd", map=FLOAT_MAP, echo=True).read(["conversion_factor"])


@pytest.mark.parametrize(
    ("header", "message"),
    [("0001 0000 0007", "earlier request"), ("0002 0001 0007", "header"), ("0002 0000 0006", "header")],
)
def test_modbus_tcp_checks_its_header(port, build, header, message):
    # Indigo510/520 User Guide M212287EN-M: 30.56 from unit 241, low word first.
    request, reply = " F1 03 0000 0002", " F1 03 04 7AE1 41F4"
    port.expect((bytes.fromhex("0001 0000 0006" + request), bytes.fromhex("0001 0000 0007" + reply)))
    port.expect((bytes.fromhex("0002 0000 0006" + request), bytes.fromhex(header + reply)))
    register_map = one_register_map(type="float32", register=0) | {"byte_order": "CDAB"}
    converter = build("modbus-vcd", map=register_map, framing="tcp", address=241)
    assert converter.read(["conversion_factor"])[0].value == pytest.approx(30.56)
    with pytest.raises(InstrumentError, match=message):
        converter.read(["conversion_factor"])


def test_function_4_with_a_gauge_unit_and_no_serial_number(port, build):
    port.expect(*2 * [registers(100, float32(250), device=7, function=4)])
    register_map = one_register_map("pressure", type="float32", unit="kPa g") | {"function": 4}
    converter = build("modbus-vcd", map=register_map, address=7)
    assert converter.open() == Identity("Test")
    (reading,) = converter.read(["pressure"])
    assert (reading.value, reading.unit) == (250e3, "Pa gauge")


def test_the_shipped_ek260_map_follows_the_manufacturers_list(port, build):
    expected = {
        "base_pressure": (301, float32(1.5), 1.5e5),
        "base_temperature": (303, float32(15), 288.15),
        "conversion_factor": (311, float32(0.93002), 0.93002),
        "compressibility_ratio": (313, float32(1.0006), 1.0006),
        "hydrogen": (321, float32(2), 0.02),
        "carbon_dioxide": (323, float32(0.6), 0.006),
        "relative_density": (335, float32(0.581), 0.581),
        "pressure": (337, float32(1.00755), 100755),
        "temperature": (339, float32(18.9), 292.05),
        "measured_volume": (501, "0001 184D 0000", 71757),
        "base_volume": (504, "0001 0AB4 1A26", 68276.6694),
    }
    port.expect(registers(816, "0000 0100 0001"))
    port.expect(*(registers(number - 1, content) for number, content, _ in expected.values()))
    converter = build("modbus-vcd", map=EK260)
    assert converter.open() == Identity("Elster EK260", "1000001")
    assert converter.channels.keys() == expected.keys()
    values = [reading.value for reading in converter.read(list(expected))]
    assert values == pytest.approx([value for *_, value in expected.values()], rel=1e-7)


def test_bcd_ignores_the_maps_word_order(port, build):
    port.expect(registers(816, "0000 0100 0001"))
    assert build("modbus-vcd", map=EK260 | {"byte_order": "CDAB"}).open().serial == "1000001"


@pytest.mark.parametrize(
    ("register_map", "message"),
    [
        (one_register_map("presure", type="float32", unit="bar"), "registers.presure is no channel"),
        (one_register_map("pressure", type="float32"), "registers.pressure needs a unit"),
        (one_register_map("hydrogen", type="float32"), "registers.hydrogen needs a unit"),
        (one_register_map("pressure", type="float32", unit="K"), "not a unit of pressure"),
        (one_register_map(type="bcd"), "needs words"),
        (one_register_map(type="int16", words=2), "only for bcd"),
        (one_register_map(type="int16", scale=0), "scale of 0"),
        (one_register_map(type="int16", register=0) | {"first_register": 1}, "outside the Modbus addresses"),
        (one_register_map(type="int32", register=65535), "outside the Modbus addresses"),
        (one_register_map("serial", type="uint32"), "has no channel"),
        (FLOAT_MAP | {"byte_order": "Little"}, "byte_order"),
    ],
)
def test_refuses_a_faulty_map(register_map, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS["modbus-vcd"].Settings.model_validate({"map": register_map})


def test_a_map_can_describe_other_devices():
    counter = RegisterMap.model_validate(one_register_map("rate", type="uint32", unit="kHz"))
    assert counter.units({"rate": Kind.FREQUENCY})["rate"].to_si(2) == 2000
