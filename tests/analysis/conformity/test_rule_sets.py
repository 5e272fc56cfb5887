"""The shipped files against the tables they come from, and what they ask of a meter."""

import json

import pytest
from pydantic import ValidationError

from analysis.conformity import Meter, RuleSet, assess, shipped_rules
from analysis.conformity.review import review_meter
from analysis.conformity.rules import RULES_FOLDER
from analysis.exceptions import InputError

NAMES = ["aga9", "en12261", "mid-1.0", "mid-1.5", "nl-1.0", "oiml-r137-0.5", "oiml-r137-1", "oiml-r137-1.5"]
NAMES += ["pl-1.0", "pl-1.5"]


def test_the_shipped_names():
    assert sorted(path.stem for path in RULES_FOLDER.glob("*.toml")) == NAMES
    with pytest.raises(InputError, match="Use one of aga9"):
        shipped_rules("mid")


@pytest.mark.parametrize("name", NAMES)
def test_a_rule_set_survives_storage_and_states_its_standing(name):
    rules = shipped_rules(name)
    assert RuleSet.model_validate(json.loads(json.dumps(rules.model_dump(mode="json")))) == rules
    assert ("are confirmed by" if name.startswith(("mid", "nl", "pl")) else "Unconfirmed") in rules.standing


@pytest.mark.parametrize(
    ("name", "diameter", "in_service", "lower", "upper", "wme"),
    [
        ("oiml-r137-0.5", None, False, 1, 0.5, 0.2),
        ("oiml-r137-0.5", None, True, 2, 1, 0.2),
        ("oiml-r137-1", None, False, 2, 1, 0.4),
        ("oiml-r137-1", None, True, 4, 2, 0.4),
        ("oiml-r137-1.5", None, False, 3, 1.5, 0.6),
        ("oiml-r137-1.5", None, True, 6, 3, 0.6),
        ("mid-1.0", None, False, 2, 1, None),
        ("mid-1.5", None, False, 3, 1.5, None),
        ("nl-1.0", None, False, 2, 1, None),
        ("pl-1.0", None, False, 2, 1, None),
        ("pl-1.0", None, True, 3, 1.5, None),
        ("pl-1.5", None, False, 3, 1.5, None),
        ("en12261", None, False, 2, 1, 0.4),
        ("aga9", 0.254, False, 1.4, 1, None),
        ("aga9", 0.3048, False, 1.4, 0.7, None),
        ("aga9", 0.289, False, 1.4, 0.7, None),
    ],
)
def test_limits(name, diameter, in_service, lower, upper, wme):
    found = assess([], Meter(1, 0.005, 0.1, diameter), shipped_rules(name), in_service=in_service)
    limits = found.mpe_lower_pct, found.mpe_upper_pct, found.wme_limit_pct
    assert limits == pytest.approx((lower, upper, wme))


@pytest.mark.parametrize(
    ("name", "ratio", "highest_qt"),
    [
        ("mid-1.0", 20, 1 / 5),
        ("mid-1.5", 150, 1 / 10),
        *((name, *row) for name in NAMES[5:8] for row in ((5, 1 / 5), (49, 1 / 5), (50, 1 / 10))),
        ("en12261", 20, 0.2),
        ("en12261", 30, 0.15),
        ("en12261", 50, 0.1),
        ("aga9", 30, 0.1),
    ],
)
def test_the_highest_qt(name, ratio, highest_qt):
    rules, qmax = shipped_rules(name), 650 / 3600
    assert review_meter(rules, Meter(qmax, qmax / ratio, qmax * highest_qt, 0.2)) == []
    (finding,) = review_meter(rules, Meter(qmax, qmax / ratio, qmax * highest_qt * 1.01, 0.2))
    assert finding.startswith("Qt is")


@pytest.mark.parametrize(
    ("name", "ratio", "least"),
    [("mid-1.0", 19.9, 20), ("mid-1.5", 149, 150), ("oiml-r137-1", 4.9, 5), ("en12261", 18, 20)],
)
def test_too_narrow_a_range(name, ratio, least):
    (finding,) = review_meter(shipped_rules(name), Meter(1, 1 / ratio, 1 / ratio))
    assert f"at least {least}." in finding


@pytest.mark.parametrize(("qmax", "qmin", "qt"), [(250, 13, 50), (1000, 32, 150), (650, 13, 65)])
def test_qt_of_a_turbine_follows_from_its_plate(qmax, qmin, qt):
    found = assess([], Meter(qmax / 3600, qmin / 3600), shipped_rules("en12261"))
    assert found.qt_m3_s * 3600 == pytest.approx(qt)


@pytest.mark.parametrize(
    ("name", "meter", "in_service", "lacks"),
    [
        ("aga9", Meter(1), False, ["Give qt", "Give its diameter"]),
        ("en12261", Meter(1), False, ["Give its qmin"]),
        ("en12261", Meter(1, 0.1), False, ["Give qt"]),
        ("oiml-r137-1", Meter(1, 0.05), False, ["Give qt"]),
        ("mid-1.0", Meter(1, 0.05, 0.2), True, ["in service"]),
    ],
)
def test_all_that_is_lacking_is_named(name, meter, in_service, lacks):
    with pytest.raises(InputError) as raised:
        review_meter(shipped_rules(name), meter, in_service=in_service)
    assert all(text in problem for text, problem in zip(lacks, raised.value.problems, strict=True))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"same_sign_limit": 0.5}, "no unit"),
        ({"same_sign_limit": "50 %"}, "Check the unit"),
        ({"same_sign": "0.5 %"}, "Extra inputs"),
        ({"repeatability": {"runs": 3}}, "needs one limit"),
        ({"mpe": [{"new": {"lower": "2 %", "upper": "1 %"}}] * 2}, "from_diameter"),
        ({"ranges": [{"highest_qt": "10 %"}] * 2}, "from_ratio"),
    ],
)
def test_a_bad_edit_is_refused(change, message):
    with pytest.raises(ValidationError, match=message):
        RuleSet.model_validate(shipped_rules("mid-1.0").model_dump(mode="json") | change)


@pytest.mark.parametrize("declared", [(0,), (float("nan"),), (1, 1), (1, 0.1, 0.05), (1, 0.1, 2)])
def test_an_impossible_meter_is_refused(declared):
    with pytest.raises(InputError):
        Meter(*declared)
