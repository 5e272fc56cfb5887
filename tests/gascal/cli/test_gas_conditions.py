"""Hs and d at other reference conditions, in the commands that need no bench."""

import pygerg
import pytest

from tests.analysis.gas.test_reference_conditions import AT_0, AT_15, EXAMPLE
from tests.lab import gascal

STATE = ("--p", "60 bar", "--t", "5 degC", "--json")
FIFTEEN = ("--combustion-temperature", "15 degC", "--metering-temperature", "15 degC")
HELD = ("--hs", AT_15[0] / 1e6, "--co2", 0.015236, "--h2", 0)


def true_z(bar, celsius):
    return pygerg.sgerg(0.015236, AT_0[0] / 1e6, AT_0[1], 0, bar, celsius)[1]


@pytest.mark.parametrize(
    "weight", [("--d", AT_15[1]), ("--density", AT_15[2]), ("--density", "0,76462 kg/m³")]
)
def test_z_from_values_at_15_degrees(weight):
    found = gascal("gas", *HELD, *weight, *FIFTEEN, *STATE).json
    assert found["z"] == pytest.approx(true_z(60, 5), rel=1e-4)
    assert found["gas_conditions"]["metering_temperature_k"] == 288.15


def test_a_composition_gives_its_values_at_the_stated_conditions(tmp_path):
    rows = "".join(f"{name},{x}\n" for name, x in EXAMPLE.fractions.items())
    (tmp_path / "gas.csv").write_text(f"component,fraction\n{rows}")
    found = gascal("gas", tmp_path / "gas.csv", *FIFTEEN, *STATE).json
    keys = "calorific_value_j_m3", "relative_density", "metering_density_kg_m3", "wobbe_index_j_m3"
    assert [found[key] for key in keys] == pytest.approx([*AT_15, 50.30318e6], rel=1e-5)


def test_the_c6_plus_of_a_table_is_split_by_a_flag(tmp_path):
    (tmp_path / "gas.csv").write_text("component,fraction [%]\nCH4,99.8\nC6+,0.2\n")
    found = gascal("gas", tmp_path / "gas.csv", "--c6-plus-split", "50/25/25", *STATE).json
    assert found["composition"]["octane"] == pytest.approx(0.0005)
    assert "25 % n-octane" in found["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((*HELD, "--d", "0.76 kg/m3"), "Give it as --density"),
        ((*HELD, "--d", 0.62, "--density", 0.76), "--d or --density, not both"),
        ((*HELD, "--d", 0.62, "--metering-temperature", 15), "--metering-temperature: '15' has no unit"),
        (("--hs", 35, "--d", 0.48, "--co2", 0, "--h2", 0.2), "ends at 10 % hydrogen"),
        (("--hs", 35), "ends at 10 % hydrogen"),
        ((), "ends at 10 % hydrogen"),
        (("--c6-plus-split", "1/2"), "--c6-plus-split: '1/2' is no split"),
    ],
)
def test_refusals(flags, message):
    outcome = gascal("gas", *flags, *STATE)
    assert outcome.status == 2
    assert message in outcome.stderr


@pytest.mark.parametrize("title", ["fraction [mass %]", "volume fraction"])
def test_no_hint_turns_other_fractions_into_mole_fractions(tmp_path, title):
    (tmp_path / "gas.csv").write_text(f"component,{title}\nCH4,1\n")
    assert "must hold mole fractions" in gascal("gas", tmp_path / "gas.csv", *STATE).json["error"]


def test_a_table_of_a_perfect_device_passes_once_the_conditions_are_stated(tmp_path):
    rows = [
        f"{p},{t},{p / 1.01325 * 288.15 / (t + 273.15) * true_z(1.01325, 15) / true_z(p, t):.5f}\n"
        for t in (-10, 15, 40)
        for p in (14, 42, 70)
    ]
    (tmp_path / "vcd.csv").write_text("p [bar],t [degC],C\n" + "".join(rows))
    command = "evaluate", "vcd", tmp_path / "vcd.csv", *HELD
    unstated = gascal(*command, "--d", AT_15[1], "--json")
    assert unstated.status == 4
    assert "if the gas data were for combustion at 15 °C, metering at 15 °C" in unstated.stderr
    assert "--metering-temperature" in unstated.stderr
    for weight in (("--d", AT_15[1]), ("--density", AT_15[2])):
        stated = gascal(*command, *weight, *FIFTEEN, "--json")
        assert stated.status == 0 and "gas data" not in stated.stderr
        assert max(abs(point["error_pct"]) for point in stated.json["points"]) < 0.02
    assert "metering at 15 °C" in gascal(*command, *weight, *FIFTEEN).stdout
