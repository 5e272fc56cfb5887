"""The sense of a pressure difference, and the pressures that cannot be true."""

import math
import random
import re

import pytest

from acquisition import Store
from gascal.certificates.items import chosen_items
from procedures import result_of
from tests.gascal.logs.loops import ABSOLUTE, DIFFERENCE, REFERENCE, THERMOMETER, Loop, shared_case
from tests.lab import DELETE

# Nitrogen at 10 bar and 20 °C has 11.52 kg/m³. 360 m³/h in 100 mm are 12.73 m/s.
DYNAMIC_MBAR = 11.52 * (0.1 / (math.pi / 4 * 0.1**2)) ** 2 / 2 / 100
SUBTRACTED = {"sensors.dp_b.sense": "subtracted"}


def series(folder, mbar, home, meters=("a", "b"), turned=()):
    """Perfect meters in the order of `mbar`, which holds each one's pressure above 10 bar.

    The absolute sensor is at `home`. Without that, each has its own. `turned` are logged with the other sign.
    """
    positions, sensors, row = {}, {"p": ABSOLUTE}, {"p": 10 + mbar.get(home, 0) / 1000}
    for number, (name, above) in enumerate(mbar.items()):
        position = {"volume": f"{number} l", "pressure": "p", "temperature": f"t_{name}"}
        sensors[f"t_{name}"], row[f"t_{name}"] = THERMOMETER, 20
        if home is None:
            position["pressure"], sensors[f"p_{name}"] = f"p_{name}", ABSOLUTE
            row[f"p_{name}"] = 10 + above / 1000
        elif name != home:
            position["pressure_difference"], sensors[f"dp_{name}"] = f"dp_{name}", DIFFERENCE
            row[f"dp_{name}"] = (above - mbar[home]) * (-1 if name in turned else 1)
        positions[name] = position | {"pulses": f"counter:{number}"}
        row["R" if name == "ref" else name] = round(1e8 / (1 + above / 1e4))
    bench = {"sensors": sensors, "loop": {"positions": positions}, "standards": {"R": REFERENCE}}
    fine = {"pulse_constant": "1e7 /m3"}
    loop = Loop(folder, bench, meters, 10, 360, {"N2": 1.0}).laps(row)
    plan = {f"meters.#{n}.{key}": value for n in range(len(meters)) for key, value in fine.items()}
    return loop.change(plan=plan, bench={f"standards.R.{key}": value for key, value in fine.items()})


def errors_of(result):
    return [point["error_pct"] for point in result["points"]]


def causes_of(result):
    return [meter["laps"][0]["invalid"] for meter in result["meters"]]


def near(*errors):
    """The logs leave out that Z changes with the pressure."""
    return pytest.approx(list(errors), abs=0.003)


def test_the_shared_case_with_a_drop_logged_as_positive(shared, tmp_path):
    case = shared_case(shared, tmp_path, "difference-sign")
    first, second = causes_of(case.result())
    assert first is None and 'sensors.dp2.sense = "subtracted"' in second
    result = case.change(mapping={"sensors.dp2": {"column": "dp2", "sense": "subtracted"}}).result()
    assert errors_of(result) == pytest.approx([0.2] * 12, abs=0.012) and result["verdict"] == "pass"


def test_the_shared_case_with_a_tapping_that_reads_low(shared, tmp_path):
    result = shared_case(shared, tmp_path, "reference-tapping").result()
    assert errors_of(result) == pytest.approx([0.2] * 12, abs=0.012) and result["verdict"] == "pass"


@pytest.mark.parametrize("seed", [0, 2, 4, 5, 6])  # five different orders
def test_one_wrong_sign_is_caught_in_any_arrangement_and_its_key_mends_it(tmp_path, seed):
    draw = random.Random(seed)
    order = draw.sample(["ref", "a", "b"], 3)
    mbar = {name: 30 - 30 * n + draw.uniform(-4, 4) for n, name in enumerate(order)}
    home, wrong = draw.sample(order, 2)
    loop = series(tmp_path, mbar, home, turned=[wrong])
    key = f'sensors.dp_{wrong}.sense = "subtracted"'
    if wrong == "ref":
        assert key in loop.refusal()
    else:
        found = dict(zip("ab", causes_of(loop.result()), strict=True))
        assert key in found.pop(wrong) and list(found.values()) == [None]
    result = loop.change(bench={f"sensors.dp_{wrong}.sense": "subtracted"}).result()
    assert errors_of(result) == near(0, 0) and not any(meter["warnings"] for meter in result["meters"])


def test_the_absolute_sensor_counts_as_a_place_though_no_meter_is_there(tmp_path):
    loop = series(tmp_path, {"ref": 50, "a": 0, "b": -30}, "a", meters=["b"], turned=["b"])
    assert "from position a to b" in loop.change(mapping={"sensors.t_a": DELETE}).refusal()


@pytest.mark.parametrize(("share", "counts"), [(0.95, True), (1.05, False)])
def test_a_tapping_may_read_low_by_the_dynamic_pressure(tmp_path, share, counts):
    loop = series(tmp_path, {"ref": -share * DYNAMIC_MBAR, "a": 0}, "a", meters=["a"])
    if not counts:
        assert "loop.positions.ref.tapping_allowance" in loop.refusal()
        loop.change(bench={"loop.positions.ref.tapping_allowance": 1.1})
    result = loop.result()
    assert errors_of(result) == near(0)
    (warning,) = result["meters"][0]["warnings"]
    effect = float(re.search(r"off by up to (\S+) %", warning)[1])
    assert effect == pytest.approx(2 * share * DYNAMIC_MBAR / 100, abs=0.002)
    stated = {"sensors.dp_ref.sense": "added", "loop.positions.ref.tapping_allowance": 2}
    assert loop.change(bench=stated).result()["meters"][0]["warnings"] == []


@pytest.mark.parametrize("mbar", [3, 0.2])
def test_a_rise_where_the_pressure_fell_before_is_a_reversed_flow(tmp_path, mbar):
    loop = series(tmp_path, {"ref": mbar, "a": 0}, "a", meters=["a"])
    header, row = loop.log.read_text(encoding="utf-8").splitlines()
    turned = row.replace(f",{mbar:.6f}", f",{-mbar:.6f}").replace("08:00", "08:05")
    forwards, backwards = loop.write(f"{header}\n{row}\n{turned}").result()["meters"][0]["laps"]
    assert forwards["invalid"] is None and "reversed" in backwards["invalid"]


def test_an_offset_that_does_not_matter_spoils_no_lap(tmp_path):
    loop = series(tmp_path, {"ref": -0.2, "a": 0}, "a", meters=["a"])
    result = loop.change(bench={"loop.positions.ref.tapping_allowance": 0.0}).result()
    assert errors_of(result) == near(0) and result["meters"][0]["warnings"] == []


@pytest.mark.parametrize("sense", [{}, {"sensors.dp_ref.sense": "added"}])
def test_a_slight_rise_from_the_reference_may_still_be_a_reversed_flow(tmp_path, sense):
    loop = series(tmp_path, {"ref": -0.2, "a": 0}, "a", meters=["a"]).change(bench=sense)
    (warning,) = loop.result()["meters"][0]["warnings"]
    assert ("reversed flow" if sense else "flowed backwards") in warning


def test_absolute_sensors_have_no_sign_to_doubt(tmp_path):
    result = series(tmp_path, {"ref": -5, "a": 0}, None, meters=["a"]).result()
    (warning,) = result["meters"][0]["warnings"]
    assert errors_of(result) == near(0) and "reversed flow" in warning and "sense" not in warning
    refusal = series(tmp_path, {"ref": -30, "a": 0}, None, meters=["a"]).refusal()
    assert "p_ref and p_a" in refusal and "exchanged" in refusal


def test_a_prover_is_compared_with_the_nozzle_behind_it(example):
    nozzle = example("nozzle").change(bench={"sensors.dp.sense": "subtracted"})
    assert 'sensors.dp.sense = "added"' in nozzle.refusal()


def test_range_and_corrections_are_for_the_reading_itself(tmp_path):
    rows = [{"reading": f"{mbar} mbar", "correction": "4 mbar"} for mbar in (0, 100)]
    loop = series(tmp_path, {"ref": 30, "a": 0, "b": -34}, "a", turned=["b"]).replace(
        "34.000000", "30.000000"
    )
    loop.change(bench=SUBTRACTED | {"sensors.dp_b.certificate.corrections": rows})
    assert errors_of(loop.result()) == near(0, 0)
    loop.change(bench={"sensors.dp_b.range": ["-100 mbar", "20 mbar"]})
    assert "read 34 mbar, outside its certified range of 0 mbar to 20 mbar" in causes_of(loop.result())[1]


def test_a_sense_in_the_wrong_place_is_refused(tmp_path):
    loop = series(tmp_path, {"ref": 30, "a": 0, "b": -30}, "a")
    loop.change(bench=SUBTRACTED, mapping={"sensors.dp_b.sense": "added", "sensors.p.sense": "added"})
    refusal = loop.refusal()
    assert '"added" here, and "subtracted" in the bench' in refusal and "sensors.p.sense: is for a" in refusal
    assert "sense is for a pressure difference" in loop.change(bench={"sensors.t_a.sense": "added"}).refusal()


def test_the_report_says_why_and_reprocessing_mends_it(tmp_path):
    loop = series(tmp_path, {"ref": 30, "a": 0, "b": -30}, "a", turned=["b"])
    (twin := tmp_path / "twin.csv").write_text(loop.log.read_text(encoding="utf-8") + "\n", encoding="utf-8")
    mapping, why = ("--mapping", tmp_path / "mapping.toml"), "M-b, point 1: As read by dp_b"
    assert loop.command("import-log", loop.log, twin, *mapping, "--dry-run").stdout.count(why) == 2
    assert loop.command("import-log", loop.log, *mapping).stdout.count(why) == 1
    assert why in loop.command("show", "last").stdout

    reprocess = "reprocess", "last", "--reason", "The transmitter shows the drop"
    assert loop.command(*reprocess, "--set", "bench.sensors.dp_b.sense=subtracted").status == 0
    assert loop.command(*reprocess, "--bench", tmp_path / "bench.toml").status == 0  # which states no sense
    assert errors_of(loop.command("show", "last", "--json").json) == near(0, 0)


def test_a_certificate_has_the_facts_and_not_the_advice(tmp_path):
    loop = series(tmp_path, {"ref": -5, "a": 0}, "a", meters=["a"])
    header, row = loop.log.read_text(encoding="utf-8").splitlines()
    impossible = row.replace(",-5.000000", ",-50.000000").replace("08:00", "08:05")
    loop.write(f"{header}\n{row}\n{impossible}").change(bench={"standards.R.drift": DELETE}).imported()
    with Store(loop.database) as store:
        (item,) = chosen_items(result_of(store, "last"))
    told, shown = " ".join(item.departures), " ".join(loop.command("show", "last").stdout.split())
    assert all(fact in told for fact in ("No drift is stated", "off by up to 0.10", "dynamic pressure"))
    for advice in ("standards.R.drift", "sensors.dp_ref.sense", "tapping_allowance", "gascal reprocess"):
        assert advice in shown and advice not in told


def test_stating_what_was_assumed_outdates_no_certificate(tmp_path):
    loop = series(tmp_path, {"ref": -5, "a": 0}, "a", meters=["a"])
    loop.imported()

    def revised(*keys):
        flags = (part for key in keys for part in ("--set", f"bench.{key}"))
        return loop.command("reprocess", "last", *flags, "--reason", "Seen", "--json").json["runs"][0]

    stated = "loop.air=dried", "sensors.dp_ref.sense=added", "loop.positions.ref.tapping_allowance=1"
    assert revised(*stated)["changed_items"] == []
    assert revised("sensors.dp_ref.sense=subtracted")["changed_items"] == ["M-a"]
