"""Faults and shared lines as a bench file asks for them."""

from contextlib import closing

import pytest

from acquisition.bench.bench import load_bench
from acquisition.clock import JumpingClock
from analysis import InputError
from drivers import Line, NoReading
from gascal.simulation import bench as simulation
from tests.lab import Lab


@pytest.fixture
def simulate(tmp_path):
    def simulate(changes, **more):
        bench = load_bench(Lab(tmp_path, "vcd").bench(changes).bench_path)
        return simulation.SimulatedBench(bench, simulation.simulation_of(bench), **more)

    return simulate


def test_two_kellers_share_a_line_and_each_has_its_own_faults(simulate):
    faults = [{"kind": "fault_code", "after": "1 min"}]
    second = {
        "driver": "keller-30",
        "connection": "simulated:bus",
        "address": 2,
        "zero": "vacuum",
        "simulation": {"serial": "2000002", "offset": "1 bar", "faults": faults},
    }
    clock = JumpingClock()
    simulated = simulate(
        {"instruments.keller.connection": "simulated:bus", "instruments.second": second}, clock=clock
    )
    with simulated, closing(Line(simulated.connections["keller"])) as line:
        assert (
            simulated.connections["second"] == simulated.connections["keller"] != simulated.connections["ptu"]
        )
        kellers = [simulated.bench.driver(name, line, clock) for name in ("keller", "second")]
        assert [keller.open().serial for keller in kellers] == ["2000001", "2000002"]

        def read():
            return [keller.read(["pressure"])[0] for keller in kellers]

        assert [reading.value for reading in read()] == pytest.approx([99120, 198800], abs=60)
        clock.sleep(60)
        assert [isinstance(reading, NoReading) for reading in read()] == [False, True]
        assert [each.instrument for each in simulated.servers["second"].faults.injected] == ["second"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"instruments.bath.simulation.faults": [{"kind": "decimal_comma"}]},
            "bath.simulation.faults: .*cannot have",
        ),
        (
            {"instruments.bath.simulation.faults": [{"kind": "late", "delay": "soon"}]},
            "simulation.faults.*delay",
        ),
        ({"instruments.bath.simulation.faults": [{"kind": "late", "lasting": "ever"}]}, "faults.*lasting"),
        ({"instruments.bath.simulation.fault": []}, "'faults'|faults\\?"),
        ({"instruments.controller.connection": "simulated:bus"}, "cannot share a line"),
        ({"simulation.stuck_valves": ["run1"]}, "simulation: there is no simulated flow loop"),
    ],
)
def test_mistakes_name_the_file_and_the_key(simulate, changes, message):
    with pytest.raises(InputError, match=f"bench.toml: .*({message})"):
        simulate(changes)


def test_a_sensor_that_cannot_sit_on_the_loop_is_named(tmp_path):
    bench = load_bench(Lab(tmp_path, "meter").bench({"sensors.p.instrument": "plc"}).bench_path)
    with pytest.raises(
        InputError, match=r"bench\.toml: sensors\.p: a simulated modbus-control cannot measure"
    ):
        simulation.SimulatedBench(bench, simulation.simulation_of(bench))


def test_a_driver_without_a_simulator_is_refused(simulate, monkeypatch):
    known = {driver: kind for driver, kind in simulation.SIMULATORS.items() if driver != "huber"}
    monkeypatch.setattr(simulation, "SIMULATORS", known)
    with pytest.raises(InputError, match="bath: the driver 'huber' has no simulator"):
        simulate({})
