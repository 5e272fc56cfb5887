"""Whole runs through the real drivers, judged against the simulator's true values."""

import pytest

from procedures.catalogue import evaluate
from procedures.results.storage import stored_form
from procedures.vcd.plan import rises_to
from tests.lab import DELETE, Person, at_step

DEVICE = "instruments.port1.simulation"
GAS = {"CH4": 0.9, "C2": 0.05, "N2": 0.04, "CO2": 0.01}


def assert_truth_within_u(lab, result):
    plan = lab.procedure.plan
    for device, planned in zip(result.devices, plan.devices, strict=True):
        converter = lab.simulated.converter(planned.instrument, planned.serial)
        for point in device.points:
            rising = rises_to(plan, plan.set_points[point.number - 1])
            true = converter.true_errors(point.p_pa, point.t_k, rising=rising)
            for name, found in {"conversion_factor": point, **point.parts}.items():
                assert abs(found.error_pct - 100 * true[name]) <= found.expanded_uncertainty_pct, name


def test_fifteen_points_in_serpentine_order(slow_lab):
    result = slow_lab.plan({"points.count": 15}).run()
    (device,) = result.devices
    rising = [14, 28, 42, 56, 70]
    assert [round(point.p_pa / 1e5) for point in device.points] == rising + rising[::-1] + rising
    assert [round(point.t_k - 273.15, 1) for point in device.points] == [-9.5] * 5 + [15] * 5 + [39.5] * 5
    assert_truth_within_u(slow_lab, result)
    assert (result.verdict, device.volume_check.verdict, device.nine_points.same_verdict) == (
        "pass",
        "pass",
        True,
    )
    assert slow_lab.simulated.world.is_safe
    with slow_lab.store() as store:
        record = store.load("last")
        assert stored_form(evaluate(record)) == stored_form(result)
        assert list(record.finished_steps)[8:11] == ["point 8", "volume check", "point 9"]
        assert any(row.phase == "settling" and row.unit == "ohm" for row in store.readings("last"))


@pytest.mark.parametrize(
    ("ordered", "simulated", "points"),
    [
        (
            {"conversion": "PT", "compressibility_ratio": 0.95, "gas": DELETE},
            {"conversion": "PT", "compressibility_ratio": 0.95},
            9,
        ),
        (
            {
                "conversion": "T",
                "compressibility_ratio": 1,
                "fixed_pressure": "1.1 bar",
                "gas": DELETE,
                "pressure_range": DELETE,
            },
            {"conversion": "T", "fixed_pressure": "1.1 bar"},
            3,
        ),
        (
            {"gas": {"method": "aga8", "composition": GAS}, "base_temperature": "0 degC"},
            {"gas": {"method": "aga8", "composition": GAS}, "base_temperature": "0 degC"},
            9,
        ),
    ],
)
def test_each_conversion(lab, ordered, simulated, points):
    lab.plan({f"devices.#0.{key}": value for key, value in ordered.items()})
    result = lab.bench({f"{DEVICE}.{key}": value for key, value in simulated.items()}).run()
    (device,) = result.devices
    assert (device.verdict, len(device.points), device.fit is None) == ("pass", points, points == 3)
    assert_truth_within_u(lab, result)


def test_eight_devices_in_one_pass_and_bad_ones_spoil_no_other(lab):
    faults = {
        2: {"calculator_error": "0.7 %"},
        3: {"lost_pulses": "2 %"},
        4: {"temperature_offset": "0.4 K"},
        5: {"pulse_constant": "1 /m3"},
    }
    bench, first = lab.read(lab.bench_path)["instruments"], lab.read(lab.plan_path)["devices"][0]
    devices = []
    for n in range(1, 9):
        port = bench["port1" if n % 2 else "port2"] | {"timeout": "0.3 s", "quiet_time": "0 s"}
        lab.bench({f"instruments.port{n}": port | {"simulation": {"serial": str(n)} | faults.get(n, {})}})
        devices.append(first | {"serial": str(n), "instrument": f"port{n}", "type": 2 - n % 2})
    result = lab.plan({"devices": devices}).run()
    assert {
        device.serial: device.verdict for device in result.devices if device.verdict != "pass"
    } == dict.fromkeys("2345", "fail")
    assert result.devices[2].reasons == ("Failed: volume check",)
    assert {name for name, part in result.devices[3].points[0].parts.items() if part.verdict == "fail"} == {
        "temperature"
    }
    assert "constant (pulse constant)" in result.devices[4].reasons[0]
    assert len(result.points) == 72


def test_a_device_that_falls_silent_is_incomplete_and_the_other_passes(lab):
    first = lab.read(lab.plan_path)["devices"][0]
    lab.plan({"devices": [first, first | {"serial": "1000002", "instrument": "port2"}]})
    lab.bench({"instruments.port2.quiet_time": "0 s"})
    result = lab.run(watch=at_step("point 4", lambda: lab.simulated.servers["port2"].close()))
    good, silent = result.devices
    assert (result.status, result.verdict, good.verdict) == ("finished", "incomplete", "pass")
    assert [point.verdict for point in silent.points] == ["pass"] * 3 + ["incomplete"] * 6
    assert silent.fit is None


def test_a_slow_device_is_waited_for(slow_lab):
    slow_lab.bench({"simulation.converter_probe_lag": "100 s", f"{DEVICE}.measuring_cycle": "90 s"})
    result = slow_lab.plan({"settling.device_timeout": "30 min"}).run()
    assert result.verdict == "pass"
    assert_truth_within_u(slow_lab, result)


def test_a_device_that_has_not_settled_neither_passes_nor_fails(lab):
    lab.bench({"simulation.converter_probe_lag": "2 h"}).plan({"settling.device_timeout": "1 min"})
    point = lab.run().devices[0].points[0]
    assert point.verdict == "incomplete"
    assert "had not settled" in point.remarks[0]


def test_rated_limits_apply_in_a_warm_room(lab):
    (device,) = (
        lab.bench({"simulation.ambient_temperature": "26 degC", f"{DEVICE}.calculator_error": "0.7 %"})
        .run()
        .devices
    )
    assert {(point.conditions, point.mpe_pct, point.verdict) for point in device.points} == {
        ("rated", 1.0, "pass")
    }


def test_a_coarse_bench_cannot_pass_a_device(lab):
    result = lab.bench({"sensors.transmitter.certificate.uncertainty": "0.2 %"}).run()
    assert result.verdict == "inconclusive"
    assert "exceeds a third" in result.warnings[0]


def test_the_certificate_corrects_the_reference(lab):
    rows = [
        {"reading": "1.004 bar", "correction": "-4 mbar"},
        {"reading": "100.4 bar", "correction": "-400 mbar"},
    ]
    lab.bench(
        {
            "instruments.keller.simulation": {"gain": "0.4 %"},
            "sensors.transmitter.certificate.corrections": rows,
        }
    )
    assert_truth_within_u(lab, lab.run())


def test_a_failed_inspection_fails_the_device(lab):
    result = lab.run(Person(lambda prompt: "no" if "undamaged" in prompt.text else None))
    assert result.devices[0].reasons == ("Failed: inspection",)


def test_time_left_is_near_the_truth(slow_lab):
    seen = []
    slow_lab.bench({"simulation.bath_ramp": DELETE, "simulation.bath_settling": DELETE})
    slow_lab.run(watch=lambda progress: seen.append((slow_lab.simulated.clock.now(), progress.seconds_left)))
    assert seen[0][1] == pytest.approx(seen[-1][0] - seen[0][0], rel=0.2)
    assert seen[-1][1] == 0


def test_the_lock_code_is_not_stored(lab):
    lab.bench(
        {
            "instruments.port1.lock_code": "97531864",
            f"{DEVICE}.lock_code": "97531864",
            f"{DEVICE}.reading_needs_lock": True,
        }
    )
    assert lab.run().verdict == "pass"
    with lab.store() as store:
        assert "97531864" not in repr(store.load("last").configuration)


def test_an_ambient_reading_beyond_its_certificate_widens_no_limit(lab):
    result = lab.bench({"instruments.ptu.simulation.temperature_offset": "60 K"}).run()
    assert (result.status, "outside its certified range" in result.stop_reason) == ("paused", True)
    result = lab.plan({"conditions": "reference"}).run()
    assert (result.verdict, result.ambient[0].t_k) == ("pass", None)


def test_a_stale_device_value_is_not_taken_for_a_steady_one(slow_lab):
    slow_lab.plan(
        {"devices.#0.instrument": "port2", "devices.#0.serial": "1000002", "settling.device_timeout": "30 s"}
    )
    (device,) = slow_lab.bench({"instruments.port2.simulation.measuring_cycle": "15 min"}).run().devices
    assert any("has not followed" in remark for point in device.points for remark in point.remarks)


def test_an_interval_longer_than_the_window_still_settles(slow_lab):
    assert slow_lab.plan({"sampling.interval": "40 s"}).run().verdict == "pass"
