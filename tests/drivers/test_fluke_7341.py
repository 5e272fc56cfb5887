import pytest

from drivers import Identity, InstrumentError, NoReading

CELSIUS, FAHRENHEIT = ("u\r\n", "u: C\r\n"), ("u\r\n", "u: F\r\n")
OPENING = [("*ver\r\n", "ver.7341,1.00\r\n"), ("sa=0\r\nsa\r\n", "sa: 0\r\n")]


def setting(sent, shown):
    return f"s={sent}\r\ns\r\n", f"set: {shown}\r\n"


@pytest.fixture
def bath(build):
    return build("fluke-7341")


def test_sets_in_the_baths_unit_and_idles_in_place_of_off(port, bath):
    port.expect(*OPENING, FAHRENHEIT, setting("-40.0", "-40.00 F"), CELSIUS, setting("23.0", "23.00 C"))
    assert bath.open() == Identity("7341", None, "1.00")
    bath.keep_alive()
    bath.set_temperature(233.15)
    bath.switch_off()
    bath.keep_alive()


def test_remembers_the_set_point_across_reopening(port, bath):
    port.expect(CELSIUS, setting("25.25", "25.25 C"), *OPENING)
    port.expect(FAHRENHEIT, ("s\r\n", "set: 77.45 F\r\n"), CELSIUS, ("s\r\n", "t: 25.25 C\r\nset:20.00C\r\n"))
    bath.set_temperature(298.4)
    bath.close()
    bath.open()
    bath.keep_alive()
    with pytest.raises(InstrumentError, match=r"20 °C, not 25\.25 °C.*restarted"):
        bath.keep_alive()


def test_a_set_point_that_is_not_in_force_is_an_error(port, bath):
    port.expect(CELSIUS, setting("90.0", "80.00 C"), CELSIUS, setting("23.0", "80.00 C"))
    with pytest.raises(InstrumentError, match="80 °C, not 90 °C"):
        bath.set_temperature(363.15)
    with pytest.raises(InstrumentError, match="by hand"):
        bath.switch_off()


@pytest.mark.parametrize("kelvin", [228.0, 424.0, float("nan")])
def test_sends_nothing_beyond_its_range(bath, kelvin):
    with pytest.raises(InstrumentError, match="beyond"):
        bath.set_temperature(kelvin)


def test_a_late_reading_is_not_the_next_one(port, bath):
    port.expect(("u\r\n", "t: 50.00 F\r\nu\r\nu: F\r\n"), ("t\r\n", "t\r\nt: 212.00 F\r\n"))
    assert bath.read(["temperature"])[0].value == pytest.approx(373.15)


@pytest.mark.parametrize("shown", ["-273.15 C", "-151.00 C", "999.99 C", "Err"])
def test_an_impossible_value_is_no_reading(port, bath, shown):
    port.expect(CELSIUS, ("t\r\n", f"t: {shown}\r\n"))
    assert isinstance(bath.read(["temperature"])[0], NoReading)


@pytest.mark.parametrize(
    "reply", ["t: 55,69 C", "t: 55.69 F", "set: 55.69 C", "t: 55.6", "5.69 C", "t: 55 C"]
)
def test_refuses_a_damaged_reading(port, bath, reply):
    port.expect(CELSIUS, ("t\r\n", f"{reply}\r\n"))
    with pytest.raises(InstrumentError, match="not this model's answer"):
        bath.read(["temperature"])
