"""The loop's drivers against their simulators over a socket, judged by the loop's true values."""

import tomllib
from contextlib import ExitStack

import pytest

from drivers import DRIVERS, MAPS_FOLDER, InstrumentError, Line, NoReading

SPEAKS_SCPI = {"keysight-34970a", "keysight-53200", "pendulum-cnt91"}
MAPS = {
    kind: tomllib.loads((MAPS_FOLDER / f"example-loop-{kind}.toml").read_text(encoding="utf-8"))
    for kind in ("control", "counter", "sensors")
}
SHORT_COUNTER = {
    "model": "16 bits",
    "first_register": 1,
    "function": 4,
    "timer": {"register": 1, "type": "uint16", "unit": "ms"},
    "counters": {"1": {"count": {"register": 2, "type": "uint16"}, "max_frequency": "2 kHz"}},
}
# The meter reads 0.0123 % high, so that no window holds a whole number of pulses. 360 m3/h is 0.1 m3/s.
HF, LF = 1000.123, 0.1000123
# By name: the driver, its keys, and the input.
COUNTERS = {
    "plc": ("modbus-counter", {"map": MAPS["counter"]}, "7"),
    "plc 16 bits": ("modbus-counter", {"map": SHORT_COUNTER, "framing": "tcp"}, "1"),
    "t7": ("labjack-t7", {}, "DIO18"),
    "t7 interrupt": ("labjack-t7", {"inputs": ["DIO2"]}, "DIO2"),
    "53200": ("keysight-53200", {}, "2"),
    "53200 total": ("keysight-53200", {"mode": "totalize"}, "1"),
    "cnt91": ("pendulum-cnt91", {}, "B"),
}
INTERPOLATING = {"plc", "53200", "cnt91"}


@pytest.fixture
def bench(make_loop):
    return make_loop({"error": [0.0123]}, pressure_loss="0 Pa")


@pytest.fixture
def attach(bench, serve):
    with ExitStack() as cleanup:

        def attach(name, simulation=None, **keys):
            settings = DRIVERS[name].Settings.model_validate(keys)
            port = serve(bench.add(name, settings.model_dump(mode="json"), **(simulation or {})))
            visa = f"TCPIP::127.0.0.1::{port}::SOCKET"
            line = Line(visa if name in SPEAKS_SCPI else f"socket://127.0.0.1:{port}")
            driver = DRIVERS[name](line, settings, bench.clock)
            cleanup.callback(line.close)
            cleanup.callback(driver.close)
            driver.open()
            return driver

        yield attach


@pytest.fixture
def counter(attach):
    def counter(name, signal, **simulation):
        driver, keys, terminal = COUNTERS[name]
        return attach(driver, {"inputs": {terminal: signal}, **simulation}, **keys), terminal

    return counter


def lap(bench, *counters, events=None):
    """A window of 120 s, polled every 10 s. `events` are called at their second."""
    for driver, terminal in counters:
        driver.arm([terminal], 120)
    for driver, _ in counters:
        driver.start()
    for second in range(10, 121, 10):
        bench.clock.sleep(10)
        (events or {}).get(second, lambda: None)()
        for driver, _ in counters:
            driver.poll()
    return [driver.finish() for driver, _ in counters]


def frequency(result):
    pulses, time = result
    return pulses.value / time.value


@pytest.mark.parametrize(("signal", "true"), [("test", HF), ("test.lf", LF)])
@pytest.mark.parametrize("name", COUNTERS)
def test_a_counter_finds_the_frequency(bench, counter, name, signal, true):
    (result,) = lap(bench, counter(name, signal))
    interpolates = name in INTERPOLATING
    assert result[0].resolution == (0 if interpolates else 1)
    assert frequency(result) == pytest.approx(true, abs=3e-8 * true if interpolates else 1 / 120)


@pytest.mark.parametrize("name", ["plc", "plc 16 bits", "t7"])
def test_count_and_timer_wrap_within_a_window(bench, counter, name):
    # A T7 counts from when it is enabled, and a PLC from the start of the world.
    so_far = 0 if name == "t7" else bench.loop.pulses("test")
    wraps = {"counts_wrap_after": so_far + 30_000, "timer_wraps_after": f"{bench.world.elapsed + 50} s"}
    (result,) = lap(bench, counter(name, "test", **wraps))
    first, last = map(int, result[0].raw.split(" to "))
    assert first == 2 ** (16 if "16" in name else 32) - 30_000
    assert last == pytest.approx((120 * HF - 30_000) % 2 ** (16 if "16" in name else 32), abs=1)
    assert frequency(result) == pytest.approx(HF, abs=1 / 120)


@pytest.mark.parametrize("name", ["plc", "t7", "53200", "cnt91"])
def test_a_fast_time_base_shows_a_low_frequency(bench, counter, name):
    (result,) = lap(bench, counter(name, "test", timebase_error="100 ppm"))
    assert frequency(result) == pytest.approx(HF / 1.0001, rel=1e-5)


@pytest.mark.parametrize("name", [name for name in COUNTERS if name != "53200 total"])
def test_a_cut_signal_gives_no_reading_and_the_next_window_is_good(bench, counter, name):
    counting = counter(name, "test")
    (result,) = lap(bench, counting, events={60: lambda: bench.loop.cut_signal("test")})
    assert all(isinstance(each, NoReading) and "signal" in each.cause for each in result)
    bench.loop.restore_signal("test")
    bench.clock.sleep(1)
    assert frequency(*lap(bench, counting)) == pytest.approx(HF, abs=1 / 120)


@pytest.mark.parametrize("name", ["plc", "t7", "cnt91"])
def test_a_dropout_within_the_window_gives_no_reading(bench, counter, name):
    events = {40: lambda: bench.loop.cut_signal("test"), 60: lambda: bench.loop.restore_signal("test")}
    (result,) = lap(bench, counter(name, "test"), events=events)
    assert all(isinstance(each, NoReading) and "stopped" in each.cause for each in result)


def test_counters_on_one_gate_see_the_same_window_of_a_changing_flow(bench, attach):
    external = attach("keysight-53200", {"inputs": {"1": "test"}}, gate="external"), "1"
    stamps = attach("pendulum-cnt91", {"inputs": {"A": "test"}}, arming="external"), "A"
    master = attach("keysight-53200", {"inputs": {"1": "small"}}, gate="master"), "1"
    for flow in (0.105, 0.1):
        before = bench.loop.pulses("small")
        after = []
        events = {
            50: lambda flow=flow: bench.loop.set_flow(flow),
            120: lambda after=after: after.append(bench.loop.pulses("small")),
        }
        by_gate, by_stamps, reference = map(frequency, lap(bench, external, stamps, master, events=events))
        assert reference == pytest.approx((after[0] - before) / 120, abs=1 / 120)
        assert [by_gate, by_stamps] == pytest.approx([1.000123 * reference] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("driver", "keys", "terminal"),
    [("keysight-53200", {"gate": "external"}, "1"), ("pendulum-cnt91", {"arming": "external"}, "A")],
)
def test_without_a_master_there_is_no_reading(bench, attach, driver, keys, terminal):
    (result,) = lap(bench, (attach(driver, {"inputs": {terminal: "test"}}, **keys), terminal))
    assert all(isinstance(each, NoReading) and "gate" in each.cause for each in result)


class TestWithPressureLoss:
    @pytest.fixture
    def bench(self, make_loop):
        return make_loop(flow=3250)

    def test_modbus_sensors(self, attach):
        channels = {
            "dp1": {"position": "small", "against": "test"},
            "dp2": {"position": "test", "against": "small", "gain": "1 %", "offset": "2 mbar"},
        }
        plc = attach("modbus-sensors", {"channels": channels}, map=MAPS["sensors"])
        first, second, unlisted = plc.read(["dp1", "dp2", "dp3"])
        # Half the largest flow loses a quarter of 100 mbar.
        assert [first.value, second.value] == pytest.approx([2500, -2525 + 200], abs=0.1)
        assert isinstance(unlisted, NoReading)

    def test_modbus_sensors_of_the_other_quantities(self, attach):
        registers = {
            "p": {"quantity": "pressure", "register": 0, "type": "int32", "unit": "barg", "scale": 1e-5},
            "t": {"quantity": "temperature", "register": 2, "type": "int16", "unit": "°C", "scale": 0.001},
            "q": {"quantity": "flow", "register": 3, "type": "float32", "unit": "m3/h"},
            "h": {"quantity": "humidity", "register": 5, "type": "uint16", "unit": "%"},
        }
        channels = {"p": {"position": "test"}, "t": {"position": "test"}, "q": {"position": "small"}, "h": {}}
        layout = {"model": "PLC", "first_register": 0, "byte_order": "CDAB", "registers": registers}
        plc = attach("modbus-sensors", {"channels": channels}, map=layout)
        found = [reading.value for reading in plc.read(list("ptqh"))]
        assert found == pytest.approx([50e5 - 2500 - 101325, 293.139, 3250 / 3600, 0.45], rel=1e-6)

    def test_keller_reads_its_position(self, attach):
        keller = attach("keller-30", {"position": "test", "noise": "0 Pa"}, zero="vacuum")
        assert keller.read(["pressure"])[0].value == pytest.approx(50e5 - 2500, abs=5)


def test_the_scanner_reads_the_loop_or_the_bath(bench):
    bench.loop.set_temperature(303.15)
    bench.clock.sleep(1500)
    scanner = bench.add("keysight-34970a", probes={101: {"position": "test"}, 102: {}}, noise="0 ohm")
    reply = bench.ask(scanner, "CONF:FRES (@101,102)", "READ?")
    # IEC 60751 at 30 °C and 20 °C.
    assert [float(ohms) for ohms in reply.split(",")] == pytest.approx([111.673, 107.794], abs=1e-3)


class TestControl:
    @pytest.fixture
    def bench(self, make_loop):
        return make_loop(flow=0, calm=False)

    def test_it_runs_the_loop_and_makes_it_safe(self, bench, attach):
        plc, loop = attach("modbus-control", map=MAPS["control"]), bench.loop
        plc.set_valve("run2", True)
        assert (loop.is_open("run2"), bench.world.elapsed) == (True, 4)
        for pressure in (18e5, 35e5):
            plc.set_pressure(pressure)
            plc.set_temperature(288.15)
            plc.set_flow(0.25)
            bench.clock.sleep(900)
            true = [loop.flow("large"), loop.pressure("large"), loop.temperature("large")]
            assert true == pytest.approx([0.25, pressure, 288.15], rel=2e-3)
            shown = [reading.value for reading in plc.read(["flow", "pressure", "temperature"])]
            assert shown == pytest.approx(true, rel=1e-4)
            plc.stop_flow()
            plc.switch_off()
            assert not bench.world.is_safe
            plc.vent()
            assert bench.world.is_safe
        assert loop.overspeed == []

    def test_a_state_beyond_the_gas_equation_is_refused(self, bench, attach):
        with pytest.raises(InstrumentError):
            attach("modbus-control", map=MAPS["control"]).set_temperature(20.0)
        assert bench.world.is_safe


class TestChromatograph:
    @pytest.fixture
    def bench(self, make_loop):
        gas = {"CH4": 0.95, "ethane": 0.02, "N2": 0.02, "CO2": 0.009, "hexane": 0.0007, "heptane": 0.0003}
        return make_loop(flow=0, gas=gas)

    @pytest.mark.parametrize(("unit", "components"), [("%", {}), ("1", {"101": "ethane"})])
    def test_it_reports_the_components_that_have_a_code(self, attach, unit, components):
        found = attach("enron-chromatograph", unit=unit, components=components).analysis()
        expected = {"methane": 0.95, "nitrogen": 0.02, "carbon_dioxide": 0.009, "C6+": 0.001}
        expected |= dict.fromkeys(components.values(), 0.02)
        assert {each.channel: each.value for each in found} == pytest.approx(expected, rel=1e-6)

    @pytest.mark.parametrize(
        ("state", "cause"),
        [({"stream": 2}, "stream 2"), ({"calibrating": True}, "calibration"), ({"alarm": True}, "alarm")],
    )
    def test_no_valid_analysis(self, attach, state, cause):
        assert cause in attach("enron-chromatograph", state, unit="%").analysis().cause


def test_a_plc_whose_input_and_holding_registers_have_the_same_numbers(bench, attach):
    pressure = {"register": 0, "type": "float32", "unit": "bar"}
    layout = {
        "model": "Inputs",
        "first_register": 0,
        "function": 4,
        "pressure": {"set_point": pressure, "actual": pressure, "enable": 2, "vent": 3},
        # As holding registers, these two are the enable and the vent.
        "status": [{"register": 2, "mask": 1, "text": "Broken wire"}],
        "test_values": [{"register": 3, "type": "uint16", "value": 1234}],
    }
    plc = attach("modbus-control", map=layout)
    plc.set_pressure(40e5)
    plc.keep_alive()
    assert plc.read(["pressure"])[0].value == pytest.approx(50e5)
    bench.clock.sleep(500)
    assert plc.read(["pressure"])[0].value == pytest.approx(40e5)
