"""What the import of a flow loop's log says about its laps and its standards."""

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
