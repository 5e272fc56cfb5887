"""Converters that hold their gas at other reference conditions, and the C6+ of a chromatograph."""

import pytest
import tomli_w

from analysis.vcd.gas_conditions import gas_doubts
from analysis.vcd.points import Point
from drivers import MAPS_FOLDER, Reading
from procedures.vcd.constants import constants_to_judge, gas_hints
from procedures.vcd.device import Device
from procedures.vcd.result import DeviceResult
from tests.analysis.gas.test_reference_conditions import AT_0, AT_15, EXAMPLE
from tests.gascal.certificates.reading import Dcc, Pdf
from tests.gascal.logs.conftest import Example
from tests.lab import small_loop, small_vcd

FIFTEEN = {"combustion_temperature": "15 degC", "metering_temperature": "15 degC"}
SHARES = {"method": "sgerg88", "carbon_dioxide": "1.5236 %", "hydrogen": "0 %"}
HEAT = SHARES | {"calorific_value": "39.734 MJ/m3"}
BY_D, BY_DENSITY = HEAT | {"relative_density": 0.6239}, HEAT | {"density": "0.7646 kg/m3"}
CONVERTED = SHARES | {"calorific_value": "41.894 MJ/m3", "relative_density": 0.6241}
ANALYSIS = {"method": "sgerg88", "composition": EXAMPLE.fractions}


def with_gas(lab, gas):
    return lab.plan({f"devices.#{number}.gas": gas for number in (0, 1)})


@pytest.fixture(scope="module")
def unstated(tmp_path_factory):
    """Two perfect devices at 15/15 °C. The first reports its conditions; the second only Hs and density."""
    lab = small_vcd(tmp_path_factory.mktemp("vcd"))
    own = lab.read(MAPS_FOLDER / "elster-ek260.toml")
    own["registers"]["density"] = own["registers"].pop("relative_density") | {"unit": "kg/m3"}
    own["registers"]["calorific_value"] = {"register": 333, "type": "float32", "unit": "kWh/m3"}
    (lab.folder / "own.toml").write_text(tomli_w.dumps(own), encoding="utf-8")
    lab.bench(
        {
            "instruments.port1.addresses": {"calorific_value": "10:312"},
            "instruments.port1.simulation": {"serial": "1000001", "gas": ANALYSIS | FIFTEEN},
            "instruments.port2.simulation": {"serial": "1000002", "gas": BY_DENSITY | FIFTEEN},
            "instruments.port2.map": "own.toml",
            "instruments.port2.quiet_time": "0 s",
        }
    )
    (first,) = lab.read(lab.plan_path)["devices"]
    devices = [first, first | {"serial": "1000002", "instrument": "port2"}]
    with_gas(lab.plan({"devices": devices, "volume_check.enabled": False}), BY_D)
    lab.result = lab.run()
    return lab


@pytest.fixture
def lab(unstated, tmp_path):
    return unstated.copy_to(tmp_path / "lab")


def corrected(lab, *flags):
    outcome = lab.steer("reprocess", "last", *flags, "--reason", "As the device holds it", "--json")
    assert outcome.status in (0, 4), outcome.stderr
    return outcome.json


def test_unstated_conditions_fail_with_hints(unstated):
    result, said = unstated.result, "\n".join(unstated.result.warnings)
    assert [device.verdict for device in result.devices] == ["fail", "fail"]
    assert "1000001: It holds its gas data for a metering temperature of 15 °C" in said
    assert "1000002: Its density of 0.7646 kg/m3 is that of the plan's gas for metering at 15 °C" in said
    for serial in ("1000001", "1000002"):
        assert f"{serial}: No metering temperature is stated" in "\n".join(unstated.person.told)
        assert f"{serial}: The largest error is" in said


@pytest.mark.parametrize("gas", [BY_D, BY_DENSITY, ANALYSIS])
def test_stated_conditions_pass(lab, gas):
    found = corrected(lab, "--plan", with_gas(lab, gas | FIFTEEN).plan_path)
    assert found["verdict"] == "pass"
    assert all(abs(point["error_pct"]) < point["expanded_uncertainty_pct"] for point in found["points"])
    for device in found["devices"]:
        read = {each["item"] for each in device["constants"] if each["by"] == "device"}
        assert "calorific value" in read and len(read & {"density", "relative density"}) == 1
    assert found["warnings"] == []


def test_values_that_were_converted_by_hand_get_a_hint(lab):
    said = with_gas(lab, CONVERTED).command("check", "--json").json["findings"]
    assert "is that of the plan's gas for combustion at 15 °C, metering at 15 °C" in str(said)


def test_corrections_keep_the_conditions_and_the_certificate_names_them(lab, monkeypatch):
    monkeypatch.setattr("gascal.documents.pdf._svg", lambda plot: '<svg xmlns="http://www.w3.org/2000/svg"/>')
    sets = [f"--set=plan.devices[{n}].gas.{key}={value}" for n in (1, 2) for key, value in FIFTEEN.items()]
    assert corrected(lab, *sets)["verdict"] == "pass"
    rows = "".join(f"{name},{x}\n" for name, x in EXAMPLE.fractions.items())
    (lab.folder / "gas.csv").write_text(f"component,fraction\n{rows}")
    assert corrected(lab, "--gas", lab.folder / "gas.csv")["verdict"] == "pass"
    drafted = lab.steer("certificate", "draft", "last", "--item", "1000002", "--out", lab.folder / "out")
    assert drafted.status == 0, drafted.stderr
    (pdf,), (dcc,) = ([*(lab.folder / "out").glob(pattern)] for pattern in ("*.pdf", "*.xml"))
    assert "combustion at 15 °C, metering at 15 °C and 1.01325 bar" in Pdf(pdf.read_bytes()).text
    for key in ("gascal_combustionTemperature", "gascal_meteringTemperature"):
        assert Dcc(dcc.read_bytes()).numbers(key, "degC") == pytest.approx([15])


def test_a_result_stored_without_conditions_had_those_of_sgerg(unstated):
    stored = unstated.result.devices[0].model_dump(mode="json", exclude={"gas_conditions"})
    assert str(DeviceResult.model_validate(stored).gas_conditions).startswith("combustion at 25 °C")
    assert DeviceResult.model_validate(stored | {"constants": []}).gas_conditions is None


def device(gas):
    ranges = {"pressure_range": ["2 bar", "10 bar"], "temperature_range": ["0 degC", "40 degC"]}
    return Device.model_validate({"serial": "1", "instrument": "operator", "gas": gas} | ranges)


def judged(gas, **values):
    read = {channel: Reading(channel, value, "", "", 1e-5) for channel, value in values.items()}
    constants = [each for each in constants_to_judge(device(gas), read) if each.channel in read]
    return all(each.agrees_with(read[each.channel]) for each in constants), [*gas_hints(device(gas), read)]


def test_a_wrong_constant_still_fails_and_gets_no_hint():
    assert judged(BY_D | FIFTEEN, density=AT_15[2], calorific_value=AT_15[0]) == (True, [])
    assert judged(BY_D | FIFTEEN, density=AT_15[2] + 5e-4) == (False, [])
    assert judged(BY_DENSITY | FIFTEEN, relative_density=0.6243) == (False, [])
    assert judged(BY_D | FIFTEEN, relative_density=0.6240) == (False, [])
    assert judged(BY_D | FIFTEEN, relative_density=0.6241, density=AT_15[2]) == (False, [])
    assert judged(BY_D | FIFTEEN, calorific_value=41e6) == (False, [])


def test_d_is_held_to_four_decimals_where_the_device_also_gives_its_density():
    assert judged(BY_D | FIFTEEN, relative_density=0.6239, density=AT_15[2]) == (True, [])
    assert judged(BY_D | FIFTEEN, relative_density=0.6240, density=AT_15[2]) == (False, [])


@pytest.mark.parametrize(
    ("gas", "read", "agrees"),
    [
        (CONVERTED, {"metering_temperature": 288.15}, True),
        (CONVERTED, {"metering_pressure": 101300, "calorific_value": 41.894e6}, True),
        (CONVERTED | {"metering_temperature": "0 degC"}, {"metering_temperature": 288.15}, False),
        (BY_D, {"metering_temperature": 288.15, "calorific_value": 39.734e6}, False),
    ],
)
def test_other_conditions_get_a_hint_and_fail_only_a_plan_that_cannot_be_right(gas, read, agrees):
    verdict, (hint,) = judged(gas, **read)
    assert verdict == agrees and hint.startswith("It holds its gas data for a metering")


def test_a_density_in_the_place_of_d_gets_a_hint():
    for reading in ({"relative_density": AT_0[1]}, {"density": AT_0[2]}):
        agrees, hints = judged(CONVERTED | {"relative_density": AT_0[2]}, **reading)
        assert not agrees and "Give it as density" in hints[-1]


def test_the_operator_is_told_the_conditions_and_both_forms_of_the_density():
    questions = [each.question for each in constants_to_judge(device(BY_DENSITY | FIFTEEN), ())][3:5]
    assert questions == [
        "Is its calorific value set to 39.734 MJ/m3 (for combustion at 15 °C, metering at 15 °C and "
        "1.01325 bar)?",
        "Is its density set to 0.7646 kg/m3 (or its relative density to about 0.624)?",
    ]


def test_a_log_s_plan_may_give_the_same_gas_in_other_terms(tmp_path):
    example = Example(tmp_path, "vcd")
    before = example.result()
    # 40.66 MJ/m3 and 0.581 at 15/15 °C, by the factors of ISO 12213-3 and dry air of 1.2254 kg/m3.
    gas = {"calorific_value": f"{40.66 / 1.0543} MJ/m3", "density": f"{0.581 / 1.0002 * 1.2254} kg/m3"}
    after = example.change(
        plan={"devices.#0.gas": SHARES | {"carbon_dioxide": "0.6 %"} | gas | FIFTEEN}
    ).result()
    assert after["verdict"] == before["verdict"] == "pass"
    errors = [[point["error_pct"] for point in each["points"]] for each in (before, after)]
    assert errors[1] == pytest.approx(errors[0], abs=0.01)


def test_unstated_conditions_get_a_hint_unless_the_errors_rule_the_others_out():
    conversion = device(BY_D).calculation

    def hints(bar, error_pct):
        c = conversion.factor(1e5 * bar, 280) * (1 + error_pct / 100)
        return [
            *gas_doubts(
                conversion, [Point(number=1, p_pa=1e5 * bar, t_k=280, c_device=c, error_pct=error_pct)]
            )
        ]

    assert hints(60, 0.05) == []
    assert hints(3, 0.05)[0].startswith("No metering temperature is stated")


def test_a_run_splits_c6_plus_by_its_code_and_a_correction_by_the_plan(tmp_path):
    gas = {"CH4": 0.976, "N2": 0.02, "hexane": 0.002, "heptane": 0.001, "octane": 0.001}
    lab = small_loop(tmp_path).plan(
        {"matrix.flows": ["2000 m3/h"], "matrix.repeats": 1, "fit.enabled": False}
    )
    lab.bench({"simulation.loop.gas": gas, "instruments.chromatograph.simulation": {"c6_plus_code": 110}})
    (lap,) = lab.run().meters[0].laps
    assert sorted(lap.composition.values()) == pytest.approx(sorted(gas.values()), rel=1e-6)
    with lab.store() as store:
        stored = {r.channel: r.value for r in store.load("last").readings if r.instrument == "chromatograph"}
    assert (stored["C6+"], sum(stored.values())) == pytest.approx((0.004, 1))
    shown = " ".join(lab.steer("show", "last", "--full").stdout.split())
    assert "50 % n-hexane, 25 % n-heptane, 25 % n-octane" in shown
    (lap,) = corrected(lab, "--set", "plan.gas.c6_plus_split=75/25")["meters"][0]["laps"]
    assert (lap["composition"]["hexane"], lap["composition"]["nitrogen"]) == pytest.approx((0.003, 0.02))
