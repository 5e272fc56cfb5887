"""`compare fleet` and `compare stations` on one database of simulated runs."""

from types import SimpleNamespace

import pytest
import tomlkit

from gascal.comparisons import entries
from gascal.comparisons.converters import fleet
from procedures import result_of
from tests.lab import at_step, gascal, small_loop, small_vcd

T_ONLY = {"conversion": "T", "fixed_pressure": "1.1 bar"}
ULTRASONIC = {"serial": "US", "position": "test2", "pulse_constant": "2000 /m3", "diameter": "300 mm"}
STATED = {"error": "0 %", "uncertainty": "0.1 %"}


def converters(folder, count, **settings):
    """Two PTZ devices with large errors of opposite sign, and a T-only one."""
    lab = small_vcd(folder)
    port, first = lab.read(lab.bench_path)["instruments"]["port1"], lab.read(lab.plan_path)["devices"][0]
    t_only = {k: v for k, v in first.items() if k not in ("gas", "pressure_range")} | {
        "compressibility_ratio": 1
    }
    ordered = [first | settings, first | settings | {"model": "ek260"}, t_only | T_ONLY]
    errors = [{"pressure_gain": "0.2 %"}, {"pressure_gain": "-0.2 %", "pressure_offset": "-9 mbar"}, T_ONLY]
    ports = {
        f"instruments.port{n}": port
        | {"simulation": port["simulation"] | settings | own | {"serial": str(n)}}
        for n, own in enumerate(errors, 1)
    }
    devices = [each | {"serial": str(n), "instrument": f"port{n}"} for n, each in enumerate(ordered, 1)]
    plan = {
        "points.count": count,
        "sampling.samples": 2,
        "sampling.interval": "30 s",
        "volume_check.enabled": False,
    }
    return lab.bench(ports).plan(plan | {"devices": devices if count == 15 else devices[:1]})


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    old = converters(tmp_path_factory.mktemp("old"), 9, base_temperature="0 degC")
    new, loop = converters(tmp_path_factory.mktemp("new"), 15), small_loop(tmp_path_factory.mktemp("loop"))
    turbine = loop.read(loop.plan_path)["meters"][0] | {"temperature_coefficient": "0.002 %/K"}
    loop.plan({"meters": [turbine, ULTRASONIC | {"flow_range": turbine["flow_range"]}], "fit.degree": 2})
    loop.plan({"matrix.flows": ["2000 m3/h", "1000 m3/h", "450 m3/h", "200 m3/h"]})
    old.database = loop.database = new.database
    runs = {"old": old.run(), "new": new.run(), "meters": loop.run()}
    runs["stopped"] = old.run(watch=at_step("point 1", lambda: old.context.abort.request("a test")))
    return SimpleNamespace(
        database=new.database, vcd=new, loop=loop, runs=runs, **{k: r.run_id for k, r in runs.items()}
    )


def survey(stored, *flags):
    return gascal("compare", "fleet", "--db", stored.database, "--json", *flags)


def test_the_fleet_of_a_database(stored):
    result = survey(stored).json
    assert (result["simulated"], len(result["models"]), result["total"]["nine_points"]["compared"]) == (
        True,
        1,
        2,
    )
    assert {(unit["serial"], unit["source"]) for unit in result["units"]} == {
        ("1", stored.new),
        ("2", stored.new),
    }
    assert {(each["source"], each["serial"]): each["reason"] for each in result["left_out"]} == {
        (stored.stopped, None): "The run is aborted, not finished.",
        (stored.old, "1"): f"Tested again: {stored.new} counts.",
        (stored.new, "3"): "A T-only device has no surface.",
    }
    assert survey(stored, "--every-test").json["total"]["count"] == 3
    assert gascal("compare", "fleet", stored.database, "--json").json == result


def test_named_runs(stored):
    result = survey(stored, "--run", stored.old, "--run", stored.old).json
    assert (result["total"]["count"], result["total"]["nine_points"], result["left_out"]) == (1, None, [])
    for run in (stored.stopped, stored.meters):
        assert "Name a finished vcd run" in survey(stored, "--run", run).stderr


def as_real(monkeypatch, run_id):
    def read(store, run):
        return result_of(store, run).model_copy(update={"simulated": run != run_id})

    for module in (fleet, entries):
        monkeypatch.setattr(module, "result_of", read)


def test_simulated_runs_do_not_count_beside_real_ones(stored, monkeypatch):
    as_real(monkeypatch, stored.old)
    result = survey(stored).json
    assert (result["simulated"], [unit["source"] for unit in result["units"]]) == (False, [stored.old])
    assert "Simulated, beside real runs." in [each["reason"] for each in result["left_out"]]
    assert survey(stored, "--run", stored.old, "--run", stored.new).status == 2


def stations(stored, folder, lines=("1,A,1000,20,15,700", "1,B,1000,20,15,700"), **changes):
    entries = {
        "meter_a": {"run": stored.meters, "serial": "3000777"},
        "meter_b": {"run": stored.meters, "serial": "US"},
        "converter_a": {"run": stored.new, "serial": "1"},
        "converter_b": {"run": stored.new, "serial": "2"},
    } | changes
    both = [
        {"name": n.upper(), "meter": entries[f"meter_{n}"], "converter": entries[f"converter_{n}"]}
        for n in "ab"
    ]
    gas = stored.loop.read(stored.loop.plan_path)["gas"]
    (folder / "s.toml").write_text(tomlkit.dumps({"gas": gas, "stations": both}))
    (folder / "p.csv").write_text("\n".join(["period,station,vb [m3],p [bar],t [degC],q [m3/h]", *lines]))
    files = folder / "p.csv", "--stations", folder / "s.toml"
    return gascal("compare", "stations", *files, "--db", stored.database, "--json")


def test_stored_runs_bring_back_the_simulators_true_volume(stored, tmp_path):
    lines, true = [], 1e5
    for n, (p, t, q) in enumerate([(16, 20, 300), (18, 20, 900), (20, 20, 1600)]):
        state = p * 1e5, t + 273.15
        for name, position, port in (("A", "test1", "1"), ("B", "test2", "2")):
            meter = stored.loop.simulated.world.require_loop().true_error(position, q / 3600, *state)
            converter = stored.vcd.simulated.converter(f"port{port}", port).true_errors(*state)
            volume = true * (1 + meter) * (1 + converter["conversion_factor"])
            lines.append(f"{n},{name},{volume},{p},{t},{q * (1 + meter)}")
    result = stations(stored, tmp_path, lines).json
    total = result["total"]
    print({key: value for key, value in total.items() if key.endswith("pct")}, total["stations"])
    for period in result["periods"]:
        assert (
            period["agree"] and abs(period["difference_before_pct"]) > 3 * period["expanded_uncertainty_pct"]
        )
        for each in period["stations"]:
            assert abs(each["corrected_m3"] - true) < each["expanded_uncertainty_m3"] < 0.003 * true
    # The meters share their references, so the difference is known better than either volume.
    assert total["expanded_uncertainty_m3"] < min(
        each["expanded_uncertainty_m3"] for each in total["stations"]
    )
    assert result["simulated"] and "one bench" in result["warnings"][-1]


def test_a_meters_error_is_that_of_its_certificate_with_its_temperature_term(stored, tmp_path):
    point = stored.runs["meters"].meters[0].points[1]
    lines = [
        f"{n},{name},1000,{point.p_pa / 1e5},{point.t_k - 273.15 - n},{point.q_m3_h}"
        for n in (0, 10)
        for name in "AB"
    ]
    warm, cold = (
        each["stations"][0]["meter_error_pct"] for each in stations(stored, tmp_path, lines).json["periods"]
    )
    assert warm == pytest.approx(point.fitted_pct, abs=1e-4)
    assert cold - warm == pytest.approx(10 * 0.002, abs=0.007)  # Re changes a little too


def test_runs_that_cannot_serve(stored, tmp_path, monkeypatch):
    def refusal(**changes):
        outcome = stations(stored, tmp_path, **({"meter_a": STATED, "meter_b": STATED} | changes))
        assert outcome.status == 2
        return outcome.stderr

    assert "stations[1].converter: serial" in refusal(converter_a={"run": stored.new})
    assert "has no surface" in refusal(converter_a={"run": stored.new, "serial": "3"})
    assert "both stations name 2" in refusal(converter_a={"run": stored.new, "serial": "2"})
    assert "different base conditions" in refusal(converter_a={"run": stored.old})
    assert "Name a finished vcd run" in refusal(converter_a={"run": stored.stopped})
    assert "Name a finished meter run" in refusal(meter_a={"run": stored.new})
    as_real(monkeypatch, stored.old)
    assert "simulated and some are real" in refusal(converter_a={"run": stored.old})
