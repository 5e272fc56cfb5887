"""The balance and the chronometer: driver against simulator, through pyserial and a pty."""

import tomllib
from contextlib import ExitStack

import pytest

from drivers import DRIVERS, MAPS_FOLDER, Identity, InstrumentError, Line, NoReading
from simulators import Fault, Server
from tests.drivers.test_modbus_chronometer import EXAMPLE
from tests.pty_bridge import pty_to

PROVER = {"volume": "0.25 m3", "position": "test", "launch": "launch", "run_up": "0.05 m3"}
TANK = {"volume": "0.5 m3", "diverter": "divert", "drain": "drain", "tare": "150 kg"}


@pytest.fixture
def attach():
    with ExitStack() as cleanup:

        def attach(bench, name, keys, **simulation):
            settings = DRIVERS[name].Settings.model_validate({"quiet_time": "0 s"} | keys)
            simulator = bench.add(name, settings.model_dump(mode="json"), **simulation)
            server = cleanup.enter_context(Server(simulator))
            line = Line(cleanup.enter_context(pty_to(server.port)))
            cleanup.callback(line.close)
            return DRIVERS[name](line, settings, bench.clock), server

        yield attach


@pytest.fixture
def launched(make_loop, attach):
    """At 0.1 m3/s, so the piston is between its switches from about 0.5 s to 3 s after the launch."""

    def launched(layout=EXAMPLE, prover=None, **simulation):
        bench = make_loop(provers={"piston": PROVER | (prover or {})})
        wires = {"primaries": ["piston"], "inputs": {"1": "test", "2": "test.second"}}
        timer, server = attach(bench, "modbus-chronometer", {"map": layout}, **wires, **simulation)
        assert timer.open() == Identity("Example chronometer", "5100001")
        timer.arm_gate()
        bench.loop.set_valve("launch", True)
        return bench, timer, server

    return launched


FLOATS = EXAMPLE | {"timer_step": "1 us", "gate": {"register": 402, "type": "float32", "unit": "s"}}


@pytest.mark.parametrize("layout", [EXAMPLE, FLOATS, EXAMPLE | {"function": 4, "byte_order": "CDAB"}])
def test_a_pass_of_the_piston(launched, layout):
    bench, timer, _ = launched(layout, timebase_error="0.1 %")
    counts = []
    for _ in range(3):
        counts.append(timer.switches())
        bench.clock.sleep(2)
    assert counts == [0, 1, 2]
    gate, pulses, time, unwired, _ = timer.gate(["1", "3"])
    flow = bench.loop.flow("test")
    error = bench.loop.true_error("test", flow, bench.loop.pressure("test"), bench.loop.temperature("test"))
    assert gate.value == pytest.approx(1.001 * 0.25 / flow, rel=1e-5)
    # One pulse is 4e-4 of these.
    assert pulses.value * gate.value / time.value == pytest.approx(2500 * (1 + error), rel=5e-6)
    assert "no pulses" in unwired.cause

    timer.arm_gate()
    assert "0 switch signals" in timer.gate([])[0].cause


def test_a_missed_switch(launched):
    bench, timer, _ = launched(prover={"missed_switch": 2})
    bench.clock.sleep(10)
    assert "missed a switch" in timer.gate(["1"])[0].cause


def test_a_signal_that_is_cut_within_the_gate(launched):
    bench, timer, _ = launched()
    bench.clock.sleep(2)
    bench.loop.cut_signal("test")
    bench.clock.sleep(2)
    _, cut, _, sound, _ = timer.gate(["1", "2"])
    assert "closing edge has not come" in cut.cause
    assert not isinstance(sound, NoReading)
    bench.loop.restore_signal("test")
    assert "stopped at one end" in timer.gate(["1"])[1].cause


def test_a_restart_within_the_gate(launched):
    bench, timer, server = launched()
    bench.clock.sleep(2)
    server.faults.add(Fault(kind="restart"))
    with pytest.raises(InstrumentError, match="restarted"):
        timer.switches()


def test_a_frozen_timer_shows_no_gate(launched):
    bench, timer, server = launched()
    server.faults.add(Fault(kind="frozen"))
    bench.clock.sleep(10)
    assert "0 switch signals" in timer.gate(["1"])[0].cause


def test_a_timer_that_has_come_round(launched):
    # 2**32 steps of 0.5 ns are 2.15 s.
    gate = {"register": 402, "type": "uint32", "unit": "us", "scale": 0.0005}
    bench, timer, _ = launched(EXAMPLE | {"gate": gate})
    bench.clock.sleep(4)
    assert "come round" in timer.gate([])[0].cause


@pytest.fixture
def weighing(make_bench, attach):
    def weighing(keys=None, **simulation):
        nozzle = {"valve": "n1", "nozzle": {"throat_diameter": "5 mm"}}
        bench = make_bench(loop={"positions": {"n1": nozzle}, "tanks": {"tank": TANK}})
        balance, server = attach(bench, "mt-sics", keys or {}, tank="tank", **simulation)
        assert balance.open() == Identity("MT-SICS balance", "1100000001")

        def weigh(after):
            bench.clock.sleep(after)
            return balance.read(["mass"])[0]

        return bench.world.loop, weigh, server

    return weighing


@pytest.mark.parametrize(("unit", "step"), [("g", 1e-4), ("kg", 1e-4), ("lb", 0.45359237e-4)])
def test_it_shows_the_tanks_weight(weighing, unit, step):
    loop, weigh, _ = weighing(unit=unit, noise="0 g", offset="5 g", gain="0.01 %")
    reading = weigh(10)
    assert reading.value == pytest.approx(1.0001 * loop.weight("tank") + 0.005, abs=0.6e-4)
    assert reading.resolution == pytest.approx(step)


def test_a_tank_is_unstable_while_it_fills_or_sways(weighing):
    loop, weigh, _ = weighing()
    empty = weigh(10).value
    loop.fill(20e5)
    loop.set_valve("n1", True)
    loop.set_valve("divert", True)
    assert "unstable" in weigh(20).cause
    loop.set_valve("divert", False)
    assert weigh(30).value > empty + 0.5
    loop.set_sway("tank", 0.05)
    assert all("unstable" in weigh(after).cause for after in (10, 0, 1, 10))


def test_a_frozen_or_failed_balance(weighing):
    loop, weigh, server = weighing()
    before = weigh(1).value
    server.faults.add(Fault(kind="frozen"))
    loop.set_sway("tank", 0.05)
    assert weigh(1).value == before
    server.faults.clear()
    server.faults.add(Fault(kind="fault_code"))
    assert "overloaded" in weigh(1).cause


def test_an_overload(weighing):
    _, weigh, _ = weighing(capacity="100 kg")
    assert "overloaded" in weigh(1).cause


@pytest.mark.parametrize(
    "fault", [{"kind": "late", "delay": "0.5 s"}, {"kind": "decimal_comma"}, {"kind": "truncated", "keep": 9}]
)
def test_the_reading_after_a_fault_is_a_new_one(weighing, fault):
    loop, weigh, server = weighing({"timeout": "0.3 s", "stability_wait": "0.1 s"}, noise="0 g")
    server.faults.add(Fault.model_validate(fault))
    with pytest.raises(InstrumentError):
        weigh(1)
    loop.set_sway("tank", 0.05)
    assert "unstable" in weigh(1).cause


def shipped(name):
    return {"map": tomllib.loads((MAPS_FOLDER / f"example-nozzle-{name}.toml").read_text(encoding="utf-8"))}


def test_the_maps_of_the_nozzle_bench(make_loop, attach):
    bench = make_loop()
    control, _ = attach(bench, "modbus-control", shipped("control"))
    control.open()
    assert list(control.channels) == ["pressure", "temperature"]
    control.set_valve("coupling2", True)
    control.keep_alive()
    sensors, _ = attach(bench, "modbus-sensors", shipped("sensors"), channels={"pb": {"position": "test"}})
    assert list(sensors.channels) == ["pb", "ptank1", "ptank2", "dp1", "dp2"]
    assert sensors.read(["pb"])[0].value == pytest.approx(bench.loop.pressure("test"), rel=1e-6)
