"""The clauses on a curve's shape, for a table of errors."""

import pytest

from tests.lab import gascal

FLOWS = (650, 455, 260, 162.5, 65, 32.5)


def evaluate(tmp_path, levels, *flags, pressures=True, rules="en12261"):
    rows = [
        # The flows are as measured, so they differ between the pressures.
        f"{flow * (1 - bar / 5000)},{flow * bar * 300},{level},0.01" + f",{bar}" * pressures
        for bar, level in levels.items()
        for flow in FLOWS
    ]
    header = "q [m3/h],reynolds,error [%],u [%]" + ",p [bar]" * pressures
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    meter = "--qmax", "650 m3/h", "--qmin", "32.5 m3/h", "--rules", rules, "--degree", 0
    return gascal("evaluate", "meter", tmp_path / "t.csv", *meter, *flags)


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [(["--diameter", "100 mm"], "pass"), (["--diameter", "150 mm"], "fail"), ([], "incomplete")],
)
def test_the_spread_between_pressures_depends_on_the_diameter(tmp_path, flags, verdict):
    found = evaluate(tmp_path, {18: -0.3, 50: 0.3}, "--json", *flags).json
    spread = found["clauses"][-1]
    assert (found["verdict"], spread["name"]) == (verdict, "spread between pressures")
    assert spread["value_pct"] == pytest.approx(0.6)


def test_the_report_names_what_was_not_tested(tmp_path):
    text = " ".join(evaluate(tmp_path, {18: 0.1}).stdout.split())
    assert "Not tested Repeatability (it takes 2 runs at one flow); spread between pressures" in text


@pytest.mark.parametrize(
    ("rules", "reasons"),
    [
        ("en12261", ["Incomplete: linearity", "Incomplete: spread between pressures"]),
        ("oiml-r137-1", []),
    ],
)
def test_rows_of_several_pressures_are_not_runs_of_one_curve(tmp_path, rules, reasons):
    levels = {35: -0.3, 50: 0.3}
    found = evaluate(tmp_path, levels, "--json", "--qt", "65 m3/h", pressures=False, rules=rules).json
    assert (found["reasons"], found["verdict"]) == (reasons, "incomplete" if reasons else "pass")
    assert [each["verdict"] for each in found["clauses"] if each["name"] == "repeatability"] == [None]
    assert any("Add a column p" in each for each in found["warnings"])
