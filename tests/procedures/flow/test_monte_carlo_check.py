import pytest

from analysis.uncertainty import Source, Uncertain
from procedures.flow.evaluation.item import Trial, check_lap
from procedures.flow.plan import MonteCarlo
from tests.notices import codes

X = Uncertain(0.0).plus(Source("x"), 2e-4)


def check(shift, **settings):
    """The model lies `shift` off the linear result. To one digit of u, 5e-5 is allowed."""
    return check_lap(MonteCarlo(**settings), 1, 1, Trial(lambda x: x["x"] + shift, {"x": X}, X))


@pytest.mark.parametrize(("shift", "warnings"), [(0.0, []), (1e-4, ["flow.monte_carlo"])])
def test_a_clear_verdict_takes_few_trials(shift, warnings):
    found, warned = check(shift)
    assert (found.trials, found.validated, codes(warned)) == (40_000, not warnings, warnings)


def test_a_verdict_in_doubt_takes_more():
    found, _ = check(4.7e-5)
    assert found.trials > 40_000
    assert found.validated


def test_the_plan_can_fix_their_number():
    assert check(0.0, trials=123_456)[0].trials == 123_456
