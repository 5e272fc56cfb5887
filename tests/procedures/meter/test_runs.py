"""Whole meter calibrations through the real drivers, judged against the simulator's true values."""

import math

import pytest

from acquisition.findings import event_notice
from gascal.services.demo import points_with_truth
from procedures.catalogue import evaluate
from procedures.results.storage import stored_form
from tests.lab import DELETE, Person, at_step, gascal
from tests.notices import found

TRUE = "simulation.loop.positions"
SECOND_METER = {
    "serial": "US",
    "position": "test2",
    "pulse_constant": "2000 /m3",
    "diameter": "300 mm",
    "flow_range": ["200 m3/h", "4000 m3/h"],
}
ONE_OUTPUT = {"meters.#0.second_channel": False, "meters.#0.lf_pulse_constant": DELETE}


def deviations(lab, result):
    """Each point's distance from the truth, in % and in its U."""
    points = points_with_truth(result, lab.procedure.plan, lab.simulated)
    assert len(points) == len(result.points)
    return [(abs(p["error_pct"] - p["true_error_pct"]), p["expanded_uncertainty_pct"]) for p in points]


def assert_all_have_codes(result):
    """The cause of a stop may be a typed reason, or a driver's own words."""
    assert all(each.code for each in result.notices if each.severity != "stop"), result.notices


def stops(lab):
    with lab.store() as store:
        return [event_notice("reason", each) for each in store.load("last").notes("stopped")]


def assert_truth_within_u(lab, result):
    assert result.status == "finished", result.stop_reason
    assert all(distance <= expanded < 0.2 for distance, expanded in deviations(lab, result))
    assert_all_have_codes(result)
    assert (lab.simulated.world.is_safe, lab.simulated.world.loop.overspeed) == (True, [])


def in_lap(lab, text, action):
    """A watcher that acts once, a third of the way into the named lap of the first point."""
    seen = []

    def watch(progress):
        if progress.activity.startswith(text):
            seen.append(progress)
            if len(seen) == 2:
                action(lab.simulated.world.loop)

    return watch


def test_two_meters_in_series_at_two_temperatures(loop):
    loop.plan(
        {
            "meters": [*loop.read(loop.plan_path)["meters"], SECOND_METER],
            "matrix.temperatures": ["15 degC", "25 degC"],
        }
    )
    loop.plan(
        {"meters.#0.temperature_coefficient": "0.005 %/K", "fit.degree": 2, "monte_carlo.trials": 50_000}
    )
    true = {"temperature_coefficient": "0.005 %/K", "friction": "0 %"}  # so that it is a quadratic in Re
    result = loop.bench({f"{TRUE}.test1.meter.{key}": value for key, value in true.items()}).run()
    assert_truth_within_u(loop, result)
    turbine = result.meters[0]
    assert turbine.fit.coefficients[1:] == pytest.approx([-0.25, 0.16], abs=0.02)
    assert (turbine.fit.consistent, turbine.monte_carlo.validated, result.verdict) == (True, True, None)
    assert [lap.duration_s for lap in turbine.laps[:6:2]] == [120, 133, 150]
    assert turbine.laps[0].composition["ethane"] == pytest.approx(0.018, abs=1e-4)
    with loop.store() as store:
        assert stored_form(evaluate(store.load("last"))) == stored_form(result)


def test_references_stay_in_range_at_the_lowest_uncertainty(loop):
    def chosen():
        return [point["references"] for point in loop.command("check", "--json").json["points"]]

    assert chosen()[2] == ["G250-1", "G250-2", "G1000-1", "G1000-2"]
    loop.plan(
        {
            "matrix.flows": ["3000 m3/h", "190 m3/h", "100 m3/h"],
            "meters.#0.flow_range": ["100 m3/h", "4000 m3/h"],
        }
    )
    assert chosen()[2] == ["G250-1", "G250-2"]
    assert (
        "too short for the target"
        in loop.plan({"laps.target_uncertainty": "0.001 %"}).command("check").stderr
    )
    loop.bench({"standards.G250-2.certificate.uncertainty": "0.5 %"})
    assert all("G250-2" not in names for names in chosen())


def test_line_pack_is_corrected_when_asked(loop):
    exact = {f"{TRUE}.{name}.meter": {"error": [0.0], "scatter": "0 %"} for name in ("run2", "run3")}
    exact |= {f"standards.{name}.certificate.coefficients": [0.0] for name in ("G250-1", "G250-2")}
    loop.bench(
        exact
        | {
            f"{TRUE}.test1.meter.scatter": "0 %",
            "instruments.scanner.simulation": DELETE,
            "loop.positions.test1.volume": "9 m3",
            "loop.positions.test2.volume": "10 m3",
        }
    )
    loop.bench({"simulation.loop.pressure_drift": "40 mbar"})
    loop.plan(
        {
            "references": ["G250-1", "G250-2"],
            "matrix.flows": ["200 m3/h"],
            "matrix.repeats": 4,
            "fit": {"enabled": False},
        }
    )
    loop.plan({"laps.pressure_drift": "1 %", "settling.pressure.drift": "1 %", "settling.flow.drift": "2 %"})
    worst = {}
    for treatment in ("uncertainty", "correct"):
        (meter,) = loop.plan({"laps.line_pack": treatment}).run().meters
        point = meter.points[0]
        true = 100 * loop.simulated.world.loop.true_error("test1", point.q_m3_h / 3600, point.p_pa, point.t_k)
        worst[treatment] = max(abs(lap.error_pct - true) for lap in meter.laps)
        assert worst[treatment] < point.expanded_uncertainty_pct
    assert worst["correct"] < 0.015 < worst["uncertainty"] / 5


def test_absolute_sensors_at_each_meter_cost_uncertainty(loop):
    loop.plan({"references": ["G1000-1"], "matrix.flows": ["1000 m3/h"], "fit": {"enabled": False}})
    differential = loop.run().points[0]["budget_uncertainty_pct"]
    bench = loop.read(loop.bench_path)
    second = bench["sensors"]["p"] | {
        "instrument": "keller2",
        "certificate": bench["sensors"]["p"]["certificate"] | {"number": "P2"},
    }
    loop.bench(
        {"sensors.p2": second, "instruments.keller2": bench["instruments"]["keller"] | {"simulation": {}}}
    )
    result = loop.bench(
        {"loop.positions.run6.pressure": "p2", "loop.positions.run6.pressure_difference": DELETE}
    ).run()
    assert_truth_within_u(loop, result)
    # Two sensors of U = 0.1 %, and density goes as p to the power 1.036 at 18 bar.
    assert math.sqrt(result.points[0]["budget_uncertainty_pct"] ** 2 - differential**2) == pytest.approx(
        0.1 * 2**0.5 * 1.036, rel=0.01
    )


@pytest.mark.parametrize(
    ("counters", "inputs", "plain"),
    [
        (
            {
                "a": {"driver": "keysight-53200", "gate": "master"},
                "b": {"driver": "keysight-53200", "gate": "external"},
            },
            ("a:1", "b:1"),
            False,
        ),
        ({"a": {"driver": "pendulum-cnt91"}, "b": {"driver": "pendulum-cnt91"}}, ("a:A", "b:A"), False),
        ({"a": {"driver": "labjack-t7", "inputs": ["DIO18", "DIO16"]}}, ("a:DIO18", "a:DIO16"), True),
    ],
)
def test_each_counter(loop, counters, inputs, plain):
    loop.bench(
        {
            f"instruments.{name}": keys | {"connection": "simulated", "timebase": "5 ppm"}
            for name, keys in counters.items()
        }
    )
    loop.bench({"loop.positions.run6.pulses": inputs[0], "loop.positions.test1.pulses": inputs[1]})
    result = loop.plan(
        ONE_OUTPUT
        | {"references": ["G1000-1"], "matrix.flows": ["1500 m3/h", "200 m3/h"], "fit": {"enabled": False}}
    ).run()
    assert_truth_within_u(loop, result)
    assert any("±1 pulse" in line.source for line in result.meters[0].points[1].budget) == plain


def test_the_lf_output_with_laps_that_end_at_a_target(loop):
    result = loop.plan(
        {"meters.#0.output": "lf", "laps": {"shortest": "20 s", "target_uncertainty": "0.02 %"}}
    ).run()
    assert_truth_within_u(loop, result)
    durations = [lap.duration_s for lap in result.meters[0].laps[::2]]
    assert durations[0] == 20 < durations[1] < durations[2] < 480
    line_pack = next(line.u_pct for line in result.meters[0].points[2].budget if line.source == "line pack")
    assert 2 * line_pack == pytest.approx(0.02, rel=0.12)


def test_flow_pressure_and_valves_by_hand(loop):
    roles = dict.fromkeys(
        ("flow_controller", "pressure_controller", "gas_temperature", "run_valves"), "operator"
    )
    result = (
        loop.bench({"roles.chromatograph": DELETE})
        .plan(
            {
                "roles": roles,
                "matrix.flows": ["3000 m3/h", "600 m3/h", "100 m3/h"],
                "meters.#0.flow_range": ["100 m3/h", "4000 m3/h"],
            }
        )
        .run()
    )
    assert_truth_within_u(loop, result)
    assert "Close valve run6." in [prompt.text for prompt in loop.person.asked[12:]]


@pytest.mark.parametrize(
    ("fault", "cure", "why"),
    [
        (lambda loop: loop.kick_temperature(0.8), None, ("lap.temperature_drift", {})),
        (
            lambda loop: loop.cut_signal("test1"),
            lambda loop: loop.restore_signal("test1"),
            ("lap.not_counted", {"meter": "3000777", "output": "HF"}),
        ),
        (
            lambda loop: loop.cut_signal("run6"),
            lambda loop: loop.restore_signal("run6"),
            ("lap.not_counted", {"meter": "G1000-1", "output": "HF"}),
        ),
        (lambda loop: loop.reverse(True), lambda loop: loop.reverse(False), ("lap.rise_after_fall", {})),
    ],
)
def test_an_invalid_lap_is_kept_marked_and_repeated(loop, fault, cure, why):
    class Repairer(Person):
        def tell(self, message):
            if cure:
                cure(loop.simulated.world.loop)

    result = loop.run(Repairer(), watch=in_lap(loop, "Lap 2", fault))
    first = [lap for lap in result.meters[0].laps if lap.point == 1]
    assert [lap.invalid is None for lap in first] == [True, False, True]
    assert found(result.notices, why[0], item="3000777", step="point 1", lap=2, **why[1])
    assert_truth_within_u(loop, result)


def test_gas_through_a_closed_run_is_noticed(loop):
    def leak(progress):
        if progress.activity.startswith("Settling: temp"):
            loop.simulated.world.leaking_valves = {"run1": 0.5}

    result = loop.plan({"settling.temperature.window": "3 min"}).run(watch=leak)
    (stop,) = found(stops(loop), "flow.no_valid_lap", item="3000777", point=1)
    assert found([stop["cause"]], "lap.closed_run_turns", standard="G100")
    assert (result.status, result.verdict) == ("paused", "incomplete")


def test_a_valve_that_opens_by_itself_pauses_the_run(loop):
    pending = [lambda: loop.simulated.world.loop.set_valve("run1", True)]
    loop.plan({"settling.temperature.window": "3 min"})
    result = loop.run(
        watch=lambda progress: progress.activity.startswith("Settling: temp") and pending and pending.pop()()
    )
    assert (result.status, "Valve run1 is no longer closed" in result.stop_reason) == ("paused", True)
    assert_truth_within_u(loop, loop.resume())


def test_a_dead_sensor_invalidates_the_lap_and_stops_the_run(loop):
    loop.bench({"instruments.inputs.quiet_time": "0 s"})
    result = loop.run(watch=in_lap(loop, "Lap 2", lambda _: loop.simulated.servers["inputs"].close()))
    assert "lap 2 is invalid for 3000777. inputs, dp" in result.warnings[0]
    assert_all_have_codes(result)
    assert (result.verdict, loop.simulated.world.is_safe) == ("incomplete", True)


def test_channels_that_disagree_spoil_only_their_meter(loop):
    loop.plan({"meters": [*loop.read(loop.plan_path)["meters"], SECOND_METER], "laps.extra": 0})
    result = loop.bench({f"{TRUE}.test1.meter.second_channel_loss": "0.2 %"}).run()
    bad, good = result.meters
    assert (bad.verdict, bad.fit, good.verdict, len(good.laps)) == ("incomplete", None, None, 6)
    assert len(found(result.notices, "lap.outputs_differ", item=bad.serial, output="second HF")) == 6
    assert len(found(result.notices, "flow.invalid_lap", item=bad.serial)) == 6
    # The other meter may be another customer's.
    assert {each.item for each in result.notices if bad.serial in each} == {bad.serial}
    assert_all_have_codes(result)


def test_an_abort_at_full_flow(loop):
    result = loop.run(watch=at_step("point 2", lambda: loop.context.abort.request("Enough.")))
    assert (result.status, loop.simulated.world.is_safe) == ("aborted", True)
    assert [step.outcome for step in result.safe_state] == ["read back"] * 3


def test_adjustment_links_as_found_and_as_left(loop):
    rules = {
        "conformity": {"rules": "en12261"},
        "meters.#0.flow_range": ["100 m3/h", "2000 m3/h"],
        "matrix.flows": ["2000 m3/h", "700 m3/h", "100 m3/h"],
    }
    loop.plan(ONE_OUTPUT | rules).bench({f"{TRUE}.test1.meter.error": [0.6], "loop.cmc": "0.16 %"})
    first = loop.command("run", "--yes", "--json")
    (meter,) = first.json["meters"]
    assert (first.status, "weighted mean error" in meter["reasons"][0]) == (4, True)
    assert min(point["expanded_uncertainty_pct"] for point in meter["points"]) >= 0.16
    constant = 240 / meter["series"][0]["adjustment"]["factor"]
    left = loop.plan(
        {"meters.#0.pulse_constant": f"{constant} /m3", "meters.#0.as_found": first.json["run_id"]}
    ).command("run", "--yes", "--json")
    (meter,) = left.json["meters"]
    assert (left.status, meter["state"], meter["as_found"]["verdict"]) == (0, "as left", "fail")
    assert meter["wme_pct"] == pytest.approx(0, abs=1e-3)
    assert gascal("show", first.json["run_id"], "--db", loop.database, "--json").json["as_left_runs"] == [
        left.json["run_id"]
    ]
    assert "Before and after adjustment" in gascal("show", "last", "--db", loop.database).stdout
    # A correction of the first run reaches the table of the second.
    correction = "--set", "plan.meters[1].pulse_constant=241.2 /m3", "--reason", "Misread plate"
    loop.steer("reprocess", first.json["run_id"], *correction, "--downstream")
    (meter,) = loop.steer("show", "last", "--json").json["meters"]
    expected = (100 + first.json["meters"][0]["wme_pct"]) / 1.005 - 100
    assert (meter["as_found"]["verdict"], meter["as_found"]["wme_pct"]) == (
        "pass",
        pytest.approx(expected, abs=1e-4),
    )


def test_a_certificate_of_points_keeps_its_common_uncertainty(loop):
    def true(reynolds):
        return sum(a * math.log10(reynolds / 1e6) ** i for i, a in enumerate(coefficients))

    coefficients = loop.read(loop.bench_path)["simulation"]["loop"]["positions"]["run6"]["meter"]["error"]
    points = [
        {"reynolds": 1.5e5 * 2.0**n, "error": f"{true(1.5e5 * 2**n)} %", "uncertainty": "0.152 %"}
        for n in range(7)
    ]
    paper = {
        "number": "X",
        "due": loop.read(loop.bench_path)["sensors"]["p"]["certificate"]["due"],
        "points": points,
        "common": "0.15 %",
        "degree": 2,
    }
    result = (
        loop.bench({"standards.G1000-1.certificate": paper})
        .plan({"references": ["G1000-1"], "matrix.flows": ["1500 m3/h", "700 m3/h", "200 m3/h"]})
        .run()
    )
    assert_truth_within_u(loop, result)
    assert 0.15 < result.chain[0].expanded_uncertainty_pct < 0.152
    points[3]["error"] = "0.9 %"
    assert (
        "certificate.points[4] lies"
        in loop.bench({"standards.G1000-1.certificate": paper}).command("check").stderr
    )


@pytest.mark.parametrize(
    ("plan", "bench", "message"),
    [
        (
            {"references": ["G250-1"]},
            {},
            "point 1 (18 bar, 20 °C, 2000 m3/h): no combination of references covers it",
        ),
        (
            {"references": ["G1000-1", "G1000-2"]},
            {f"standards.G1000-{n}.certificate.reynolds_range": [1e6, 1e7] for n in (1, 2)},
            "its curve holds for Re 1e+06 to 1e+07",
        ),
        ({}, {"standards.G250-1.certificate": DELETE}, "standards.G250-1: the database has no curve"),
        (
            {},
            {"standards.G100.position": "test2", f"{TRUE}.run1": DELETE},
            "all the gas passes standard G100",
        ),
        ({}, {"loop.positions.run6.pressure_difference": DELETE}, "their pressure from the same sensor"),
        ({"fit.degree": 3}, {}, "plan.toml: fit:"),
        ({"matrix.flows": ["4500 m3/h", "700 m3/h", "200 m3/h"]}, {}, "beyond the range of 3000777"),
        ({"matrix.pressures": ["56 bar"]}, {}, "beyond the safety limits"),
        ({"meters.#0.position": "run1"} | ONE_OUTPUT, {}, "standard G100 sits there"),
        ({"meters.#0.as_found": "last"}, {}, "as_found"),
        ({"conformity": {"rules": "en12262"}}, {}, "Did you mean 'en12261'?"),
        ({}, {"loop.positions.run2.pulses": "counter:1"}, "is used by loop.positions.run1.pulses already"),
        ({}, {"loop.positions.run2.valve": "rnu2"}, "plc has no valve 'rnu2'"),
    ],
)
def test_check_names_the_problem(loop, plan, bench, message):
    outcome = loop.plan(plan).bench(bench).command("check")
    assert outcome.status == 2
    assert message in outcome.stderr


def test_the_vent_waits_for_a_flow_that_the_operator_must_stop(loop):
    heard = []

    class Listener(Person):
        def tell(self, message):
            if message.startswith("STOP THE FLOW"):
                heard.append(loop.simulated.world.loop.pressure())
                loop.simulated.world.loop.stop_flow()

    abort = at_step("point 2", lambda: loop.context.abort.request("Enough."))
    loop.bench({"roles.flow_controller": "operator"}).run(Listener(), abort)
    assert (heard, loop.simulated.world.is_safe) == ([pytest.approx(18e5, rel=0.02)], True)
