"""Points lie inside the device's range, and one that does not gives no failure."""

import shutil
from pathlib import Path

import pytest

from acquisition.bench.bench import MAPS_FOLDER
from analysis import InputError
from analysis.units import Kind
from procedures import Run
from procedures.catalogue import load_procedure
from tests.lab import DELETE, Person, at_step, gascal
from tests.procedures.gauge_bench import EXAMPLES, with_gauge_controller
from tests.procedures.vcd.test_field import typing
from tests.procedures.vcd.test_runs import DEVICE, assert_truth_within_u

RANGE = ["2 bar", "10 bar"]
NO_BAROMETER = {"roles.barometer": DELETE}


@pytest.fixture
def lab(lab):
    """A device for 2 to 10 bar whose alarm limits are its range."""
    device = {
        "pressure_alarm_limits": RANGE,
        "temperature_alarm_limits": ["-10 degC", "40 degC"],
        "pressure_offset": "1 mbar",
        "pressure_hysteresis": "0.5 mbar",
    }
    lab.bench({f"{DEVICE}.{key}": value for key, value in device.items()})
    return lab.plan({"devices.#0.pressure_range": RANGE, "volume_check.enabled": False})


def until(lab, step):
    return at_step(step, lambda: lab.context.abort.request("Enough."))


def set_again(lab):
    return [message for message in lab.person.told if "set again" in message]


def test_a_gauge_controller_follows_the_barometer_also_after_a_resume(lab):
    with_gauge_controller(lab, "988 hPa").run(watch=until(lab, "point 2"))
    assert not set_again(lab)
    result = lab.bench({"simulation.ambient_pressure": "955 hPa"}).resume()
    assert (result.verdict, set_again(lab)) == ("pass", [])
    rising = [2.01e5, 6e5, 9.95e5]
    assert [p.p_pa for p in result.devices[0].points] == pytest.approx(
        rising + rising[::-1] + rising, abs=100
    )
    assert_truth_within_u(lab, result)


@pytest.mark.parametrize("ambient", ["955 hPa", "1090 hPa"])
def test_without_a_barometer_the_first_point_corrects_a_gauge_controller_for_all(lab, ambient):
    result = with_gauge_controller(lab, ambient).bench(NO_BAROMETER).run(watch=until(lab, "point 4"))
    assert [p.p_pa for p in result.devices[0].points[:3]] == pytest.approx([2.01e5, 6e5, 9.95e5], abs=100)
    assert len(set_again(lab)) == 1


@pytest.mark.parametrize(
    ("ambient", "changes", "cause"),
    [
        ("800 hPa", NO_BAROMETER, "an ambient pressure of 1.013 bar was assumed"),
        ("988 hPa", {"instruments.ptu.simulation.pressure_offset": "-150 hPa"}, "check barometer"),
    ],
)
def test_a_wrong_ambient_pressure_is_named(lab, ambient, changes, cause):
    with_gauge_controller(lab, ambient).bench(changes).plan({"settling.pressure.timeout": "2 min"})
    assert cause in lab.run().stop_reason


def test_a_controller_that_lacks_supply_is_not_sent_higher_at_each_try(lab, monkeypatch):
    sent, set_pressure = [], Run.set_pressure

    def short_of_supply(run, pressure):
        sent.append(pressure)
        set_pressure(run, min(pressure, 9.75e5))

    monkeypatch.setattr(Run, "set_pressure", short_of_supply)
    with_gauge_controller(lab, "1013 hPa").bench(NO_BAROMETER).run(watch=until(lab, "point 4"))
    assert max(sent) == pytest.approx(9.95e5 + 0.1e5 + 0.1195e5)  # the weather and the tolerance


def test_a_barometer_that_reads_no_possible_ambient_pressure_steers_nothing(lab):
    typed = {"quantity": "pressure", "instrument": "operator", "unit": "hPa", "range": ["0 hPa", "2000 hPa"]}
    changes = {f"sensors.barometer.{key}": value for key, value in typed.items()}
    with_gauge_controller(lab, "1013 hPa").bench(
        changes | {"sensors.barometer.channel": DELETE, "simulation.operator": "person"}
    )
    slip = Person(lambda prompt: "101.3" if prompt.text.startswith("barometer") else None)
    assert lab.run(slip, until(lab, "point 2")).devices[0].points[0].p_pa == pytest.approx(2.01e5, abs=100)


@pytest.mark.parametrize("barometer", [True, False])
def test_a_script_with_a_gauge_controller(lab, barometer):
    with_gauge_controller(lab, "955 hPa").bench({} if barometer else NO_BAROMETER)
    shutil.copy(EXAMPLES.parent / "script" / "hold.py", lab.folder)
    lab.plan_path.write_text('procedure = "hold.py"\npressure = "2 bar"\nhold = "10 s"\n', encoding="utf-8")
    result = lab.run()
    if barometer:
        assert result.points[0].value == pytest.approx(2, abs=1e-3)
    else:
        assert "so an ambient pressure of 1.013 bar was assumed" in result.stop_reason


def test_a_flow_loop_with_a_gauge_set_point_follows_the_barometer(loop):
    shipped = (MAPS_FOLDER / "example-loop-control.toml").read_text(encoding="utf-8")
    (loop.folder / "control.toml").write_text(shipped.replace('"bar"', '"barg"'), encoding="utf-8")
    name = loop.read(loop.bench_path)["roles"]["pressure_controller"]
    entry = {f"instruments.{name}.map": "control.toml", f"instruments.{name}.ambient_pressure": "1.013 bar"}
    loop.bench(entry | {"simulation.ambient_pressure": "955 hPa"})
    position = loop.read(loop.plan_path)["meters"][0]["position"]
    reached = []

    def watch(progress):
        if progress.activity.startswith("Settling: flow"):
            reached.append(loop.simulated.world.loop.pressure(position))
            loop.context.abort.request("Enough.")

    loop.run(watch=watch)
    assert reached[0] == pytest.approx(18e5, abs=2000)


def test_a_barometer_beyond_its_certificate_steers_nothing(lab):
    with_gauge_controller(lab, "1013 hPa").bench({"instruments.ptu.simulation.pressure_offset": "-400 hPa"})
    result = lab.run(watch=until(lab, "point 2"))
    assert (result.devices[0].points[0].p_pa, set_again(lab)) == (pytest.approx(2.01e5, abs=100), [])


def test_offsets_of_controller_and_bath_are_corrected_once_for_each_set_point(lab):
    offsets = {"controller.simulation.offset": "30 mbar", "bath.simulation.offset": "0.45 K"}
    result = lab.bench({f"instruments.{key}": value for key, value in offsets.items()}).run()
    points = result.devices[0].points
    assert (result.verdict, len(set_again(lab))) == ("pass", 2)
    assert [points[n].p_pa for n in (0, 5, 6)] == pytest.approx([2.01e5] * 3, abs=100)
    assert points[0].t_k == pytest.approx(263.65, abs=0.02)


@pytest.mark.parametrize(("name", "offset"), [("controller", "80 mbar"), ("bath", "0.8 K")])
def test_an_offset_beyond_the_tolerance_is_named_and_not_called_a_leak(lab, name, offset):
    lab.plan({"settling.temperature.timeout": "5 min", "settling.pressure.timeout": "2 min"})
    reason = lab.bench({f"instruments.{name}.simulation.offset": offset}).run().stop_reason
    assert f"{name} itself reads" in reason and "offset" in reason and "leak" not in reason


def test_a_leak_that_the_controller_sees_too_is_not_taken_for_an_offset(lab):
    lab.plan({"settling.pressure.timeout": "2 min"})
    reason = lab.bench({"simulation.leak": "80 mbar/s"}).run().stop_reason
    assert "Likely a leak, or too little supply to controller" in reason


def test_a_hand_pump_that_falls_short_is_asked_again(lab, monkeypatch):
    lab.plan({"roles": {"pressure_controller": "operator"}})
    misses, set_pressure = [0.988], Run.set_pressure

    def clumsy(run, pressure):
        set_pressure(run, pressure)
        lab.simulated.world.pump_to(pressure * (misses.pop() if misses else 1))

    monkeypatch.setattr(Run, "set_pressure", clumsy)
    result = lab.run(watch=until(lab, "point 2"))
    asked = [prompt.text for prompt in lab.person.asked if prompt.action == "set_pressure"]
    assert asked == ["Set the pressure to 2.01 bar absolute (1.022 barg)."] * 2
    assert result.devices[0].points[0].verdict == "pass"


@pytest.mark.parametrize(("channel", "typed"), [("gauge", "0.9890"), ("thermometer", "-0.40")])
def test_a_typed_reference_outside_the_range_is_set_again_if_the_device_shows_it(field, channel, typed):
    reference, substitute = typing(channel, typed), typing("conversion_factor", "5.2", "5.2")
    person = Person(lambda prompt: reference.answer(prompt) or substitute.answer(prompt))
    result = field.run(person, until(field, "point 2"))
    assert any("outside the range of 2000417" in message for message in field.person.told)
    point = result.devices[0].points[0]
    assert (point.verdict, point.p_pa > 2e5, point.t_k > 273.15) == ("pass", True, True)


def test_a_typed_point_just_outside_is_kept_where_the_device_went_on_measuring(field):
    point = field.run(typing("gauge", "1.0130"), until(field, "point 2")).devices[0].points[0]
    assert (point.verdict, point.p_pa) == ("pass", pytest.approx(1.997e5, abs=50))


def test_a_typed_reference_on_the_end_itself_is_not_asked_for_twice(field):
    field.plan({"settling.temperature.tolerance": "0.5 K"})
    result = field.run(typing("thermometer", "-0.08"), until(field, "point 2"))
    assert result.devices[0].points[0].t_k == pytest.approx(273.07)


def test_a_point_that_stays_outside_pauses_the_run(field):
    result = field.run(Person(lambda prompt: "0.9890" if prompt.text.startswith("gauge") else None))
    assert (result.status, result.devices[0].points[0].verdict) == ("paused", "incomplete")
    assert "1.9728 bar is outside the range" in result.stop_reason


def test_a_sensor_error_beyond_the_margin_is_pointed_out_and_a_stated_margin_helps(lab):
    lab.bench({f"{DEVICE}.temperature_offset": "-0.7 K"}).plan({"settling.device_timeout": "1 min"})
    (device,) = lab.run(watch=until(lab, "point 2")).devices
    assert "substitute value" in device.warnings[-1]
    point = (
        lab.plan({"points.temperature_margin": "1 K"}).run(watch=until(lab, "point 2")).devices[0].points[0]
    )
    assert (point.verdict, point.t_k) == ("pass", pytest.approx(264.15, abs=0.02))


def plan_of(lab, changes):
    return load_procedure(lab.plan(changes).plan_path, lab.bench_path).plan


def test_only_the_ends_of_a_device_keep_a_margin(lab):
    plan = plan_of(lab, {"points.pressure_range": ["3 bar", "10 bar"]})
    aims = [plan.aim(Kind.PRESSURE, point.pressure) for point in plan.set_points[:3]]
    assert aims == pytest.approx([3e5, 6.5e5, 9.95e5])
    narrow = plan_of(lab, {"devices.#0.temperature_range": ["0 degC", "20 degC"]})
    assert narrow.inner_range(Kind.TEMPERATURE) == pytest.approx((273.45, 292.85))
    with pytest.raises(InputError, match=r"points\.pressure_margin: is more than a tenth"):
        plan_of(lab, {"points.pressure_margin": "1 bar"})


def imported(folder, *changes):
    """The example log, of a device for 14 to 70 bar and -10 to 40 °C, with some of its text replaced."""
    shutil.copytree(Path(EXAMPLES.parent, "logs", "vcd"), folder, dirs_exist_ok=True)
    (log,) = folder.glob("*.csv")
    text = log.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    log.write_text(text, encoding="utf-8")
    return gascal("import-log", log, "--mapping", folder / "mapping.toml", "--dry-run", "--json").json


@pytest.mark.parametrize(
    ("row", "verdict", "remark"),
    [
        ("13.9000,-9.993,5.4700", "incomplete", "The pressure of 13.895 bar is outside the range"),
        ("13.9000,-9.993,15.7352", "incomplete", "is outside the range"),  # it stays at its limit
        ("14.0059,-10.400,14.2136", "incomplete", "The temperature of -10.4 °C is outside the range"),
        ("13.9900,-9.993,15.8500", "incomplete", "is outside the range"),
        ("14.0030,-9.993,5.4700", "incomplete", "is at an end of the range"),
        ("14.0030,-9.993,15.8500", "fail", ""),  # on the end, and no jump
        ("14.0059,-9.300,15.6870", "pass", ""),  # 0.2 K from the end with its margin
        ("13.9000,-9.993,15.6100", "pass", ""),  # it went on measuring
    ],
)
def test_a_logged_point_at_or_beyond_an_end(tmp_path, row, verdict, remark):
    result = imported(tmp_path, ("14.0059,-9.993,15.7352", row))
    point = result["points"][0]
    assert (point["verdict"], result["verdict"]) == (verdict, verdict)
    assert remark in " ".join(point["remarks"]) and bool(remark) == bool(point["remarks"])


def test_a_device_that_is_far_off_everywhere_fails_at_its_ends_too(tmp_path):
    factors = [15.7352, 51.6333, 94.8107, 80.3363, 45.3378, 14.2136, 12.9782, 40.6384, 70.5362]
    wrong = [(str(each), f"{each * 1.055:.4f}") for each in factors]
    result = imported(tmp_path, ("14.0059", "13.9900"), *wrong)  # as a hand pump may miss
    assert [point["verdict"] for point in result["points"]] == ["fail"] * 9


def test_a_failed_device_that_went_on_measuring_outside_keeps_its_surface(tmp_path):
    factors = [15.7352, 51.6333, 94.8107, 80.3363, 45.3378, 14.2136, 12.9782, 40.6384, 70.5362]
    wrong = [(str(each), f"{each * 1.012:.4f}") for each in factors]
    result = imported(tmp_path, ("14.0059,-9.993", "14.0059,-10.350"), *wrong)
    assert [point["verdict"] for point in result["points"]] == ["fail"] * 9
    assert result["devices"][0]["fit"]
