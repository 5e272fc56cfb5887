"""Nozzles and primary standards over the wire, judged against the simulator's true values."""

import re

import pytest

from acquisition import RunningClock
from acquisition.bench.bench import load_bench
from analysis.gas import DRY_AIR, humid_air
from analysis.gas.composition import moist_air
from gascal.services.demo import deviation_pct, points_with_truth
from gascal.simulation.bench import SimulatedBench, simulation_of
from gascal.simulation.served import write_served_bench
from procedures.catalogue import evaluate, load_procedure
from procedures.results.storage import stored_form
from tests.lab import DELETE, Lab, gascal
from tests.notices import found
from tests.procedures.meter.test_runs import assert_all_have_codes, stops

PRIMARIES = ("piston", "pvtt", "scale")
TRUE = "simulation.loop"
FLAWLESS = {f"instruments.{name}.simulation": DELETE for name in ("inputs", "keller", "scanner", "balance")}
FLAWLESS |= {f"{TRUE}.provers": DELETE, f"{TRUE}.tanks": DELETE}


@pytest.fixture
def bench(tmp_path):
    points = {"pressures": ["40 bar"], "temperatures": ["20 degC"], "repeats": 2}
    return Lab(tmp_path, "nozzle").plan({"points": points, "monte_carlo.trials": 0})


def with_meter(lab, **matrix):
    lab.plan_path = lab.folder / "plan-meter.toml"
    small = {"pressures": ["40 bar"], "flows": ["100 m3/h", "60 m3/h"], "repeats": 2} | matrix
    return lab.plan({"matrix": small, "fit.enabled": False, "monte_carlo.trials": 0, "laps.longest": "150 s"})


def assert_true(lab, result, within=None):
    """Within U, or within so many % where the instruments have no errors."""
    assert (result.status, result.verdict, lab.simulated.world.is_safe) == ("finished", None, True), (
        result.stop_reason
    )
    assert_all_have_codes(result)
    points = points_with_truth(result, lab.procedure.plan, lab.simulated)
    assert len(points) == len(result.points) > 0
    for point in points:
        assert abs(deviation_pct(point)) <= (within or point["expanded_uncertainty_pct"]) < 0.25


def once(text, action):
    pending = [action]
    return lambda progress: text in progress.activity and pending and pending.pop()()


@pytest.mark.parametrize("primary", PRIMARIES)
def test_every_correction_is_right_where_the_instruments_are(bench, primary):
    """Each correction is made large: a narrow pipe, a warm gas, soft vessels, a long pipe to the diverter."""
    inlet = {"diameter": "30 mm", "probe_diameter": "1 mm", "probe_distance": "60 mm"}
    soft = {
        f"{key}.pressure_expansion": "30 ppm/bar"
        for key in ("provers.piston", "pvtt_tanks.pvtt", "weighed_tanks.scale")
    }
    long = {f"{key}.inventory_volume": "8 l" for key in ("pvtt_tanks.pvtt", "weighed_tanks.scale")}
    bench.bench(FLAWLESS | soft | long | {"loop.positions.test.inlet": inlet})
    result = bench.plan(
        {"reference": primary, "points.temperatures": ["30 degC"], "monte_carlo.trials": 20000}
    ).run()
    assert_true(bench, result, within=0.012)
    check = result.nozzle.monte_carlo
    assert check.u_pct == pytest.approx(check.u_linear_pct, rel=0.03)
    with bench.store() as store:
        assert stored_form(evaluate(store.load("last"))) == stored_form(result)


@pytest.mark.parametrize("primary", PRIMARIES)
def test_a_meter_against_each_primary(bench, primary):
    with_meter(bench, flows=["41 m3/h"]).plan({"references": [primary], "laps.line_pack": "correct"})
    assert "Wire them to timer" in bench.command("check").stderr
    assert_true(bench, bench.bench(FLAWLESS | {"loop.positions.meter.pulses": "timer:1"}).run(), within=0.02)


def test_a_nozzle_that_draws_the_rooms_humid_air(bench):
    humid = moist_air(humid_air(101325, 294.15, 0.7).water_fraction)
    room = {"simulation.ambient_humidity": "70 %", "simulation.ambient_temperature": "21 degC"}
    bench.bench(
        FLAWLESS | room | {f"{TRUE}.gas": dict(humid.fractions), f"{TRUE}.outlet_pressure": "0.1 bar"}
    )
    bench.bench({"roles.pressure_controller": DELETE, "instruments.keller.simulation": {"noise": "1 Pa"}})
    bench.bench({"instruments.inputs.simulation.channels.ptank1.noise": "0.3 Pa"})
    air = {"method": "gerg2008", "composition": dict(DRY_AIR.fractions)}
    # As dry air, its Cd would be 0.3 % lower.
    assert_true(bench, bench.plan({"points": {"inlet": "room", "repeats": 2}, "gas": air}).run(), within=0.03)


def test_the_operator_works_the_valves(bench):
    result = bench.bench({"roles.run_valves": "operator"}).plan({"reference": "scale"}).run()
    assert_true(bench, result)
    assert {"Open valve divert2.", "Close valve coupling2."} <= {prompt.text for prompt in bench.person.asked}


@pytest.mark.parametrize(
    ("primary", "fault", "cure", "cause"),
    [
        ("piston", ("miss_switch", "piston", 1), None, ("lap.unusable", "missed a switch")),
        ("piston", ("miss_switch", "piston", 2), None, ("lap.unusable", "missed a switch")),
        (
            "piston",
            ("set_outlet_pressure", 30e5),
            101325,
            ("lap.not_choked", "0.750"),
        ),
        ("pvtt", ("set_settling", "pvtt", 3000), 40, ("lap.tank_unsettled", "The tank has not settled")),
        ("scale", ("set_sway", "scale", 0.05), 0, ("lap.tank_unsettled", "before .*unstable")),
    ],
)
def test_a_bad_lap_is_invalid_with_its_cause_and_is_made_up_for(bench, primary, fault, cure, cause):
    method, *where, value = fault
    bench.bench({f"{key}.settling.timeout": "15 min" for key in ("pvtt_tanks.pvtt", "weighed_tanks.scale")})
    steps = {"Lap 1": value, "Lap 2": cure}

    def watch(progress):
        if (lap := progress.activity[:5]) in steps:
            getattr(bench.simulated.world.loop, method)(*where, steps.pop(lap))

    result = bench.plan({"reference": primary}).run(watch=watch)
    assert [bool(lap.invalid) for lap in result.nozzle.laps] == [True, False, False]
    (invalid,) = (each for each in result.notices if each.severity == "invalid lap")
    assert invalid.code == cause[0] and re.search(cause[1], invalid), invalid
    assert_true(bench, result)


def test_an_abort_in_mid_diversion_drains_the_tank_and_the_run_resumes(bench):
    def abort(progress):
        if "filling" in progress.activity and bench.simulated.world.loop.pressure("pvtt") > 8e5:
            bench.context.abort.request("Enough.")

    result = bench.run(watch=abort)
    assert (result.status, bench.simulated.world.is_safe) == ("aborted", True)
    assert {step.outcome for step in result.safe_state} == {"read back"}
    assert_true(bench, bench.resume())


def test_a_stuck_diverter_pauses_the_run_and_is_not_called_safe(bench):
    result = bench.run(
        watch=once("filling", lambda: setattr(bench.simulated.world, "stuck_valves", ["divert1"]))
    )
    assert result.status != "finished"
    assert [step.action for step in result.safe_state if step.outcome == "unconfirmed"] == [
        "Close valve divert1"
    ]


def test_a_gauge_that_freezes_in_mid_lap_gives_no_point(bench):
    result = bench.run(watch=once("filling", lambda: bench.inject("keller", "frozen")))
    assert (result.status, "keller may be frozen" in result.stop_reason, result.nozzle.points[0].cd) == (
        "paused",
        True,
        None,
    )


@pytest.mark.parametrize("tank", ["pvtt", "scale"])
@pytest.mark.parametrize("moment", ["diverting", "filling"])
def test_a_frozen_tank_gauge_neither_overfills_the_tank_nor_vouches_for_it(bench, tank, moment):
    result = bench.plan({"reference": tank}).run(watch=once(moment, lambda: bench.inject("inputs", "frozen")))
    assert result.status == "paused"
    assert found(stops(bench), "flow.tank_not_rising", tank=tank, instrument="inputs")
    assert [step.action for step in result.safe_state if step.outcome == "unconfirmed"] == [f"Drain {tank}"]
    bench.simulated.clock.sleep(300)
    assert bench.simulated.world.is_safe


def test_a_frozen_back_pressure_cannot_hide_an_unchoked_nozzle(bench):
    def spoil():
        bench.inject("inputs", "frozen")
        bench.simulated.world.loop.set_outlet_pressure(23.2e5)

    result = bench.plan({"reference": "piston"}).run(watch=once("Lap 2", spoil))
    assert [lap.number for lap in result.nozzle.laps if not lap.invalid] == [1]


def test_a_balance_that_disagrees_with_the_tanks_gauge(bench):
    bench.bench({"instruments.balance.simulation.gain": "8 %"})
    bench.plan({"reference": "scale", "laps.extra": 0}).run()
    (stop,) = found(stops(bench), "flow.no_valid_lap")
    (masses,) = found([stop["cause"]], "lap.masses_differ", balance="mass", gauge="ptank2")
    assert masses["weighed"] > 1.05 * masses["held"]


def test_a_constant_uncertainty_does_not_cancel_between_two_weighings(bench):
    result = bench.bench({"sensors.mass.certificate.uncertainty": "50 g"}).plan({"reference": "scale"}).run()
    lap, budget = result.nozzle.laps[0], {line.source: line.u_pct for line in result.nozzle.points[0].budget}
    assert budget["mass: certificate"] == pytest.approx(
        100 * 2**0.5 * 0.025 / (lap.mass_flow_kg_s * lap.duration_s), rel=0.01
    )


def test_a_tank_that_is_smaller_than_stated_is_not_overfilled(bench):
    result = bench.bench({f"{TRUE}.tanks.pvtt.volume": "0.3 m3"}).plan({"laps.extra": 0}).run()
    (stop,) = found(stops(bench), "flow.no_valid_lap")
    assert (result.status, stop["cause"]["code"]) == ("paused", "lap.impossible_cd")


def test_a_nozzle_of_the_bank_is_promoted_and_then_measures_a_meter(bench):
    """Its throat is 0.1 % wider than stated, which `a` takes up. The gas's errors cancel between the runs."""
    entry = {k: v for k, v in bench.read(bench.bench_path)["nozzles"]["N40"].items() if k != "certificate"}
    bench.bench({"nozzles.N40": entry, f"{TRUE}.positions.n3.nozzle.throat_diameter": "7.7077 mm"})
    bench.plan({"nozzle": entry, "reference": "piston", "points.pressures": ["8 bar", "20 bar", "45 bar"]})
    calibrated = bench.run().nozzle.points[-1]
    with_meter(bench, flows=["41 m3/h"]).plan({"references": ["N40"]})
    assert "no curve for N40" in bench.command("check").stderr
    promoted = gascal("standards", "promote", "last", "--due", "9999-01-01", "--db", bench.database, "--json")
    assert promoted.json["curves"][0]["a"] == pytest.approx(0.9988 * 1.002, abs=3e-4)
    result = bench.run()
    assert_true(bench, result)
    assert [(link.stage, link.serial) for link in result.chain] == [(0, "PP-1"), (1, "N40")]
    c_star = [
        next(line.u_pct for line in p.budget if line.source == "gas: C*")
        for p in (calibrated, result.meters[0].points[0])
    ]
    assert c_star == pytest.approx([0.025, 0], abs=1e-3)
    assert "b_lam" in gascal("standards", "show", "N40", "--db", bench.database).stdout
    assert (
        "throat_diameter differs"
        in bench.bench({"nozzles.N40.throat_diameter": "7.71 mm"}).command("check").stderr
    )


def test_a_bank_is_as_true_as_its_certificates(bench):
    exact = {
        f"{TRUE}.positions.n{n}.nozzle.a": a for n, a in enumerate((0.999, 0.9989, 0.9992, 0.9987, 0.9991), 1)
    }
    result = with_meter(bench.bench(FLAWLESS | exact)).run()
    assert_true(bench, result, within=0.01)
    assert [lap.references for lap in result.meters[0].laps[::2]] == [("N20", "N80"), ("N20", "N40")]


@pytest.mark.parametrize(
    ("bench_keys", "plan_keys", "status", "message"),
    [
        ({"loop.positions.test.inlet.probe_diameter": "5 mm"}, {}, 0, "0.10 pipe diameters thick"),
        ({}, {"reference": "pistn"}, 2, "no primary standard 'pistn'"),
        ({}, {"nozzle.position": "n1"}, 2, "N10 sits there"),
        ({}, {"nozzle.position": "meter"}, 2, "a nozzle needs valve, inlet, back_pressure"),
        ({}, {"nozzle.throat_diameter": "7.453 m"}, 2, "nearly that of the inlet pipe"),
        ({}, {"points.pressures": ["900 bar"]}, 2, "GERG-2008"),
        ({}, {"points.reynolds": [1e6]}, 2, "either pressures or reynolds"),
        ({}, {"points": {"inlet": "room"}}, 2, "the room holds air"),
        ({}, {"reference": "scale", "points.pressures": ["3 bar"]}, 2, "to keep the nozzles choked"),
        ({}, {"reference": "piston", "nozzle.throat_diameter": "2 mm"}, 2, "piston takes 15 m3/h to 480"),
        ({"instruments.timer.timebase": DELETE}, {}, 2, "timer.timebase: is missing"),
        ({"provers.piston.timer": "counter"}, {}, 2, "'counter' is no chronometer"),
        ({"weighed_tanks.scale.balance": "p"}, {}, 2, "no wired mass sensor"),
        ({"pvtt_tanks.pvtt.drain": "divert2"}, {}, 2, "'divert2' is used by"),
        ({"pvtt_tanks.pvtt.pump": "divert2"}, {}, 2, "'divert2' is used by"),
        ({"weighed_tanks.scale.pressure": "ptank1"}, {}, 2, "'ptank1' sits at pvtt_tanks.pvtt"),
        ({"pvtt_tanks.pvtt.temperature": "t_test"}, {}, 2, "'t_test' sits at the loop"),
        ({"loop.positions.test.back_pressure": "p"}, {}, 2, "'p' sits at the loop"),
        ({"pvtt_tanks.pvtt.max_pressure": "50 bar"}, {}, 2, "certified range of ptank1"),
        ({"roles.run_valves": "operator"}, {}, 0, "If divert1 is closed late"),
        ({"pvtt_tanks.pvtt.pump": DELETE}, {}, 2, "a drain alone does not reach"),
        ({"roles.ambient_humidity": DELETE}, {"reference": "scale"}, 2, "roles.ambient_humidity"),
    ],
)
def test_check(bench, bench_keys, plan_keys, status, message):
    outcome = bench.bench(bench_keys).plan(plan_keys).command("check")
    assert (outcome.status, message in " ".join(outcome.stderr.split())) == (status, True), outcome.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"matrix.flows": ["25 m3/h"]}, "no combination of nozzles gives this flow: the nearest is"),
        ({"references": ["N40", "piston"]}, "or one primary standard"),
        ({"meters.#0.position": "test"}, "not in series with the nozzles"),
    ],
)
def test_check_of_a_meter(bench, keys, message):
    assert message in " ".join(with_meter(bench).plan(keys).command("check").stderr.split())


@pytest.mark.parametrize(("kind", "points"), [("nozzle", [10, 6]), ("primary", [4, 4, 4])])
def test_demo(tmp_path, kind, points):
    outcome = gascal("demo", kind, "--out", tmp_path, "--json")
    runs = [*outcome.json["stages"], outcome.json]
    assert (outcome.status, [len(run["points"]) for run in runs]) == (0, points)
    assert all(
        abs(deviation_pct(p)) <= p["expanded_uncertainty_pct"] < 0.2 for run in runs for p in run["points"]
    )
    assert len(list(tmp_path.glob("*-report.pdf"))) == len(points)


def test_safe_drains_a_tank_whose_gauge_has_a_typo(bench):
    loaded = load_bench(bench.bench_path)
    settings = simulation_of(loaded).model_copy(update={"speed": 300.0})
    with SimulatedBench(loaded, settings, clock=RunningClock(300.0)) as simulated:
        write_served_bench(simulated, served := bench.folder / "served.toml")
        served.write_text(
            served.read_text(encoding="utf-8").replace('"0.02 % + 0.1 mbar"', '"0.02 % + 0.1 mbra"'),
            encoding="utf-8",
        )
        outcome = gascal("safe", "--bench", served, "--json")
        assert (outcome.status, simulated.world.loop.is_open("drain1")) == (3, True), outcome.stderr


@pytest.mark.parametrize(
    ("changes", "a"),
    [
        ({}, "fitted"),
        ({"fit": DELETE}, "fitted"),
        ({"fit.a": "theory"}, "theory"),
        ({"points.reynolds": [4e5, 1e6, 2e6, 5e6]}, "theory"),
        ({"points.reynolds": [2e6, 2.5e6, 3e6, 4e6, 5e6]}, "theory"),
    ],
)
def test_a_is_fitted_where_the_points_can_fix_it(tmp_path, changes, a):
    lab = Lab(tmp_path, "nozzle").plan(changes)
    plan = load_procedure(lab.plan_path, lab.bench_path).plan
    assert plan.fit.a == type(plan).model_validate(plan.model_dump(mode="json")).fit.a == a
