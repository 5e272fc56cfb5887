"""The console's forms, traces and folder, without a server."""

import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.instruments.scans import Address
from acquisition.operator.dialogue import Prompt
from analysis import InputError
from analysis.units import Kind
from gascal.console.entries import EntryForm
from gascal.console.live.conversation import Conversation
from gascal.console.live.live_state import LiveState
from gascal.console.live.traces import Trace
from gascal.console.workspace import Entry, Workspace, write_demo
from gascal.services.templates import template_texts, write_templates
from procedures.catalogue import load_procedure
from procedures.running.progress import Band, Sample


def as_posted(entry):
    return entry.form.values | {"origins": " ".join(map(str, entry.origins))}


def test_an_untouched_form_gives_the_plan_itself(tmp_path):
    write_demo(tmp_path)
    workspace = Workspace(tmp_path)
    pairs = [(bench, plan) for bench in workspace.benches() for plan in workspace.plans_for(bench)]
    assert len(pairs) == 5
    for bench, plan in pairs:
        entries = EntryForm(plan, bench, as_posted(EntryForm(plan, bench))).entries()
        entered, own = (load_procedure(plan.path, bench.path, each).plan for each in (entries, {}))
        assert entered.model_dump() == own.model_dump()
        # A key without a field would pass unseen from the plan's item to the one that is typed.
        items = getattr(own, next(key for key in entries if key != "order"))
        fields = {field.key.partition(".")[0] for field in EntryForm(plan, bench).form.groups[1].fields}
        assert fields == {*type(items[0] if isinstance(items, tuple) else items).model_fields}


PLAN, BENCH = (Entry(n, None, tomllib.loads(template_texts("vcd")[f"{n}.toml"])) for n in ("plan", "bench"))


def test_items_are_added_and_removed_with_their_text():
    entry = EntryForm(PLAN, BENCH)
    entry.form.values["devices[1].model"] = "First"
    entry.add_item()
    typed = as_posted(entry) | {
        "devices[2].serial": "7",
        "devices[2].gas.composition_percent": "CH4=96,5; N2 = 3.5",
    }
    entry = EntryForm(PLAN, BENCH, typed)
    assert [(each["serial"], each["model"]) for each in entry.entries()["devices"]] == [
        ("1000001", "First"),
        ("7", "First"),
    ]
    entry.remove_item(0)
    (left,) = entry.entries()["devices"]
    assert (left["serial"], left["gas"]["composition_percent"]) == ("7", {"CH4": 96.5, "N2": 3.5})
    assert entry.form.groups[1].fields[2].choices == ("port1", "port2", "operator")


def test_the_form_drops_no_item_of_the_plan():
    plan = Entry("plan", None, {"procedure": "meter", "meters": [{"serial": str(n)} for n in range(9)]})
    assert (
        EntryForm(plan, BENCH, as_posted(EntryForm(plan, BENCH))).entries()["meters"] == plan.data["meters"]
    )


@pytest.mark.parametrize(("objection", "offered"), [(True, "14.1"), (False, "")])
def test_only_an_answer_that_was_refused_is_offered_again(objection, offered):
    def answer():
        typed.append(live.question.typed)
        person.tell("Asked to repeat point 1: a doubt")
        person.answer(live.question.id, "14.1")

    live, typed = LiveState("bench"), []
    person, prompt = (
        Conversation(live, on_question=answer),
        Prompt("value", "p", address=Address("operator", "p")),
    )
    person.ask(prompt)
    if objection:
        person.tell("14.1 is far from the set-point.")
    person.ask(prompt)
    assert typed == ["", offered]


@settings(max_examples=25)
@given(
    st.dictionaries(
        st.sampled_from(sorted(as_posted(EntryForm(PLAN, BENCH)))), st.text(max_size=8), max_size=4
    )
)
def test_any_text_is_read_or_explained_and_stays(changes):
    typed = as_posted(EntryForm(PLAN, BENCH)) | changes
    entry = EntryForm(PLAN, BENCH, typed)
    try:
        entry.entries()
    except InputError as error:
        entry.form.explain(error.problems)
        assert sum(map(len, entry.form.problems.values())) == len(error.problems)
    assert entry.form.values == typed


def test_a_long_trace_is_bounded_and_keeps_its_spikes():
    def sample(second):
        return Sample(
            "pressure", Kind.PRESSURE, second, 55e5 if second == 1234 else 50e5 + second % 7, Band(50e5, 1e5)
        )

    trace, sent, held, epoch = Trace(sample(0)), {}, [], None
    for second in range(86_400):
        trace.add(sample(second))
        if second % 5000 == 0 or second == 86_399:
            part = trace.part(sent)
            held, epoch = (held if part.epoch == epoch else []) + part.rows, part.epoch
    times = [row[0] for row in held]
    assert held == trace.rows
    assert len(held) <= 12_000
    assert (times == sorted(times), times[0], times[-3000:]) == (True, 0, list(range(83_400, 86_400)))
    assert (1234, 55.0, 49.0, 51.0) in held


def test_the_folder_offers_what_it_holds_now(tmp_path):
    write_templates("comparison", tmp_path)
    workspace = Workspace(tmp_path)
    assert [plan.id for plan in workspace.plans_for(workspace.bench("bench-b"))] == ["plan-b"]
    (tmp_path / "plan-b.toml").write_text("procedure = ", encoding="utf-8")
    assert "not valid TOML" in workspace.plan("plan-b").problem
    (tmp_path / "plan-b.toml").unlink()
    with pytest.raises(InputError, match="no plan 'plan-b'"):
        workspace.plan("plan-b")
