from types import SimpleNamespace

from acquisition.bench.bench import bench_from
from acquisition.instruments.station import Station
from acquisition.operator.operator import Operator
from gascal.simulation.bench import SimulatedBench, simulation_of
from tests.notices import found


def test_what_opening_finds_is_data_and_its_statement_names_no_file(tmp_path):
    gauge = {"driver": "keller-30", "connection": "simulated", "zero": "vacuum", "serial": "77"}
    gauge["simulation"] = {"serial": "78", "user_gain": 1.5}
    limits = {"max_pressure": "2 bar", "temperature_range": ["0 degC", "40 degC"]}
    table = {"name": "Desk", "limits": limits, "simulation": {}, "instruments": {"gauge": gauge}}
    bench = bench_from(table, tmp_path / "bench.toml")
    with (
        SimulatedBench(bench, simulation_of(bench)) as simulated,
        Station(
            bench, {}, simulated.clock, Operator(SimpleNamespace(tell=print)), simulated.connections
        ) as station,
    ):
        warning, serial = station.open(["gauge"])
    assert (warning.severity, serial.severity) == ("warning", "overridable")
    assert found([serial.message], "bench.other_serial", instrument="gauge", stated="77", reported="78")
    assert found([warning.message.params["warning"]], "bench.correction_not_stated", key="gain")
    assert serial.message.place == (str(bench.path),)
    for statement in (warning.message.statement, serial.message.statement):
        assert "gauge" in statement
        assert not any(word in statement for word in ("file", "toml", "instruments.", "corrections."))
