"""The simulated nozzles and primaries follow from the bench file."""

from types import SimpleNamespace

import pytest

from acquisition.bench.bench_file import BenchFile
from acquisition.clock import JumpingClock
from acquisition.operator.dialogue import Prompt
from gascal.simulation.bench import SimulationSettings
from gascal.simulation.technician import Technician
from gascal.simulation.wiring import instrument_table, world_table
from simulators import Simulator, World

SENSORS = ("p", "t", "back", "wall", "tank_p", "tank_t", "inventory", "mass")


@pytest.fixture
def file():
    paper = {"number": "1", "due": "2099-01-01", "uncertainty": "0.01 %"}
    sensor = {"quantity": "pressure", "range": ["0 bar", "70 bar"], "certificate": paper}
    sensors = {name: sensor | {"instrument": "io", "channel": name} for name in SENSORS}
    sensors["mass"]["instrument"] = "scale"
    pipe = {"volume": "1 m3", "pressure": "p", "temperature": "t"}
    inlet = {
        "diameter": "50 mm",
        "probe_diameter": "2 mm",
        "probe_distance": "100 mm",
        "recovery_factor": 0.6,
    }
    run = pipe | {"inlet": inlet, "back_pressure": "back"}
    primary = {
        "serial": "1",
        "volume": "250 l",
        "thermal_expansion": "48 ppm/K",
        "pressure_expansion": "3 ppm/bar",
        "timer": "clock",
        "switch_timing": "1 ms",
    }
    prover = {"position": "piston", "flow_range": ["1 m3/h", "99 m3/h"], "launch": "go", "run_up": "20 l"}
    tank = {
        "pressure": "tank_p",
        "temperature": "tank_t",
        "inventory_temperature": "inventory",
        "balance": "mass",
        "diverter": "divert",
        "drain": "drain",
        "coupling": "hose",
        "start_pressure": "2 bar",
        "end_pressure": "9 bar",
        "max_pressure": "20 bar",
        "inventory_volume": "1 l",
        "outer_volume": "270 l",
        "weighing_repeatability": "1 g",
    }
    runs = {name: run | {"valve": name} for name in ("bank", "test", "spare")}
    nozzle = {"serial": "N", "position": "bank", "throat_diameter": "8 mm", "back_pressure_ratio": 0.8}
    instrument = {"driver": "modbus-sensors", "connection": "simulated"}
    truth = {
        "positions": {"test": {"nozzle": {"throat_diameter": "5 mm"}}},
        "provers": {"piston": {"volume_error": "0.01 %"}},
    }
    return BenchFile.model_validate(
        {
            "name": "Primaries",
            "limits": {"max_pressure": "70 bar", "temperature_range": ["0 °C", "40 °C"]},
            "instruments": dict.fromkeys(("io", "clock", "scale"), instrument),
            "sensors": sensors,
            "loop": {"positions": runs | {"piston": pipe | {"volume": "0.5 m3"}}},
            "nozzles": {"n8": nozzle},
            "provers": {"piston": primary | prover | {"wall_temperature": "wall", "certificate": paper}},
            "weighed_tanks": {"bottle": primary | tank},
            "simulation": {"operator": "simulated", "loop": truth},
        }
    )


def test_sizes_follow_from_the_bench_and_errors_from_the_simulation(file):
    loop = SimulationSettings.model_validate(world_table(file)).loop
    bank, test, spare = (loop.positions[name].nozzle for name in ("bank", "test", "spare"))
    assert (bank.throat_diameter, bank.pipe_diameter, bank.choking_ratio) == pytest.approx(
        (0.008, 0.05, 0.82)
    )
    assert (test.throat_diameter, test.pipe_diameter, test.recovery_factor, spare) == (0.005, 0.05, 0.6, None)
    prover, tank = loop.provers["piston"], loop.tanks["bottle"]
    assert (prover.volume, prover.run_up, prover.volume_error) == pytest.approx((0.25, 0.02, 1e-4))
    assert (tank.outer_volume, tank.pressure_expansion * 1e11) == pytest.approx((0.27, 3))


def test_instruments_are_wired_to_their_places(file):
    channels = instrument_table(file, "io", Simulator)["channels"]
    places = [channels[name]["position"] for name in ("back", "inventory", "wall", "tank_p", "tank_t")]
    assert places == ["outlet", "outlet", "piston", "bottle", "bottle"]
    assert instrument_table(file, "clock", Simulator) == {"primaries": ["piston", "bottle"]}
    assert instrument_table(file, "scale", Simulator) == {"tank": "bottle"}


def test_a_timer_armed_just_before_sees_the_operators_diversion(file):
    settings, clock = SimulationSettings.model_validate(world_table(file)), JumpingClock()
    world = World(settings, clock)
    technician = Technician(SimpleNamespace(world=world, settings=settings, clock=clock), {}, None)
    armed = world.elapsed
    for valve, opened in (("divert", True), ("divert", False), ("hose", True)):
        technician.ask(Prompt("confirm", "", "set_valve", (opened,), valve))
    assert len(world.loop.switch_times(armed, ["bottle"])) == 2
    assert world.loop.is_open("hose")
