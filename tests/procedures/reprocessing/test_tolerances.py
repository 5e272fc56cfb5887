"""What counts as a change of a result. The results are those that the first release stored."""

import math
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition import Store
from procedures.catalogue import procedure_class, restored_result
from procedures.custom import CustomProcedure
from procedures.reprocessing import curve_shifts, differences
from procedures.reprocessing.defaults import reprocessing_of
from procedures.reprocessing.keys import parse_key
from tests.first_release import RUNS, unpacked

VCD, METER, NOZZLE, SCRIPT = "vcd demo", "right standard", "nozzle, prover", "script"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    with Store(unpacked(tmp_path_factory.mktemp("old"))) as store:
        return {name: store.evaluation(run) for name, run in RUNS.items()}


def kind_of(result):
    name = result["procedure"]
    return reprocessing_of(CustomProcedure if name.endswith(".py") else procedure_class(name))


def curve_shifts_between(before, after):
    return curve_shifts.curve_shifts_between(*map(kind_of(before).curves, (before, after)))


def shifts_between(before, after):
    return differences.shifts_between(restored_result(before), restored_result(after))


def counts(before, after):
    curves = [each for each in curve_shifts_between(before, after) if each.matters]
    figures = before["procedure"].endswith(".py") and shifts_between(before, after)
    return bool(list(kind_of(before).differences(before, after)) or curves or figures)


def altered(result, key, change):
    copy = table = deepcopy(result)
    *parents, last = parse_key(key)
    for part in parents:
        table = table[part]
    table[last] = change(table[last] if isinstance(last, int) else table.get(last))
    assert copy != result
    return copy


def plus(step):
    return lambda value: value + step


def becomes(new):
    return lambda value: new


def band(key, factor=1.0, step=0.0):
    return lambda places: [each | {key: each[key] * factor + step} for each in places]


@pytest.mark.parametrize(
    ("run", "key", "change"),
    [
        (VCD, "devices[1].points[2].error_pct", plus(2e-5)),
        (VCD, "devices[1].points[2].expanded_uncertainty_pct", plus(2e-5)),
        (VCD, "devices[1].points[2].coverage_factor", plus(0.001)),
        (VCD, "devices[1].points[2].c_true", lambda c: c * (1 + 2e-7)),
        (VCD, "devices[1].points[2].fitted_pct", plus(2e-5)),
        (VCD, "devices[1].points[2].mpe_pct", plus(0.5)),
        (VCD, "devices[1].points[2].parts.pressure.error_pct", plus(2e-5)),
        (VCD, "devices[1].points[2].verdict", becomes("inconclusive")),
        (VCD, "devices[1].points", lambda points: points[:-1]),
        (VCD, "devices[1].fit", becomes(None)),
        (VCD, "devices[1].fit.suitable", becomes(False)),
        (VCD, "devices[1].expanded_uncertainty_pct", plus(0.001)),
        (VCD, "devices[1].volume_check", becomes(None)),
        (VCD, "devices[1].volume_check.expected_base_volume_m3", plus(0.01)),
        (VCD, "devices[1].constants[1].verdict", becomes("fail")),
        (VCD, "devices[1].serial", becomes("another")),
        (VCD, "ambient[1].t_k", plus(0.1)),
        (METER, "meters[1].wme_pct", plus(2e-5)),
        (METER, "meters[1].series[2].wme_uncertainty_pct", plus(2e-5)),
        (METER, "meters[1].series[2].assessment.wme_verdict", becomes("fail")),
        (METER, "meters[1].series[2].adjustment.factor", plus(1e-5)),
        (METER, "meters[1].points[1].laps", plus(-1)),
        (METER, "meters[1].points[1].reynolds", plus(100.0)),
        (METER, "meters[1].points[1].conformity.acceptance_limit_pct", plus(-0.1)),
        (METER, "meters[1].fit", becomes(None)),
        (METER, "meters[1].fit.band", band("error_pct", step=-0.04)),  # U is 0.15 %
        (METER, "meters[1].fit.band", band("expanded_uncertainty_pct", 1.25)),
        (NOZZLE, "nozzle.points[1].cd", plus(2e-7)),
        (NOZZLE, "nozzle.fit", becomes(None)),
        (NOZZLE, "nozzle.fit.band", band("cd", 1.0005)),
        (SCRIPT, "points[1].value", plus(1e-4)),
        (SCRIPT, "points[1].expanded_uncertainty", lambda u: 1.01 * u),
        (SCRIPT, "points[2].limit", becomes(1e-12)),
        (SCRIPT, "points", lambda figures: figures[:1]),
    ],
)
def test_what_a_certificate_states_counts(stored, run, key, change):
    after = altered(stored[run], key, change)
    assert counts(stored[run], after)
    assert counts(after, stored[run]) or "band" in key  # a U that was too large misled nobody


@pytest.mark.parametrize(
    ("run", "key", "change"),
    [
        (VCD, "warnings", plus(["A new one."])),
        (VCD, "devices[1].method", becomes("Other words")),
        (VCD, "devices[1].constants[1].item", becomes("Other words")),
        (VCD, "devices[1].points[2].budget", lambda lines: lines[::-1]),
        (VCD, "devices[1].points[2].remarks", plus(["Other words"])),
        (VCD, "devices[1].points[2].error_pct", plus(5e-6)),
        (VCD, "devices[1].fit.significance_f", plus(0.1)),
        (METER, "meters[1].monte_carlo", becomes({"error_pct": 1.0, "verdict": "pass"})),
        (METER, "meters[1].fit.chi2", plus(3.0)),
        (METER, "meters[1].fit.method", becomes("another")),
        (METER, "meters[1].fit.band", band("error_pct", step=0.025)),
        (METER, "meters[1].fit.band", band("expanded_uncertainty_pct", 1.15)),
        (METER, "meters[1].series[1].assessment.a_later_verdict", becomes("pass")),
        (METER, "meters[1].a_later_part", becomes({"error_pct": 1.0})),
        (METER, "meters[1].laps[1].invalid", becomes("Other words")),
        (NOZZLE, "nozzle.fit.band", band("cd", 1.00005)),
    ],
)
def test_wording_diagnostics_and_added_keys_do_not(stored, run, key, change):
    assert not counts(stored[run], altered(stored[run], key, change))


@settings(max_examples=20)
@given(
    st.sampled_from([VCD, METER, NOZZLE, SCRIPT, "two devices", "as left"]), st.randoms(use_true_random=True)
)
def test_last_digits_never_count(stored, run, random):
    def shaken(value):
        if isinstance(value, dict):
            return {key: shaken(each) for key, each in value.items()}
        if isinstance(value, list):
            return [shaken(each) for each in value]
        return value * (1 + random.uniform(-1e-9, 1e-9)) if isinstance(value, float) else value

    after = shaken(stored[run])
    assert not (counts(stored[run], after) or shifts_between(stored[run], after))


def test_laps_that_no_longer_count_are_told_once_for_each_cause(stored):
    before = after = altered(stored[METER], "meters[1].laps[1].invalid", becomes("It never counted"))
    for lap, cause in ((2, "It rises by 1.6"), (3, "It rises by 1.7"), (4, "Another cause")):
        after = altered(after, f"meters[1].laps[{lap}].invalid", becomes(cause))
    told = differences.lost_laps(restored_result(before), restored_result(after))
    assert [each.partition("such as ")[2] for each in told] == [
        "1.2 of RIGHT: It rises by 1.6",
        "2.1 of RIGHT: Another cause",
    ]


def test_the_figures_of_a_clause_count(stored):
    before = altered(stored[METER], "meters[1].clauses", becomes([{"value_pct": 0.1, "limit_pct": 0.3}]))
    for key in ("value_pct", "limit_pct"):
        assert counts(before, altered(before, f"meters[1].clauses[1].{key}", plus(0.01)))


def test_a_cd_curve_is_compared_with_the_interpolation_that_replaces_it(stored):
    between = band("cd", 1.001)(stored[NOZZLE]["nozzle"]["fit"]["band"])
    after = altered(stored[NOZZLE], "nozzle.interpolation_band", becomes(between))
    (shift,) = curve_shifts_between(stored[NOZZLE], after)
    assert shift.shift_pct == pytest.approx(0.1, abs=1e-4) and shift.matters


def test_one_curve_is_compared_with_each_pressures_curve_where_that_holds(stored):
    def level(fit, error):
        return fit | {
            "band": [x | {"error_pct": error, "expanded_uncertainty_pct": 0.2} for x in fit["band"]]
        }

    before = altered(stored[METER], "meters[1].fit", lambda fit: level(fit, 0.1))
    after = altered(before, "meters[1].fits", lambda fits: [level(fits[0], 0.13), level(fits[1], 0.04)])
    assert curve_shifts_between(before, after) == ()
    after["meters"][0]["curve_form"] = "per_pressure"
    (shift,) = curve_shifts_between(before, after)
    assert (shift.shift_pct, shift.shift_over_u, shift.uncertainty_ratio) == pytest.approx((-0.06, 0.3, 1))
    assert math.isclose(curve_shifts_between(after, before)[0].shift_pct, 0.06)
