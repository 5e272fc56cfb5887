"""Live runs on loops that are unlike the templates: humid air, a turned transmitter, no stated drift."""

import pytest

from gascal.services.demo import deviation_pct, points_with_truth
from tests.gascal.logs.loops import AIR
from tests.lab import DELETE, Lab, Person, small_loop
from tests.notices import found
from tests.procedures.meter.test_runs import assert_all_have_codes
from tests.procedures.nozzle.test_runs import FLAWLESS, with_meter

IN_AIR = {"gas": {"method": "gerg2008", "composition": AIR}, "monte_carlo.trials": 0}
HUMID = FLAWLESS | {
    "simulation.ambient_humidity": "80 %",
    "simulation.loop.room_air": True,
    "simulation.loop.outlet_pressure": "0.1 bar",
    "instruments.plc.pressure_range": ["1 bar", "51 bar"],
    "instruments.keller.simulation": {"noise": "1 Pa"},
    "simulation.loop.pressure_drift": "0.01 mbar",
    "simulation.loop.pressure_fluctuation": "1 Pa",
}


def largest_deviation(lab, result):
    assert result.status == "finished", result.stop_reason
    assert_all_have_codes(result)
    return max(
        abs(deviation_pct(each)) for each in points_with_truth(result, lab.procedure.plan, lab.simulated)
    )


def in_humid_air(folder):
    lab = with_meter(Lab(folder, "nozzle"), pressures=["1.1 bar"], flows=["130 m3/h"]).plan(IN_AIR)
    return lab.bench(HUMID | {"nozzles.N160.certificate.reynolds_range": [1e5, 1e7]}).plan(
        {"references": ["N160"]}
    )


def test_a_meter_against_a_nozzle_in_humid_air(tmp_path):
    """As dry air, its error would be 0.3 % higher."""
    lab = in_humid_air(tmp_path)
    result = lab.run()
    assert largest_deviation(lab, result) < 0.05
    (humid,) = found(result.notices, "air.assumed_humid", item=result.meters[0].serial)
    assert found([humid["found"]], "air.measured", sensor="air_h", humidity_pct=pytest.approx(80, abs=0.5))
    assert not any("loop.air" in each.statement for each in result.notices)
    assert "will be taken as the room's" in " ".join(lab.command("check").stderr.split())
    assert not any("loop.air" in each for each in result.warnings)


def test_a_humidity_that_is_typed_is_asked_for_once(tmp_path):
    typed = {"instrument": "operator", "unit": "%", "channel": DELETE}
    lab = in_humid_air(tmp_path).bench({f"sensors.air_h.{key}": value for key, value in typed.items()})
    result = lab.bench({"loop.air": "room"}).run(Person(lambda p: "80" if p.kind == "value" else None))
    assert largest_deviation(lab, result) < 0.05 and not result.meters[0].warnings
    assert sum(prompt.kind == "value" for prompt in lab.person.asked) == 1


def test_a_nozzle_behind_a_fan_in_humid_air(tmp_path):
    lab = Lab(tmp_path, "nozzle").bench(HUMID | {"provers.piston.flow_range": ["5 m3/h", "480 m3/h"]})
    result = lab.plan(IN_AIR | {"points": {"pressures": ["1.1 bar"], "repeats": 2}}).run()
    assert largest_deviation(lab, result) < 0.03
    assert "air_h: certificate" in [line.source for line in result.nozzle.points[0].budget]


def test_check_asks_which_air_where_the_room_is_not_read(tmp_path):
    lab = in_humid_air(tmp_path).bench({"roles.ambient_humidity": DELETE})

    def check():
        outcome = lab.command("check")
        return outcome.status, " ".join((outcome.stdout + outcome.stderr).split())

    status, text = check()
    assert status == 0 and "add roles.ambient_humidity" in text
    lab.bench({"loop.air": "dried"})
    assert "loop.air" not in check()[1]
    lab.bench({"loop.air": "room"})
    status, text = check()
    assert status == 2 and "roles.ambient_humidity: this plan needs" in text


def test_a_turned_transmitter_pauses_the_run_and_its_sense_mends_it(tmp_path):
    lab = with_meter(Lab(tmp_path, "nozzle"), flows=["220 m3/h"]).plan({"laps.extra": 0})
    turned = {"position": "test", "against": "meter"}
    lab.bench(
        {"instruments.inputs.simulation.channels.dp2": turned, "simulation.loop.pressure_loss": "0.4 bar"}
    )
    result = lab.run()
    assert result.status == "paused" and 'sensors.dp2.sense = "subtracted"' in result.stop_reason
    lab.steer("reprocess", "last", "--set", "bench.sensors.dp2.sense=subtracted", "--reason", "Turned")
    lab.bench({"sensors.dp2.sense": "subtracted"})
    assert largest_deviation(lab, lab.resume()) < 0.08


def test_the_simulator_wires_a_sensor_in_its_stated_sense(tmp_path):
    lab = small_loop(tmp_path).plan({"matrix.flows": ["1500 m3/h"], "fit.enabled": False})
    lab.bench(
        {f"sensors.dp{n}.sense": "subtracted" for n in range(1, 10)}
        | {"simulation.loop.pressure_loss": "1 bar"}
    )
    assert largest_deviation(lab, lab.run()) < 0.1


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (
            lambda folder: small_loop(folder).plan(
                {"matrix.flows": ["300 m3/h"], "references": ["G250-1"], "fit.enabled": False}
            ),
            "standards.G250-1.drift",
        ),
        (lambda folder: with_meter(Lab(folder, "nozzle"), flows=["41 m3/h"]), "nozzles.N40.drift"),
    ],
)
def test_a_standard_with_no_stated_drift_gets_a_warning(tmp_path, build, key):
    lab = build(tmp_path)
    stated = lab.command("check")
    assert stated.status == 0 and "drift" not in stated.stdout + stated.stderr
    unstated = lab.bench({"loop.drift": DELETE}).command("check")
    assert unstated.status == 0 and key in unstated.stdout + unstated.stderr
    assert len(found(lab.run().notices, "flow.no_drift", key=key.removesuffix(".drift"))) == 1
