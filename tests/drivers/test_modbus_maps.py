"""What a map can say beyond a plain register, and the ASCII framing, against scripted frames."""

import json
import tomllib

import pytest
from pydantic import ValidationError

from drivers import DRIVERS, MAPS_FOLDER, Identity, InstrumentError, NoReading
from tests.drivers.conversations import (
    enron,
    float32,
    one_register_map,
    refused,
    registers,
    rtu,
    uint32,
    written,
    written_word,
)

MACBAT = tomllib.loads((MAPS_FOLDER / "macbat5.toml").read_text(encoding="utf-8"))
LOOP = {"type": "uint16", "scale": 0.001, "unit": "mA", "span": ["0 barg", "100 barg"]}
ALARM = {"register": 9, "mask": 0x06, "text": "Probe open"}
# 01 + 03 + 00 + 64 + 00 + 02 = 6A, and 01 + 03 + 04 + 3F + C0 = 107; the LRC is the two's complement.
REQUEST, REPLY = b":01030064000296\r\n", b":0103043FC00000F9\r\n"


def sensor_map(quantity="pressure", **register):
    return one_register_map("x", quantity=quantity, **register)


@pytest.fixture
def over_ascii(build):
    table = {"map": one_register_map(type="float32"), "framing": "ascii", "timeout": "0.03 s"}
    return lambda **more: build("modbus-vcd", **table | more)


@pytest.mark.parametrize("echo", [False, True])
def test_ascii_framing(port, over_ascii, echo):
    port.expect((REQUEST, REQUEST * echo + REPLY))
    assert over_ascii(echo=echo).read(["conversion_factor"])[0].value == 1.5


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b":0103043FC10000F9\r\n", "fails its checksum"),
        (b":0203043FC00000F8\r\n", "comes from address 2"),
        (b":0103023FC0FB\r\n", "does not answer"),
        (b":0103043FC0F9\r\n", "does not answer"),
        (b":01840279\r\n", "does not answer"),
        (b":01830B71\r\n", "behind the gateway"),
        (REPLY[:-1], "was not complete"),
        (REPLY[:9] + REPLY, "no Modbus ASCII frame"),
        (REPLY + REPLY, "earlier request"),
        (REQUEST + REPLY, "Set echo = true"),
        (rtu("01 03 04 3FC0 0000"), "Check the framing"),
    ],
)
def test_a_bad_ascii_reply_is_refused(port, over_ascii, reply, message):
    port.expect((REQUEST, reply))
    with pytest.raises(InstrumentError, match=message):
        over_ascii().read(["conversion_factor"])


def test_no_flipped_bit_changes_an_ascii_value(port, over_ascii):
    converter, passed = over_ascii(), []
    for bit in range(8 * len(REPLY)):
        port.expect((REQUEST, (int.from_bytes(REPLY) ^ 1 << bit).to_bytes(len(REPLY))))
        try:
            passed.append(converter.read(["conversion_factor"])[0].value)
        except InstrumentError:
            continue
    # Only the letter case of F, C and F.
    assert passed == [1.5] * 3


def test_an_echo_and_a_stray_zero_are_no_rtu_reply(port, build):
    request, _ = registers(1024, float32(0))
    port.expect((request, request + b"\0"))
    with pytest.raises(InstrumentError, match="Set echo = true"):
        build("modbus-vcd", map=one_register_map(type="uint32", register=1024)).read(["conversion_factor"])


@pytest.mark.parametrize(
    ("register_map", "content", "value", "unit", "step"),
    [
        (sensor_map(**LOOP), 12000, 50e5, "Pa gauge", 625),
        (sensor_map(**LOOP), 3920, -0.5e5, "Pa gauge", 625),
        (sensor_map(**LOOP | {"span": ["800 hPa", "1.2 bar"]}), 8000, 9e4, "Pa", 2.5),
        (sensor_map("temperature", **LOOP | {"span": ["80 °C", "0 °C"]}), 8000, 333.15, "K", 0.005),
        (sensor_map(**LOOP | {"scale": 0.0005, "offset": 4}), 8000, 25e5, "Pa gauge", 312.5),
        (sensor_map("temperature", type="uint16", scale=0.1, offset=-50, unit="°C"), 700, 293.15, "K", 0.1),
    ],
)
def test_scale_offset_and_span(port, build, register_map, content, value, unit, step):
    port.expect(registers(100, f"{content:04x}"))
    (reading,) = build("modbus-sensors", map=register_map).read(["x"])
    assert (reading.value, reading.unit, reading.resolution) == pytest.approx((value, unit, step))


@pytest.mark.parametrize(
    ("register", "content", "cause"),
    [
        *((LOOP, f"{microamperes:04x}", "outside 3.85 to 20.4 mA") for microamperes in (0, 3800, 20500)),
        (LOOP | {"current_limits": ["4 mA", "19.99 mA"]}, f"{20000:04x}", "of 20 mA"),
        ({"type": "int16", "unit": "bar", "scale": 0.01, "fault_values": [-32768]}, "8000", "value -32768"),
        ({"type": "float32", "unit": "bar", "fault_values": [-999.9]}, float32(-999.9), "fault value"),
    ],
)
def test_a_fault_current_or_value_is_no_reading(port, build, register, content, cause):
    port.expect(registers(100, content))
    (result,) = build("modbus-sensors", map=sensor_map(**register)).read(["x"])
    assert isinstance(result, NoReading)
    assert cause in result.cause


@pytest.mark.parametrize(("before", "after"), [("0002", "0000"), ("0000", "0004")])
def test_status_bits_spoil_only_their_channels(port, build, before, after):
    register_map = sensor_map(type="uint16", unit="bar") | {"status": [ALARM | {"channels": ["x"]}]}
    register_map["registers"]["y"] = register_map["registers"]["x"] | {"register": 101}
    sensors = build("modbus-sensors", map=register_map)
    port.expect(registers(9, before), registers(100, "0001 0002"), registers(9, after))
    spoilt, sound = sensors.read(["x", "y"])
    assert spoilt.cause.startswith("Probe open (status register 9 is 0x000")
    assert sound.value == 2e5
    port.expect(registers(9, "FFF9"), registers(100, "0001"), registers(9, "FFF9"))
    assert sensors.read(["x"])[0].value == 1e5


def test_no_value_without_its_status(port, build):
    port.expect(refused(9, 1, 2))
    with pytest.raises(InstrumentError, match="no such register"):
        build("modbus-sensors", map=sensor_map(**LOOP) | {"status": [ALARM]}).read(["x"])


def test_a_fault_at_one_poll_spoils_a_lap(port, build, clock):
    counters = {"a.1": {"count": {"register": 0, "type": "uint32"}}}
    serial = {"register": 20, "type": "uint16"}
    layout = {"model": "Test", "first_register": 0, "counters": counters, "status": [ALARM], "serial": serial}
    counter = build("modbus-counter", map=layout)
    port.expect(registers(20, "002A"), registers(0, uint32(0)))
    assert counter.open() == Identity("Test", "42")
    for midway, spoilt in (("0002", True), ("0000", False)):
        port.expect(registers(9, "0000"))
        counter.arm(["a.1"], 20)
        for count, status, act in ((0, "0000", "start"), (1000, midway, "poll"), (2000, "0000", "finish")):
            port.expect(registers(0, uint32(count)), registers(9, status))
            results = getattr(counter, act)()
            clock.sleep(10)
        assert ["Probe open" in getattr(result, "cause", "") for result in results] == [spoilt] * 2


def control_map(set_point, actual, enable, **top):
    loop = {"set_point": set_point, "actual": actual, "enable": enable}
    return {"model": "Test", "first_register": 0, "temperature": loop, **top}


def test_a_4_20_ma_set_point_goes_only_to_the_right_device(port, build):
    output = LOOP | {"span": ["0 °C", "80 °C"]}
    test = {"register": 50, "type": "uint16", "value": 7}
    layout = control_map(output | {"register": 1}, output | {"register": 2}, 3, test_values=[test])
    plc = build("modbus-control", map=layout)
    port.expect(registers(50, "0008"))
    with pytest.raises(InstrumentError, match="holds 0008, which is not 7"):
        plc.set_temperature(293.15)
    port.expect(registers(50, "0007"), written(1, "1F40"), registers(1, "1F40"))
    port.expect(written_word(3, 1), registers(3, "0001"))
    plc.set_temperature(293.15)
    with pytest.raises(InstrumentError, match="24 mA is outside"):
        plc.set_temperature(373.15)


@pytest.mark.parametrize(("how", "count"), [("values", "0001"), ("words", "0002")])
def test_an_enron_set_point(port, build, how, count):
    value = {"type": "float32", "unit": "°C"}
    top = {"addressing": "enron", "enron_write_count": how}
    layout = control_map(value | {"register": 7001}, value | {"register": 7002}, 3001, **top)
    port.expect((rtu(f"01 10 1B59 {count} 04 41A0 0000"), rtu(f"01 10 1B59 {count}")))
    port.expect(enron(7001, 1, "41A0 0000"), written_word(3001, 1), enron(3001, 1, "0001"))
    build("modbus-control", map=layout).set_temperature(293.15)
    assert not port.script


def test_enron_neighbours_share_a_request_that_fits_a_frame(port, build):
    table = {"quantity": "temperature", "type": "float32", "unit": "K"}
    channels = {f"t{number}": table | {"register": 7001 + number} for number in range(64)}
    port.expect(enron(7001, 62, "".join(map(float32, range(62)))), enron(7063, 2, float32(62) + float32(63)))
    sensors = build("modbus-sensors", map={"model": "Test", "addressing": "enron", "registers": channels})
    assert [reading.value for reading in sensors.read(list(channels))] == list(range(64))


def test_the_shipped_macbat_map_follows_the_manufacturers_list(port, build):
    expected = {
        "pressure": (7003, 451.5, 451500),
        "temperature": (7006, 12.5, 285.65),
        "base_pressure": (7009, 1.01325, 101325),
        "base_temperature": (7010, 273.15, 273.15),
        "measured_volume": (7012, 1050000.125, 1050000.125),
        "base_volume": (7017, 5000, 5000),
    }
    port.expect(*(enron(number, 1, float32(content)) for number, content, _ in expected.values()))
    converter = build("modbus-vcd", map=MACBAT)
    assert converter.channels.keys() == expected.keys()
    readings = converter.read(list(expected))
    assert [each.value for each in readings] == pytest.approx([row[2] for row in expected.values()], rel=1e-7)
    assert readings[4].resolution == 0.125


def test_every_key_survives_a_dump():
    register = LOOP | {"register": 3001, "fault_values": [0xFFFF], "current_limits": ["4 mA", "20 mA"]}
    test = {"register": 7001, "type": "float32", "value": -123.45}
    top = {"addressing": "enron", "status": [ALARM | {"register": 3002}], "test_values": [test]}
    model = DRIVERS["modbus-sensors"].Settings
    settings = model.model_validate({"map": sensor_map(**register) | top})
    assert model.model_validate(json.loads(settings.model_dump_json())) == settings


@pytest.mark.parametrize(
    ("register", "top", "message"),
    [
        ({"span": None}, {}, "needs both"),
        ({"unit": "bar"}, {}, "needs both"),
        ({"span": ["0 barg", "100 bar"]}, {}, "one gauge end"),
        ({"span": ["1 bar", "100 kPa"]}, {}, "equal ends"),
        ({"span": ["0 K", "9 K"]}, {}, "registers.x: 'K' is not a unit of pressure"),
        ({"current_limits": ["0 mA", "20 mA"]}, {}, "above zero"),
        ({"current_limits": ["4 A", "20 A"]}, {}, "two rising currents"),
        ({"type": "int16", "fault_values": [0x8000]}, {}, "32768 does not fit a int16"),
        ({"fault_values": [99.9]}, {}, "before any scale"),
        ({}, {"status": [ALARM | {"channels": ["z"]}]}, r"status\[1\].channels: the map has no 'z'"),
        ({}, {"status": [ALARM | {"mask": 0x10000}]}, "bits that a uint16 lacks"),
        ({}, {"status": [ALARM | {"healthy": 1}]}, "outside mask"),
        ({"register": 7001}, {"addressing": "enron"}, "7001 holds no uint16"),
        ({"register": 3001}, {"addressing": "enron", "first_register": 1}, "Remove first_register"),
    ],
)
def test_refuses_a_faulty_map(register, top, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS["modbus-sensors"].Settings.model_validate({"map": sensor_map(**LOOP | register) | top})


def test_a_converters_map_may_not_read_one_register_for_two_channels():
    volume = {"register": 501, "type": "counter", "unit": "m3"}
    tables = {"measured_volume": volume, "base_volume": volume | {"register": 503}}
    with pytest.raises(ValidationError, match="share register 503"):
        DRIVERS["modbus-vcd"].Settings.model_validate(
            {"map": {"model": "Test", "first_register": 1, "registers": tables}}
        )
