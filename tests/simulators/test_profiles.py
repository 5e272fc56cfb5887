"""The example profiles, and the map features, from the driver through the wire to the true value."""

import struct
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from acquisition.bench.bench import load_bench
from analysis import InputError
from drivers import DRIVERS, MAPS_FOLDER, Identity, InstrumentError, Line
from gascal.simulation.bench import SimulatedBench, simulation_of
from tests.drivers.conversations import enron, example_map, float32
from tests.pty_bridge import pty_to

EXAMPLES = Path(__file__).parents[2] / "examples" / "profiles"
MACBAT, EK260 = (
    tomllib.loads((MAPS_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    for name in ("macbat5", "elster-ek260")
)


@pytest.fixture
def example():
    bench = load_bench(EXAMPLES / "bench.toml")
    with SimulatedBench(bench, simulation_of(bench)) as simulated, ExitStack() as lines:
        drivers = []
        for name in ("controller", "inputs"):
            line = Line(simulated.connections[name])
            lines.callback(line.close)
            drivers.append(bench.driver(name, line, simulated.clock))
        yield simulated, *drivers


def test_the_examples_control_measure_and_vent(example):
    simulated, controller, inputs = example
    assert controller.open() == Identity("PC100", "8000001", "SIMULATED")
    assert inputs.open() == Identity("Example input module")
    controller.set_pressure(40e5)
    simulated.clock.sleep(200)
    controller.keep_alive()
    assert simulated.world.pressure == pytest.approx(40e5, abs=50)
    absolute, barometer = controller.read(["pressure", "barometer"])
    assert (absolute.value, barometer.value) == pytest.approx((40e5, 101325), abs=50)
    gauge, temperature = inputs.read(["pressure", "temperature"])
    assert (gauge.value, gauge.unit) == (pytest.approx(40e5 - 101325, abs=400), "Pa gauge")
    assert temperature.value == pytest.approx(293.15, abs=0.02)
    controller.vent()
    assert simulated.world.is_safe


def test_the_examples_faults(example):
    simulated, controller, inputs = example
    controller.open()
    simulated.simulators["controller"].restart()
    with pytest.raises(InstrumentError, match="PSI"):
        controller.read(["pressure"])
    simulated.world.pump_to(130e5)
    assert "20.5 mA" in inputs.read(["pressure"])[0].cause
    simulated.simulators["inputs"].status_bits[11] = 0x8000
    assert "The loop supply is off" in inputs.read(["temperature"])[0].cause


@pytest.fixture
def pair(serve):
    """A driver on a simulator of the same table, over a socket or a pty."""
    with ExitStack() as stack:

        def pair(bench, name, table, *, pty=False, **simulation):
            settings = DRIVERS[name].Settings.model_validate(table)
            port = serve(bench.add(name, settings.model_dump(mode="json"), **simulation))
            line = Line(stack.enter_context(pty_to(port)) if pty else f"socket://127.0.0.1:{port}")
            stack.callback(line.close)
            return DRIVERS[name](line, settings, bench.clock)

        yield pair


@pytest.mark.parametrize(("framing", "pty"), [("rtu", True), ("ascii", True), ("tcp", False)])
@pytest.mark.parametrize("order", ["ABCD", "DCBA"])
def test_macbat(bench, pair, framing, pty, order):
    bench.world.pump_to(4.5e5)
    table = {"map": MACBAT | {"byte_order": order}, "framing": framing, "echo": pty}
    converter = pair(bench, "modbus-vcd", table, pty=pty, noise="0 %")
    assert converter.open() == Identity("Plum MacBAT 5")
    values = [reading.value for reading in converter.read(list(converter.channels))]
    assert values == pytest.approx([4.5e5, 293.15, 101325, 288.15, 1000, 5000], rel=1e-6)


def test_an_enron_register_holds_four_bytes(bench):
    request, reply = enron(7009, 2, float32(1.01325) + float32(288.15))
    assert bench.send(bench.add("modbus-vcd", {"map": MACBAT}), request) == reply


def test_pymodbus_reads_the_ascii_framing(bench, serve):
    simulator = bench.add("modbus-vcd", {"map": EK260, "framing": "ascii"})
    with ModbusTcpClient("127.0.0.1", port=serve(simulator), framer=FramerType.ASCII, retries=0) as client:
        assert struct.pack(">2H", *client.read_holding_registers(302, count=2).registers).hex() == float32(15)
    assert bench.send(simulator, b":0103012E0002CB\r\n")
    assert bench.send(simulator, b":0103012E0002CC\r\n") == b""


@pytest.mark.parametrize("count", ["values", "words"])
def test_enron_control(make_loop, pair, count):
    bench, flow = make_loop(), example_map("control")["flow"]
    registers = {
        "set_point": flow["set_point"] | {"register": 7001},
        "actual": flow["actual"] | {"register": 7002},
    }
    layout = {"model": "Test", "addressing": "enron", "enron_write_count": count}
    pair(bench, "modbus-control", {"map": layout | {"flow": registers | {"enable": 3001}}}).set_flow(0.05)
    bench.clock.sleep(200)
    assert bench.loop.flow() == pytest.approx(0.05, rel=1e-4)


def test_hmp_over_a_pty(bench, pair):
    probe = pair(bench, "vaisala-hmp", {}, pty=True, humidity_noise="0 %", temperature_noise="0 K")
    # Psychrometric tables give a dew point of 7.7 °C for 20 °C and 45 %.
    humidity, dew_point = probe.read(["humidity", "dew_point"])
    assert (humidity.value, dew_point.value) == (pytest.approx(0.45), pytest.approx(280.85, abs=0.05))
    assert "humidity fault" in pair(bench, "vaisala-hmp", {}, error_bits=2).read(["humidity"])[0].cause


def test_a_bath_profile_with_a_pt100_over_a_pty(bench, pair):
    def switch(state):
        return [{"command": f"RUN {state}", "reply": "OK", "query": "RUN?", "expect": state}]

    set_point = {"command": "SP {value}", "query": "SP?", "unit": "°C", "decimals": 2}
    profile = {
        "model": "Test",
        "line": {"terminator": "\r", "echo": True},
        "channels": {"probe": {"quantity": "resistance", "query": "R?", "unit": "ohm"}},
        "bath": {"set_point": set_point, "start": switch("1"), "stop": switch("0")},
    }
    simulation = {
        "channels": {"probe": {"place": "bench"}},
        "state": {"run": "0"},
        "replies": {"R?": "{probe:.4f}", "SP?": "{temperature_set_point}", "RUN?": "{run}"},
        "commands": {
            "SP {temperature_set_point}": {},
            "RUN 1": {"sets": {"run": "1"}, "does": "control temperature", "reply": "OK"},
            "RUN 0": {"sets": {"run": "0"}, "does": "bath off", "reply": "OK"},
        },
    }
    bath = pair(bench, "ascii-profile", {"map": profile}, pty=True, **simulation)
    bath.open()
    bath.set_temperature(323.15)
    bench.clock.sleep(7200)
    # IEC 60751 at 50 °C.
    assert bath.read(["probe"])[0].value == pytest.approx(119.397, abs=0.001)
    bath.switch_off()
    assert bench.world.is_safe


def test_a_template_names_only_what_exists(bench):
    with pytest.raises(InputError, match="names presure"):
        bench.add("ascii-profile", replies={"P?": "{presure:.2f}"})
