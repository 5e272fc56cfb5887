"""Every simulator that claims `frozen` or `fault_code` shows it to its own driver, and the docs agree."""

import re
from contextlib import ExitStack
from pathlib import Path

import pytest

from drivers import DRIVERS, Line, NoReading
from simulators import SIMULATORS, Fault, Server
from tests.drivers.conversations import example_map, one_register_map
from tests.drivers.test_ascii_profile import profile
from tests.simulators.test_loop_with_drivers import lap
from tests.simulators.test_with_drivers import EK260_MAP

ABSOLUTE = {"measures": "absolute pressure"}
ON_THE_BENCH = {"channels": {"p": {"place": "bench"}}}
ONE_PRESSURE = one_register_map("p", quantity="pressure", type="float32", unit="bar")
# By name: the driver's keys, the simulator's keys, and the channel or input.
SENSORS = {
    "druck-pace": ({}, {}, "pressure"),
    "keller-30": ({"zero": "vacuum"}, {}, "pressure"),
    "digiquartz": (ABSOLUTE, {}, "pressure"),
    "hart": (ABSOLUTE, {}, "pressure"),
    "fluke-1502a": ({}, {}, "temperature"),
    "keysight-34970a": ({}, {"probes": {101: {}}}, "101"),
    "huber": ({"high_resolution": True}, {}, "temperature"),
    "julabo": ({"unit": "°C"}, {}, "temperature"),
    "fluke-7341": ({}, {}, "temperature"),
    "ascii-profile": ({"map": profile()}, ON_THE_BENCH | {"replies": {"P?": "{p}"}}, "p"),
    "vaisala-hmp": ({}, {}, "temperature"),
    "vaisala-ptu300": ({}, {}, "temperature"),
    "elster-ek2x0": ({}, {}, "pressure"),
    "modbus-vcd": ({"map": EK260_MAP}, {}, "pressure"),
    "modbus-sensors": ({"map": ONE_PRESSURE}, ON_THE_BENCH, "p"),
}
COUNTERS = {
    "modbus-counter": ({"map": example_map("counter")}, {"inputs": {"7": "test"}}, "7"),
    "labjack-t7": ({}, {"inputs": {"DIO18": "test"}}, "DIO18"),
    "keysight-53200": ({}, {"inputs": {"1": "test"}}, "1"),
}
IN_THE_LOOP = COUNTERS | {"modbus-control": ({"map": example_map("control")}, {}, "flow")}
FREEZING = [name for name, simulator in SIMULATORS.items() if simulator.can_freeze]
FAILING = [name for name, simulator in SIMULATORS.items() if simulator.has_fault_code]
# In test_primary_instruments.py, which has their prover and tank.
ELSEWHERE = ("modbus-chronometer", "mt-sics")


class Rig:
    def __init__(self, name, bench, cleanup):
        keys, simulation, self.channel = (SENSORS | IN_THE_LOOP)[name]
        self.name, self.bench = name, bench
        settings = DRIVERS[name].Settings.model_validate(keys)
        server = cleanup.enter_context(
            Server(bench.add(name, settings.model_dump(mode="json"), **simulation))
        )
        self.faults = server.faults
        line = Line(f"socket://127.0.0.1:{server.port}")
        cleanup.callback(line.close)
        self.driver = DRIVERS[name](line, settings, bench.clock)
        self.driver.open()

    def read(self):
        if self.name in COUNTERS:
            return lap(self.bench, (self.driver, self.channel))[0][0]
        return self.driver.read([self.channel])[0]

    def change_everything(self):
        if self.name in IN_THE_LOOP:
            self.bench.loop.set_flow(0.05)
            self.bench.clock.sleep(200)
        else:
            world = self.bench.world
            world.settings = world.settings.model_copy(update={"ambient_temperature": 303.15})
            self.bench.settle_at(5e5, 323.15)


@pytest.fixture
def rig(name, bench, make_loop):
    with ExitStack() as cleanup:
        yield Rig(name, make_loop() if name in IN_THE_LOOP else bench, cleanup)


@pytest.mark.parametrize("name", [name for name in FREEZING if name not in ELSEWHERE])
def test_frozen(rig, name):
    before = rig.read().value
    rig.faults.add(Fault(kind="frozen"))
    rig.change_everything()
    frozen = rig.read()
    if name in ("modbus-counter", "labjack-t7"):
        # Their timer stands still too, which the driver notices.
        assert isinstance(frozen, NoReading)
    else:
        assert frozen.value == before
    rig.faults.clear()
    assert rig.read().value != pytest.approx(before, rel=0.01)


@pytest.mark.parametrize("name", [name for name in FAILING if name not in ELSEWHERE])
def test_fault_code(rig):
    before = rig.read().value
    rig.faults.add(Fault(kind="fault_code", lasting=True))
    assert isinstance(rig.read(), NoReading)
    rig.faults.clear()
    assert rig.read().value == pytest.approx(before, rel=0.01)


def test_the_table_in_the_docs():
    text = (Path(__file__).parents[2] / "docs" / "faults.md").read_text(encoding="utf-8")
    table = text.split("| Simulator | `frozen` | `fault_code` |\n|---|---|---|\n")[1].split("\n\n")[0]
    documented = {}
    for row in table.splitlines():
        names, frozen, code = (cell.strip() for cell in row.strip("|").split("|"))
        documented |= dict.fromkeys(re.findall("`(.+?)`", names), (frozen != "no", code != "no"))
    assert documented == {name: (name in FREEZING, name in FAILING) for name in SIMULATORS}
