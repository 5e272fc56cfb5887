import json

import pytest
from pydantic import ValidationError

from analysis.conformity import Decision, probability_within
from analysis.exceptions import InputError


def test_the_examples_of_jcgm_106(shared):
    cases = json.loads((shared / "reference/jcgm106_conformity.json").read_text(encoding="utf-8"))["cases"]
    found = [probability_within(case["y"], case["u"], case["lower"], case["upper"]) for case in cases]
    assert [f"{each:.2f}" for each in found] == [case["published"] for case in cases]


def test_the_risk_at_the_limit_and_at_the_guard_band():
    assert probability_within(1, 0.1, -1, 1) == pytest.approx(0.5)
    assert 1 - probability_within(0.8, 0.1, -1, 1) == pytest.approx(0.023, abs=5e-4)
    assert [probability_within(y, 0, -1, 1) for y in (1, 1.1)] == [1, 0]


@pytest.mark.parametrize("arguments", [(0, -1, 0, 1), (float("nan"), 1, 0, 1), (0, 1, 1, 0)])
def test_bad_input(arguments):
    with pytest.raises(InputError):
        probability_within(*arguments)


def test_the_description_names_the_band():
    assert "no guard band" in Decision().description
    assert "w = 1.5 U" in Decision(rule="guard_band", guard_band=1.5).description
    assert Decision.model_validate(Decision().model_dump(mode="json")) == Decision()


@pytest.mark.parametrize("table", [{"guard_band": 2}, {"rule": "guard_band", "guard_band": -1}])
def test_a_band_that_would_not_guard_is_refused(table):
    with pytest.raises(ValidationError):
        Decision.model_validate(table)
