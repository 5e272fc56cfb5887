"""The Modbus simulators, read by pymodbus as an independent client."""

import math
from contextlib import ExitStack

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from analysis import InputError

READ_PRESSURE = bytes.fromhex("01 03 00 02 00 02 65 CB")


@pytest.fixture
def connect(serve):
    with ExitStack() as clients:

        def connect(simulator, framing="rtu"):
            framer = FramerType.RTU if framing == "rtu" else FramerType.SOCKET
            client = ModbusTcpClient("127.0.0.1", port=serve(simulator), framer=framer, retries=0)
            return clients.enter_context(client)

        yield connect


def read_float(client, address, **options):
    registers = client.read_holding_registers(address, count=2, **options).registers
    return client.convert_from_registers(registers, client.DATATYPE.FLOAT32)


def vcd(bench, registers, settings=None, framing="rtu", **top):
    wiring = {
        "framing": framing,
        "map": {"model": "Test", "first_register": 1, "registers": registers, **top},
    }
    return bench.add("modbus-vcd", wiring, noise="0 %", **(settings or {}))


@pytest.mark.parametrize("framing", ["rtu", "tcp"])
@pytest.mark.parametrize(
    ("zero", "bar", "sensor_type"), [("vacuum", 10, 2), ("ambient", 8.98675, 0), ("1 bar", 9, 1)]
)
def test_keller_measures_from_its_zero(bench, connect, framing, zero, bar, sensor_type):
    bench.world.pump_to(10e5)
    keller = bench.add("keller-30", {"address": 7, "zero": zero, "framing": framing}, noise="0 Pa")
    client = connect(keller, framing)
    assert read_float(client, 2, device_id=7) == pytest.approx(bar)
    assert client.read_holding_registers(0x0209, device_id=250).registers == [sensor_type]


def test_keller_identity_and_special_values(bench, connect):
    client = connect(bench.add("keller-30", serial="65538", range=["0 bar", "10 bar"]))
    assert client.read_holding_registers(0x0202, count=2).registers == [1, 2]
    assert client.read_holding_registers(0x020E, count=2).registers == [0x0514, 0x0C1C]
    assert read_float(client, 0x03A2) == 10
    assert math.isnan(read_float(client, 4))
    bench.world.pump_to(10.9e5)
    assert read_float(client, 2) == pytest.approx(10.9, abs=1e-3)
    bench.world.pump_to(11.1e5)
    assert read_float(client, 2) == math.inf


@pytest.mark.parametrize(
    ("firmware", "address", "count", "code"),
    [
        ("5.20-12.28", 2, 6, 3),
        ("5.20-12.28", 3, 2, 2),
        ("5.20-5.50", 2, 4, 3),
        ("5.20-5.50", 4, 2, 2),
        ("5.20-10.40", 0x020E, 2, 2),
        ("5.21-17.50", 2, 8, 0),
    ],
)
def test_keller_register_limits(bench, connect, firmware, address, count, code):
    client = connect(bench.add("keller-30", firmware=firmware))
    assert client.read_holding_registers(address, count=count).exception_code == code


def test_silent_for_a_bad_crc_and_for_another_address(bench):
    assert len(bench.send(bench.add("keller-30"), READ_PRESSURE)) == 9
    assert bench.send(bench.add("keller-30"), READ_PRESSURE[:-1] + b"\0") == b""
    assert bench.send(bench.add("keller-30", {"address": 2}), READ_PRESSURE) == b""


@pytest.mark.parametrize(
    ("channel", "entry", "expected"),
    [
        ("base_pressure", {"type": "float32", "unit": "bar"}, [0x3FC0, 0]),
        ("base_pressure", {"type": "float32", "unit": "bar", "byte_order": "CDAB"}, [0, 0x3FC0]),
        ("base_pressure", {"type": "float32", "unit": "bar", "byte_order": "BADC"}, [0xC03F, 0]),
        ("base_pressure", {"type": "float64", "unit": "bar", "byte_order": "DCBA"}, [0, 0, 0, 0xF83F]),
        ("base_pressure", {"type": "uint16", "unit": "kPag", "scale": 0.001}, [48675]),
        ("base_temperature", {"type": "int16", "unit": "°C", "scale": 0.01}, [0xFF9C]),
        ("base_temperature", {"type": "int32", "unit": "°C", "scale": None}, [0xFFFF, 0xFFFF]),
        ("base_volume", {"type": "counter", "unit": "m3"}, [1, 2740, 6694]),
        ("base_volume", {"type": "counter", "unit": "m3", "byte_order": "CDAB"}, [2740, 1, 6694]),
        ("base_volume", {"type": "uint32", "unit": "m3"}, [1, 2740]),
        ("base_volume", {"type": "uint16", "unit": "m3"}, [2740]),
        ("base_volume", {"type": "bcd", "unit": "m3", "words": 3, "scale": 1e-4}, [6, 0x8276, 0x6694]),
        ("serial", {"type": "bcd", "words": 3}, [0, 0x0100, 0x0001]),
    ],
)
def test_converter_serves_every_type_and_order(bench, connect, channel, entry, expected):
    settings = {"base_pressure": "1.5 bar", "base_temperature": "-1 °C", "base_volume": "68276.6694 m3"}
    client = connect(vcd(bench, {channel: {"register": 301, **entry}}, settings))
    assert client.read_holding_registers(300, count=len(expected)).registers == expected


def test_converter_refuses_what_its_map_lacks(bench, connect):
    registers = {
        "pressure": {"register": 1, "type": "uint16", "unit": "kPa"},
        "temperature": {"register": 2, "type": "uint16", "unit": "K"},
        "base_pressure": {"register": 9, "type": "uint16", "unit": "Pa"},
    }
    client = connect(vcd(bench, registers, framing="tcp", function=4), "tcp")
    assert client.read_input_registers(0, count=2).registers == [101, 293]
    assert client.read_holding_registers(0).exception_code == 1
    assert client.read_input_registers(0, count=3).exception_code == 2
    assert client.read_input_registers(8).exception_code == 4


def test_serial_must_fit_its_registers(bench):
    with pytest.raises(InputError, match="serial 'A17' does not fit"):
        vcd(bench, {"serial": {"register": 1, "type": "uint32"}}, {"serial": "A17"})
