import pytest
from pydantic import ValidationError

from analysis.units import Kind
from drivers import DRIVERS, NoReading
from tests.drivers.conversations import example_map, float32, one_register_map, refused, registers


def table(**entries):
    keys = ("register", "type", "quantity", "unit")
    found = {name: dict(zip(keys, entry, strict=False)) for name, entry in entries.items()}
    return {"model": "Test", "first_register": 1, "registers": found}


def test_neighbours_share_a_request_and_a_dead_one_spoils_no_other(port, build):
    port.expect(registers(202, float32(12.5) + "7FC00000" + float32(0) + float32(-3)))
    sensors = build("modbus-sensors", map=example_map("sensors"))
    assert sensors.channels == {f"dp{number}": Kind.PRESSURE_DIFFERENCE for number in range(1, 13)}
    fifth, second, third = sensors.read(["dp5", "dp2", "dp3"])
    assert (fifth.channel, fifth.value, second.value, second.unit) == ("dp5", -300, 1250, "Pa")
    assert isinstance(third, NoReading)


def test_no_request_spans_a_gap(port, build):
    register_map = table(
        serial=(1, "uint16"),
        inlet=(2, "uint16", "pressure", "barg"),
        room=(3, "uint16", "humidity", "%"),
        gas=(5, "int16", "temperature", "°C"),
        rate=(9, "uint16", "flow", "m3/h"),
    )
    port.expect(registers(0, "007B"), registers(1, "0022 0032"), registers(4, "FFFB"), refused(8, 1, 2))
    sensors = build("modbus-sensors", map=register_map)
    assert sensors.open().serial == "123"
    *readings, rate = sensors.read(["inlet", "room", "gas", "rate"])
    assert [(each.value, each.unit) for each in readings] == [(34e5, "Pa gauge"), (0.5, "1"), (268.15, "K")]
    assert "no such register" in rate.cause


def test_a_long_run_is_split_between_values(port, build):
    entries = {f"p{index}": (1 + 2 * index, "float32", "pressure", "Pa") for index in range(64)}
    port.expect(registers(0, "".join(map(float32, range(62)))), registers(124, float32(62) + float32(63)))
    readings = build("modbus-sensors", map=table(**entries)).read(list(entries))
    assert [reading.value for reading in readings] == list(range(64))


@pytest.mark.parametrize(
    ("register_map", "message"),
    [
        (one_register_map("dp", type="float32", unit="mbar"), "registers.dp needs a quantity"),
        (table(dp=(1, "float32", "pressure difference", "barg")), "not a unit of pressure difference"),
        (table(a=(1, "float32", "flow", "m3/h"), b=(2, "float32", "flow", "m3/h")), "share register 2"),
    ],
)
def test_refuses_a_faulty_map(register_map, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS["modbus-sensors"].Settings.model_validate({"map": register_map})
