"""The Digiquartz, HART, Fluke and Julabo drivers against their simulators, judged by the true values."""

from contextlib import ExitStack, suppress

import pytest

from analysis import InputError
from analysis.units import GAUGE_PA
from drivers import DRIVERS, InstrumentError, Line, NoReading, Reading, Supervisable
from simulators import Fault, FaultInjector, Server, applicable

KEYS = {
    "digiquartz": {"measures": "absolute pressure"},
    "hart": {"measures": "absolute pressure"},
    "fluke-1502a": {},
    "fluke-7341": {},
    "julabo": {"unit": "°C"},
}
BATHS = ("fluke-7341", "julabo")


@pytest.fixture
def attach(bench):
    with ExitStack() as cleanup:

        def attach(name, simulation=None, *, on=bench, **keys):
            settings = DRIVERS[name].Settings.model_validate(KEYS[name] | keys)
            simulator = on.add(name, settings.model_dump(mode="json"), **(simulation or {}))
            server = cleanup.enter_context(Server(simulator, faults=FaultInjector()))
            line = Line(f"socket://127.0.0.1:{server.port}")
            cleanup.callback(line.close)
            driver = DRIVERS[name](line, settings, on.clock)
            driver.simulator, driver.faults = simulator, server.faults
            # On a busy machine, opening may miss the short time-out of a fault test.
            for _ in range(20 if "timeout" in keys else 0):
                with suppress(InstrumentError):
                    driver.open()
                    return driver
            driver.identity = driver.open()
            return driver

        yield attach


def first(sensor):
    return sensor.read(list(sensor.channels)[:1])[0]


@pytest.mark.parametrize(
    ("name", "simulation"),
    [
        *(("digiquartz", {"unit": unit}) for unit in ("psi", "hPa", "bar", "kPa", "MPa")),
        ("hart", {"pressure_unit": "psi", "modem_echo": True}),
        ("hart", {"pressure_unit": "MPa", "preambles": 12}),
    ],
)
@pytest.mark.parametrize(("kind", "unit", "true"), [("absolute", "Pa", 8e5), ("gauge", GAUGE_PA, 698675)])
def test_pressure(bench, attach, name, simulation, kind, unit, true):
    errors = {"serial": "77", "offset": "2 mbar", "noise": "0 Pa"}
    sensor = attach(name, simulation | errors, measures=f"{kind} pressure", address=7)
    bench.world.pump_to(8e5)
    reading = first(sensor)
    assert (sensor.identity.serial, reading.value, reading.unit) == (
        "77",
        pytest.approx(true + 200, abs=0.2),
        unit,
    )


def test_hart_variables_and_limits(bench, attach):
    sensor = attach("hart", {"temperature_unit": "°F", "range": ["0 bar", "10 bar"]}, temperature_variable=3)
    bench.settle_at(5e5, 303.15)
    assert [each.value for each in sensor.read(["pressure", "temperature"])] == pytest.approx(
        [5e5, 303.15], rel=2e-4
    )
    bench.world.pump_to(12e5)
    assert [type(each) for each in sensor.read(["pressure", "temperature"])] == [NoReading, Reading]


# IEC 60751 gives 138.5055 ohm at 100 °C.
@pytest.mark.parametrize(
    ("unit", "value"), [("°C", 373.15), ("°F", 373.15), ("K", 373.15), ("ohm", 138.5055)]
)
@pytest.mark.parametrize("stop_sampling", [True, False])
def test_1502a(bench, attach, unit, value, stop_sampling):
    habits = (
        {"sample_period": 1, "time_stamp": True, "line_feed": False} if unit != "K" else {"duplex": "half"}
    )
    readout = attach("fluke-1502a", habits, unit=unit, stop_sampling=stop_sampling)
    bench.settle_at(1e5, 373.15)
    assert first(readout).value == pytest.approx(value, abs=0.004)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("digiquartz", {}), ("hart", {}), ("hart", {"measures": "temperature"}), ("fluke-1502a", {})],
)
def test_a_sensor_sits_in_the_loop(make_loop, attach, name, keys):
    loop = make_loop()
    loop.loop.set_temperature(303.15)
    loop.clock.sleep(1500)
    reading = first(attach(name, {"position": "test"}, on=loop, **keys))
    true = loop.loop.pressure("test") if reading.unit == "Pa" else loop.loop.temperature("test")
    assert reading.value == pytest.approx(true, rel=4e-5)
    with pytest.raises(InputError, match="position"):
        loop.add(name, position="nowhere")


@pytest.mark.parametrize(
    ("name", "simulation", "keys"),
    [
        ("fluke-7341", {"sample_period": 1}, {}),
        ("fluke-7341", {"unit": "°F", "duplex": "half", "line_feed": False}, {}),
        ("julabo", {"xon_xoff": True}, {}),
        ("julabo", {"external_probe": True}, {"unit": "°F", "address": 32, "probe": "external"}),
    ],
)
def test_a_bath_controls_undisturbed_by_reopening(bench, attach, name, simulation, keys):
    bath = attach(name, simulation | {"offset": "0.1 K", "range": ["-30 °C", "80 °C"]}, **keys)
    assert isinstance(bath, Supervisable)
    assert bench.world.is_safe
    bath.set_temperature(248.15)
    bath.close()
    bath.open()
    bench.clock.sleep(3600)
    bath.keep_alive()
    assert bench.world.temperature == pytest.approx(248.05, abs=0.002)
    assert first(bath).value == pytest.approx(248.15, abs=0.015)
    with pytest.raises(InstrumentError, match="limits"):
        bath.set_temperature(363.15)
    bath.switch_off()
    bench.clock.sleep(12 * 3600)
    assert bench.world.temperature == pytest.approx(293.15 if name == "julabo" else 296.05, abs=0.01)


@pytest.mark.parametrize("name", BATHS)
def test_a_restart_is_noticed_even_after_reopening(bench, attach, name):
    bath = attach(name)
    bath.set_temperature(313.15)
    bath.simulator.restart()
    bath.close()
    bath.open()
    with pytest.raises(InstrumentError, match="restarted"):
        bath.keep_alive()
    bath.set_temperature(313.15)
    bath.keep_alive()


def test_a_julabo_under_manual_control_is_left_alone(bench, attach):
    bath = attach("julabo", {"remote": False})
    with pytest.raises(InstrumentError, match="remote control"):
        bath.set_temperature(313.15)
    bath.switch_off()
    assert bench.world.is_safe


@pytest.mark.parametrize("name", KEYS)
@pytest.mark.parametrize("kind", ["late", "split", "truncated", "echo", "fault_code", "decimal_comma"])
def test_a_fault_on_the_reading_gives_no_wrong_value(bench, attach, name, kind):
    """The bench moves on between readings, so that a stale one shows."""
    sensor = attach(name, timeout="0.05 s", quiet_time="0 s")
    request = {"digiquartz": "P3", "julabo": "IN_PV", "hart": ""}.get(name, "t\r")
    delay = {"late": {"delay": "0.07 s"}, "split": {"delay": "0.005 s"}}.get(kind, {})
    if applies := kind in applicable(sensor.simulator):
        sensor.faults.add(Fault(kind=kind, containing=request, **delay))
    good = 0
    for step in range(1, 40):
        pressure, temperature = step * 2e5, 280.0 + step
        bench.settle_at(pressure, temperature)
        with suppress(InstrumentError):
            if isinstance(reading := first(sensor), Reading):
                assert reading.value == pytest.approx(
                    pressure if reading.unit == "Pa" else temperature, rel=5e-4
                )
                good += 1
        if good == 2:
            break
    assert (good, len(sensor.faults.injected)) == (2, applies)
