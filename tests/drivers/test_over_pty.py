"""Every driver of an instrument with a serial port, through pyserial and a serial port to its simulator."""

import tomllib
from contextlib import ExitStack

import pytest

from drivers import DRIVERS, MAPS_FOLDER, Line
from simulators import Server
from tests.drivers.conversations import example_map
from tests.pty_bridge import pty_to
from tests.simulators.conftest import Bench

pytestmark = pytest.mark.platform
EIGHT_N_ONE = {"data_bits": 8, "parity": "none", "stop_bits": 1}
EK260_MAP = tomllib.loads((MAPS_FOLDER / "elster-ek260.toml").read_text(encoding="utf-8"))
ABSOLUTE = {"measures": "absolute pressure"}
PRESSURE, TEMPERATURE = 8e5, 273.15
# By driver: its keys, a channel, and the true value.
SENSORS = {
    "digiquartz": (ABSOLUTE, "pressure", PRESSURE),
    "druck-pace": ({}, "pressure", PRESSURE),
    "elster-ek2x0": ({"software_parity": True, "data_bits": 7, "parity": "even"}, "pressure", PRESSURE),
    "fluke-1502a": ({}, "temperature", TEMPERATURE),
    "fluke-7341": ({}, "temperature", TEMPERATURE),
    "hart": (ABSOLUTE, "pressure", PRESSURE),
    "huber": ({}, "temperature", TEMPERATURE),
    "julabo": ({"unit": "°C"}, "temperature", TEMPERATURE),
    "keller-30": ({"zero": "vacuum"}, "pressure", PRESSURE),
    "keysight-34970a": ({}, "101", 100),
    "modbus-vcd": ({"map": EK260_MAP}, "pressure", PRESSURE),
    "vaisala-hmp": ({}, "temperature", 293.15),
    "vaisala-ptu300": ({}, "pressure", 101325),
}
ON_THE_LOOP = {"enron-chromatograph", "modbus-control", "modbus-counter", "modbus-sensors"}
# In tests/simulators/test_profiles.py, beside its profiles.
ELSEWHERE = {"ascii-profile"}
# In tests/simulators/test_primary_instruments.py.
ELSEWHERE |= {"modbus-chronometer", "mt-sics"}
WITHOUT_SERIAL_PORT = {"keysight-33500", "keysight-53200", "labjack-t7", "pendulum-cnt91"}


@pytest.fixture
def bench():
    meter = {"qmax": "1000 m3/h", "diameter": "100 mm", "pulse_constant": "10000 1/m3"}
    loop = {"positions": {"test": {"meter": meter}}, "gas": {"methane": 0.95, "nitrogen": 0.05}}
    return Bench(hand_pump_scatter="0 %", loop=loop)


@pytest.fixture
def attach(bench):
    with ExitStack() as cleanup:

        def attach(name, keys, *, visa=False, **simulation):
            settings = DRIVERS[name].Settings.model_validate(EIGHT_N_ONE | keys)
            server = cleanup.enter_context(
                Server(bench.add(name, settings.model_dump(mode="json"), **simulation))
            )
            device = cleanup.enter_context(pty_to(server.port))
            line = Line(f"ASRL{device.removeprefix('COM')}::INSTR" if visa else device)
            driver = DRIVERS[name](line, settings, bench.clock)
            cleanup.callback(line.close)
            cleanup.callback(driver.close)
            driver.open()
            return driver

        yield attach


def test_no_serial_driver_is_left_out():
    assert DRIVERS.keys() == SENSORS.keys() | ON_THE_LOOP | ELSEWHERE | WITHOUT_SERIAL_PORT


@pytest.mark.parametrize("name", SENSORS)
def test_reads_the_true_value(bench, attach, name):
    keys, channel, true = SENSORS[name]
    sensor = attach(name, keys)
    bench.settle_at(PRESSURE, TEMPERATURE)
    assert sensor.read([channel])[0].value == pytest.approx(true, rel=1e-4)


def test_the_port_can_be_a_visa_resource(bench, attach):
    controller = attach("druck-pace", {}, visa=True)
    bench.settle_at(PRESSURE, TEMPERATURE)
    assert controller.read(["pressure"])[0].value == pytest.approx(PRESSURE, rel=1e-4)


@pytest.mark.parametrize("name", ["fluke-7341", "huber", "julabo"])
def test_a_bath_takes_its_set_point(bench, attach, name):
    bath = attach(name, SENSORS[name][0])
    bath.set_temperature(298.15)
    for _ in range(15):
        bench.clock.sleep(100)
        bath.keep_alive()
    assert bench.world.temperature == pytest.approx(298.15, abs=0.02)
    bath.switch_off()


def test_the_loops_plcs(bench, attach):
    control = attach("modbus-control", {"map": example_map("control")})
    register = {"quantity": "pressure", "register": 0, "type": "float32", "unit": "bar"}
    transmitters = {"model": "Test", "first_register": 0, "registers": {"p1": register}}
    sensors = attach("modbus-sensors", {"map": transmitters}, channels={"p1": {"position": "test"}})
    counter = attach("modbus-counter", {"map": example_map("counter")}, inputs={"1": "test"})
    control.set_pressure(10e5)
    bench.clock.sleep(200)
    control.set_flow(0.1)
    bench.clock.sleep(200)
    assert sensors.read(["p1"])[0].value == pytest.approx(10e5, rel=0.005)
    counter.arm(["1"], 10)
    counter.start()
    bench.clock.sleep(10)
    pulses, time = counter.finish()
    assert pulses.value / time.value == pytest.approx(1000, rel=0.005)


def test_the_chromatograph(attach):
    analysis = attach("enron-chromatograph", {"unit": "%"}).analysis()
    fractions = {each.channel: each.value for each in analysis}
    assert fractions == pytest.approx({"methane": 0.95, "nitrogen": 0.05})
