from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.conformity import Meter, preset_flows, shipped_rules
from analysis.conformity.presets import PRESETS
from analysis.exceptions import InputError


@pytest.mark.parametrize(
    ("name", "qmin", "flows"),
    [
        ("en12261", 5, [100, 70, 40, 25, 10, 5]),
        ("en12261", 5.2, [100, 70, 40, 25, 10, 5.2]),
        ("en12261", 3, [100, 70, 40, 25, 10, 5, 3]),
        ("en12261", 100 / 30, [100, 70, 40, 25, 10, 5, 3.333]),
        ("en12261", 2, [100, 70, 40, 25, 15, 5, 2]),
        ("aga9", None, [100, 75, 50, 25, 10, 5, 2.5]),
        ("aga9", 1, [100, 75, 50, 25, 10, 5, 2.5]),
        ("aga9", 4, [100, 75, 50, 25, 10, 5, 4]),
        ("oiml-r137", 1, [100, 46.42, 21.54, 10, 4.642, 2.154, 1]),
        ("oiml-r137", 2, [100, 46.42, 21.54, 10, 4.642, 2]),
        ("oiml-r137", 5, [100, 54.93, 30.17, 16.57, 9.103, 5]),
        ("oiml-r140", 5, [100, 70, 40, 25, 10, 5]),
        ("seven", None, [100, 70, 55, 40, 25, 10, 5]),
        ("seven", 2, [100, 70, 55, 40, 25, 10, 2]),
        ("seven", 10, [100, 70, 55, 40, 25, 15.81, 10]),
    ],
)
def test_flows(name, qmin, flows):
    assert preset_flows(name, Meter(100, qmin)) == pytest.approx(flows, rel=3e-4)


@pytest.mark.parametrize(("name", "second"), [("aga9", 75), ("oiml-r137-1", 46.416), ("mid-1.0", 70)])
def test_a_rule_set_gives_its_own_flows(name, second):
    assert preset_flows(shipped_rules(name), Meter(100, 1))[1] == pytest.approx(second, rel=1e-5)


@given(st.sampled_from(PRESETS), st.floats(20, 1000))
def test_flows_fall_from_qmax_and_stay_in_range(name, ratio):
    flows = preset_flows(name, Meter(1, 1 / ratio))
    assert flows[0] == 1
    assert all(high > 1.05 * low for high, low in pairwise(flows))
    assert flows[-1] == pytest.approx(max(1 / ratio, 0.025 if name == "aga9" else 0))


@pytest.mark.parametrize(
    ("name", "qmin", "message"),
    [
        ("six", 5, "Use one of"),
        ("oiml-r137", None, "qmin"),
        ("en12261", None, "qmin"),
        ("en12261", 10, "narrow"),
    ],
)
def test_refusals(name, qmin, message):
    with pytest.raises(InputError, match=message):
        preset_flows(name, Meter(100, qmin))
