"""Van der Grinten and van der Spek, OIML Bulletin LV (1), 2014, table I: -0.175 % with U = 0.29 %."""

import pytest

from tests.gascal.logs.loops import shared_case


def assert_as_published(result):
    (point,) = result["points"]
    assert point["error_pct"] == pytest.approx(-0.175, abs=0.001)
    assert point["expanded_uncertainty_pct"] == pytest.approx(0.29, abs=0.005)


def test_the_shipped_example(example):
    lap = example("published-lap")
    lap.log = lap.folder / "log.csv"
    result = lap.result()
    assert_as_published(result)
    assert result["meters"][0]["monte_carlo"]["interval_pct"] == pytest.approx([-0.46, 0.11], abs=0.01)
    assert not result["simulated"] and result["warnings"] == []


def test_the_shared_case(shared, tmp_path):
    assert_as_published(shared_case(shared, tmp_path, "published-lap").result())
