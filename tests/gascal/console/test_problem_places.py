"""Each problem of a start form is shown beside its field, which its place tells and not its text."""

import pickle

import pytest

from analysis import InputError
from analysis.exceptions import Problem
from gascal.console.entries import EntryForm
from gascal.console.forms import Form, Group
from gascal.console.work.pool import _run_job
from gascal.console.workspace import Workspace, write_demo
from gascal.kinds import Field
from procedures.catalogue import load_procedure


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    write_demo(folder := tmp_path_factory.mktemp("demo"))
    return Workspace(folder)


@pytest.mark.parametrize(
    ("kind", "key", "text", "field"),
    [
        ("vcd", "base_pressure", "1", None),
        ("vcd", "pressure_range[1]", "x", "pressure_range"),
        ("vcd", "gas.relative_density", "5,81", None),
        ("vcd", "gas.calorific_value", "4 MJ/m3", None),
        ("vcd", "gas.carbon_dioxide", "50 %", None),
        ("vcd", "gas.hydrogen", "", None),
        ("vcd", "gas.density", "0.7 kg/m3", "gas.relative_density"),
        ("vcd", "gas.metering_pressure", "9 bar", None),
        ("vcd", "compressibility_ratio", "9", None),
        ("vcd", "conversion", "PT", None),
        ("vcd", "pulse_constant", "", None),
        ("vcd", "instrument", "port9", None),
        ("vcd", "instrument", "operator", "display_units.volume"),
        ("meter", "position", "test9", None),
        ("meter", "position", "run1", None),
        ("nozzle", "position", "test9", None),
        ("nozzle", "position", "n1", None),
        ("nozzle", "exit_diameter", "1 mm", None),
    ],
)
def test_a_wrong_value_is_explained_beside_its_field(workspace, kind, key, text, field):
    plan, bench = workspace.plan(f"{kind}:plan"), workspace.bench(f"{kind}:bench")
    entry = EntryForm(plan, bench)
    item = entry.form.groups[1].key
    entry.form.values[f"{item}.{key}"] = text
    try:
        problems = [each.message for each in load_procedure(plan.path, bench.path, entry.entries()).review()]
    except InputError as error:
        problems = error.problems
    entry.form.explain(problems, str(plan.path))
    assert f"{item}.{field or key}" in entry.form.problems


def test_the_text_of_a_problem_does_not_choose_its_field():
    form = Form([Group("item", "Item", [Field("low-flow"), Field("low")])], {})
    about = Problem("too small.", "plan.toml", "item").about("low")
    inside = Problem("low is wrong.", "plan.toml", "item.gas")
    form.explain(["item.low: free text.", Problem("no unit.", "--item.low_flow"), about, inside], "plan.toml")
    assert form.problems == {
        "": ["item.low: free text."],
        "item.low-flow": ["No unit."],
        "item.low": ["Too small."],
        "item": ["gas: low is wrong."],
    }


def test_a_problem_keeps_its_details_on_the_way_from_a_worker_process():
    def job():
        raise InputError(Problem("is wrong.", "--state").about("day"))

    with pytest.raises(InputError) as raised:
        _run_job(job)
    (problem,) = pickle.loads(pickle.dumps(raised.value)).details
    assert (problem.place, problem.cause, problem.key) == (("--state",), "is wrong.", "day")
