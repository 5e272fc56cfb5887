"""What the import of a flow loop's log says about its laps and its standards."""

import pytest

from tests.lab import DELETE


def test_a_nozzles_report_says_why_a_lap_is_invalid(example):
    nozzle = example("nozzle").replace("999.975,101.3,", "999.975,900.0,")
    shown = nozzle.command("import-log", nozzle.log, "--mapping", nozzle.folder / "mapping.toml").stdout
    _, section = " ".join(shown.split()).split("Invalid laps ")
    assert "point 1 (lap 1): " in section[:40] and "may not be choked" in section[:100]


def test_only_a_drift_that_is_not_stated_gets_a_warning(example):
    meter = example("meter").change(bench={"standards.G250.drift": DELETE})
    (warning,) = (each for each in meter.result()["warnings"] if "drift" in each)
    assert "standards.G250.drift" in warning


def test_the_loops_drift_serves_the_standards_that_state_none(example):
    result = example("meter").change(bench={"standards.G250.drift": DELETE, "loop.drift": "0.3 %"}).result()
    assert not any("drift" in each for each in result["warnings"])
    budget = {line["source"]: line["u_pct"] for line in result["points"][1]["budget"]}
    # The G1000 states a drift of zero. The G250 takes a fifth of the gas.
    assert budget["drift of the standards"] == pytest.approx(0.2 * 0.3 / 3**0.5, rel=0.02)
