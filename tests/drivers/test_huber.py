import pytest

from drivers import InstrumentError, NoReading


def pb(request, reply):
    return f"{{M{request}\r\n", f"{{S{reply}\r\n"


@pytest.fixture
def bath(build):
    return build("huber")


# 1010, FFCC, 07D0 and F6F5 are the examples of Huber's Data Communication manual V2.3.0.
@pytest.mark.parametrize(
    ("code", "celsius"), [("1010", 41.12), ("FFCC", -0.52), ("8000", 327.68), ("C4F8", 504.24)]
)
def test_reads_signed_and_unsigned_codes(port, bath, code, celsius):
    port.expect(pb("00****", "0007D0"), pb("01****", f"01{code}"))
    assert bath.open().model == "Huber"
    (reading,) = bath.read(["temperature"])
    assert (reading.value, reading.resolution) == (pytest.approx(273.15 + celsius), 0.01)


@pytest.mark.parametrize("code", ["C504", "7FFF"])
def test_fault_codes_are_no_temperatures(port, bath, code):
    port.expect(pb("01****", f"01{code}"))
    assert isinstance(bath.read(["temperature"])[0], NoReading)


@pytest.mark.parametrize("reply", ["{S0007D0", "{S0107D", "{S01000007D0", "{M01****", "{S01-7D0"])
def test_refuses_another_address_or_form(port, bath, reply):
    port.expect(("{M01****\r\n", f"{reply}\r\n"))
    with pytest.raises(InstrumentError, match="not a Huber's answer"):
        bath.read(["temperature"])


@pytest.mark.parametrize(("kelvin", "code"), [(293.15, "07D0"), (250.0, "F6F5")])
def test_sets_starts_and_stops(port, bath, kelvin, code):
    port.expect(pb(f"00{code}", f"00{code}"), pb("140001", "140001"), pb("0A****", "0A0201"))
    port.expect(pb("140000", "140000"))
    bath.set_temperature(kelvin)
    bath.switch_off()
    port.check_finished()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([pb("0007D0", "0005DC")], "limited the set-point 20 °C to 15 °C"),
        ([pb("0007D0", "007FFF")], "unlocked"),
        ([pb("0007D0", "0007D0"), pb("140001", "140000")], "did not start"),
        ([pb("0007D0", "0007D0"), pb("140001", "140001"), pb("0A****", "0A0100")], "reports an error"),
    ],
)
def test_a_set_point_that_is_not_in_force_is_an_error(port, bath, steps, message):
    port.expect(*steps)
    with pytest.raises(InstrumentError, match=message):
        bath.set_temperature(293.15)


@pytest.mark.parametrize("kelvin", [20.0, 950.0, float("nan")])
def test_a_set_point_never_wraps_around(bath, kelvin):
    with pytest.raises(InstrumentError, match="beyond"):
        bath.set_temperature(kelvin)


def test_switching_off_is_confirmed(port, bath):
    port.expect(pb("140000", "140001"))
    with pytest.raises(InstrumentError, match="did not confirm"):
        bath.switch_off()
