import pytest

from drivers import NoReading
from tests.drivers.conversations import float32, one_register_map, registers
from tests.drivers.test_ascii_profile import profile

cases = pytest.mark.parametrize(
    ("quantity", "unit", "value", "is_refused"),
    [
        ("temperature", "°C", -9999, True),
        ("temperature", "°C", -40, False),
        ("pressure", "bar", -1, True),
        ("pressure", "barg", -0.5, False),
        ("pressure difference", "mbar", -5, False),
    ],
)


@cases
def test_a_map_gives_nothing_below_absolute_zero(port, build, quantity, unit, value, is_refused):
    port.expect(registers(100, float32(value)))
    sensor = build("modbus-sensors", map=one_register_map("x", type="float32", quantity=quantity, unit=unit))
    assert isinstance(sensor.read(["x"])[0], NoReading) == is_refused


@cases
def test_a_profile_gives_nothing_below_absolute_zero(port, build, quantity, unit, value, is_refused):
    port.expect(("P?\n", f"{value}\n"))
    sensor = build("ascii-profile", map=profile(quantity=quantity, unit=unit))
    assert isinstance(sensor.read(["p"])[0], NoReading) == is_refused
