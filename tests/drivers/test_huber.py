import pytest

from drivers import InstrumentError, NoReading


def pb(request, reply):
    return f"{{M{request}\r\n", f"{{S{reply}\r\n"


FED = pb("400078", "400078")
STARTED = [pb("0007D0", "0007D0"), FED, pb("140001", "140001"), pb("0A****", "0A0001")]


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
    port.expect(pb(f"00{code}", f"00{code}"), FED, pb("140001", "140001"), pb("0A****", "0A0201"))
    port.expect(pb("140000", "140000"), pb("400000", "400000"))
    bath.set_temperature(kelvin)
    bath.switch_off()
    bath.keep_alive()
    port.check_finished()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([pb("0007D0", "0005DC")], "limited the set-point 20 °C to 15 °C"),
        ([pb("0007D0", "007FFF")], "unlocked"),
        ([STARTED[0], pb("400078", "407FFF")], 'set watchdog = "0 s"'),
        ([*STARTED[:2], pb("140001", "140000")], "did not start.*watchdog fault.*off and on"),
        ([*STARTED[:3], pb("0A****", "0A0100")], "reports an error"),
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


def test_an_unconfirmed_stop_leaves_the_watchdog_armed(port, bath):
    port.expect(pb("140000", "140001"))
    with pytest.raises(InstrumentError, match="did not confirm"):
        bath.switch_off()


def test_keep_alive_checks_then_feeds_also_after_reopening(port, bath):
    unchanged = pb("00****", "0007D0")
    bath.keep_alive()
    port.expect(*STARTED, unchanged, STARTED[-1], unchanged, FED)
    bath.set_temperature(293.15)
    bath.close()
    bath.open()
    bath.keep_alive()
    assert (bath.keep_alive_interval, len(port.script)) == (30, 0)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([pb("0A****", "0A0100")], "watchdog fault"),
        ([pb("0A****", "0A0200")], "stopped controlling"),
        ([pb("0A****", "0A7FFF"), pb("14****", "140000")], "stopped controlling"),
        ([pb("0A****", "0A0001"), pb("00****", "0005DC")], "now 15 °C, not 20 °C"),
    ],
)
def test_keep_alive_does_not_feed_a_bath_that_dropped_out(port, bath, steps, message):
    port.expect(*STARTED, *steps)
    bath.set_temperature(293.15)
    with pytest.raises(InstrumentError, match=message):
        bath.keep_alive()


def test_a_late_temperature_is_skipped_and_never_delays_the_stop(port, build):
    bath = build("huber", timeout="20 ms", watchdog="0 s")
    late = "{S011010\r\n"
    port.expect(("{M01****\r\n", ""), ("{M140000\r\n", f"{late}{{S140000\r\n"))
    port.expect(("{M06****\r\n", f"{late}{{S060000\r\n"), pb("01****", "0107D0"))
    with pytest.raises(InstrumentError, match="No reply"):
        bath.read(["temperature"])
    bath.switch_off()
    assert bath.read(["temperature"])[0].value == pytest.approx(293.15)


@pytest.mark.parametrize(
    ("code", "celsius"), [("0000A0A3", 41.123), ("FFFFA592", -23.15), ("00007FFF", 32.767)]
)
def test_the_long_form_resolves_a_millikelvin(port, build, code, celsius):
    port.expect(pb("01********", f"01{code}"))
    (reading,) = build("huber", high_resolution=True).read(["temperature"])
    assert (reading.value, reading.resolution) == (pytest.approx(273.15 + celsius, abs=1e-9), 0.001)


# -151 °C, -274 °C, and both ends of the range.
@pytest.mark.parametrize("code", ["FFFDB228", "FFFBD1B0", "7FFFFFFF", "80000000"])
def test_fault_codes_of_the_long_form_are_no_temperatures(port, build, code):
    port.expect(pb("01********", f"01{code}"))
    assert isinstance(build("huber", high_resolution=True).read(["temperature"])[0], NoReading)


def test_a_short_reply_is_not_read_on_the_long_forms_scale(port, build):
    port.expect(pb("01********", "011010"))
    with pytest.raises(InstrumentError, match="not a Huber's answer"):
        build("huber", high_resolution=True).read(["temperature"])
