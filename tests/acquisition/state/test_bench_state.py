"""The stored state of a bench. The truth is a simulated bench that is served from here."""

import errno
import io
import os
import stat
import sys
from contextlib import ExitStack, contextmanager

import pytest

from acquisition import RunningClock
from acquisition.bench.bench import load_bench
from acquisition.instruments.recovery import close_by_hand, close_by_instruments, make_safe_with_others
from acquisition.instruments.safety import make_safe, mark_unconfirmed
from acquisition.instruments.station import Station
from acquisition.locks import bench_lock, guardian_lock
from acquisition.operator.dialogue import Prompt
from acquisition.operator.operator import Operator
from acquisition.state import keeping
from acquisition.state.folder import state_folder
from gascal.services.screen import Screen
from gascal.simulation.bench import SimulatedBench, simulation_of
from gascal.simulation.served import write_served_bench
from tests.lab import Lab, Person, gascal
from tests.served import served, until

slow = pytest.mark.slow
PRESSURE = {"pressure_controller": "controller"}
SCRIPT = """
from procedures import CustomProcedure, Figure, Step

class Look(CustomProcedure):
    needs = ("reference_pressure",)

    def outline(self):
        return [Step(name="look", label="Look", expected_s=1)]

    def perform(self, run):
        run.step("look", lambda: None)

    @staticmethod
    def figures(record, plan, references):
        return [Figure(name="Nothing", value=0.0)]
"""


@pytest.fixture
def bench(lab):
    with served(lab, 200.0) as bench:
        yield bench


@contextmanager
def station_of(path, roles=None, person=None, **options):
    bench = load_bench(path)
    roles = bench.file.roles if roles is None else roles
    with Station(bench, roles, RunningClock(200.0), Operator(person or Person()), **options) as station:
        yield station


def leave_open(path, roles=None):
    """As a run does that is killed together with its guardian."""
    with station_of(path, roles, use="run") as station:
        mark_unconfirmed(station, "A run began.")


def status(path):
    (found,) = gascal("status", "--bench", path, "--json").json["benches"]
    return found


def open_roles(path):
    return {step["role"] for step in status(path)["unconfirmed"]}


def listed():
    return [(each["bench"], each["state"]) for each in gascal("status", "--json").json["benches"]]


def copy_of(path, old="127.0.0.1", new="localhost"):
    copy = path.with_name("copy.toml")
    copy.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    return copy


def script_run(bench, *flags):
    script = bench.lab.folder / "look.py"
    script.write_text(SCRIPT, encoding="utf-8")
    return gascal("run", script, "--bench", bench.path, "--yes", "--json", *flags)


@pytest.fixture
def manual(tmp_path):
    """A real bench with no instrument."""
    path = tmp_path / "manual.toml"
    limits = 'max_pressure = "80 bar"\ntemperature_range = ["0 degC", "40 degC"]'
    roles = 'pressure_controller = "operator"'
    path.write_text(f'name = "Manual"\n[limits]\n{limits}\n[roles]\n{roles}\n', encoding="utf-8")
    return path


@pytest.mark.platform
def test_open_steps_are_found_and_closed_through_a_copy_in_another_spelling(bench, monkeypatch):
    monkeypatch.setenv("GASCAL_USER", "Zofia")
    assert (status(bench.path)["state"], listed()) == ("unknown", [])
    leave_open(bench.path)
    copy = copy_of(bench.path)
    assert open_roles(copy) == open_roles(bench.path) >= {"pressure_controller", "bath"}
    assert (gascal("status").status, listed()) == (3, [(str(bench.path), "not confirmed safe")])
    assert gascal("safe", "--bench", copy).status == 0
    found = status(bench.path)
    assert (found["state"], found["safe_by"]["user"], listed()) == ("safe", "Zofia", [])


def test_a_safe_state_closes_only_the_steps_that_it_took(bench):
    leave_open(bench.path)
    before = open_roles(bench.path)
    with station_of(bench.path, PRESSURE) as station:
        make_safe(station)
    assert open_roles(bench.path) == before - {"pressure_controller"} != set()


def test_only_a_person_confirms_a_manual_bench(manual):
    assert gascal("safe", "--bench", manual, "--yes").status == 3
    assert open_roles(manual) == {"pressure_controller"}
    assert gascal("safe", "--bench", manual, typed="\n").status == 0
    assert status(manual)["state"] == "safe"


@pytest.mark.parametrize("damage", [b"", b'{"bench": ', b"[]", b"\xff\x00"])
@pytest.mark.platform
def test_an_unreadable_state_is_not_confirmed_until_the_whole_bench_is_safe(manual, damage):
    gascal("safe", "--bench", manual, typed="\n")
    (file,) = state_folder().glob("*.safety")
    file.write_bytes(damage)
    assert status(manual)["state"] == status(copy_of(manual))["state"] == "not confirmed safe"
    assert gascal("status").status == 3
    with station_of(manual) as station:
        make_safe(station)
    assert status(manual)["state"] == "not confirmed safe"
    gascal("safe", "--bench", manual, typed="\n")
    assert status(manual)["state"] == "safe"


@pytest.mark.platform
def test_a_full_disk_leaves_no_old_safe_state_standing(manual, monkeypatch):
    def full(record):
        raise OSError(errno.ENOSPC, "No space left on device")

    gascal("safe", "--bench", manual, typed="\n")
    monkeypatch.setattr(keeping, "write_record", full)
    leave_open(manual)
    assert status(manual)["state"] == "not confirmed safe"


@pytest.mark.platform
def test_the_refusal_names_the_holder_also_of_a_bench_simulated_inside_it(lab, monkeypatch):
    monkeypatch.setenv("GASCAL_USER", "Zofia")
    with station_of(lab.bench_path, use="run") as station:
        station.state.name_run("R-7", "EK 42")
        mark_unconfirmed(station, "A run began.")
        refused = gascal("safe", "--bench", lab.bench_path)
        assert refused.status == 2
        assert all(word in refused.stderr for word in ("Zofia", str(os.getpid()), "R-7", "EK 42"))
        assert listed() == [(str(lab.bench_path), "in use")]
    assert (status(lab.bench_path)["state"], listed()) == ("unknown", [])


@pytest.mark.platform
def test_a_guardian_shows_only_once_its_runner_is_gone(manual):
    with ExitStack() as guardian:
        with station_of(manual, use="run"):
            guardian.enter_context(guardian_lock(manual, ()))
            assert status(manual)["state"] == "in use"
        assert status(manual)["state"] == "being made safe"
        with station_of(manual, use="guardian", locked=False), bench_lock(manual, ()):  # a resume waits
            assert status(manual)["holder"]["process"] == os.getpid()


def test_force_does_not_close_what_a_run_has_opened_meanwhile(manual):
    with station_of(manual, use="safe", locked=False) as forced:
        leave_open(manual)
        make_safe(forced)
    assert status(manual)["state"] == "not confirmed safe"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX rights")
def test_the_next_user_may_replace_the_files(manual):
    leave_open(manual)
    modes = [stat.S_IMODE(each.stat().st_mode) for each in (state_folder(), *state_folder().iterdir())]
    assert modes == [0o777, 0o666]


@slow
@pytest.mark.platform
def test_a_state_that_cannot_be_written_holds_up_nothing(bench, monkeypatch):
    monkeypatch.setenv("GASCAL_STATE", str(bench.path / "below a file"))
    bench.world.pump_to(20e5)
    done = gascal("safe", "--bench", bench.path)
    assert (done.status, bench.world.is_safe, "cannot be stored" in done.stderr) == (0, True, True)
    assert status(bench.path)["state"] == "not confirmed safe"
    assert script_run(bench).json["status"] == "finished"


@slow
def test_a_bench_that_shares_only_a_gauge_has_a_state_of_its_own(bench, manual):
    leave_open(bench.path)
    gauge = f'[instruments.gauge]\ndriver = "{load_bench(bench.path).file.instruments["keller"].driver}"\n'
    with manual.open("a", encoding="utf-8") as file:
        file.write(f'{gauge}connection = "{bench.simulated.connections["keller"]}"\n')
    assert status(manual)["state"] == "unknown"
    assert gascal("safe", "--bench", manual, typed="\n").status == 0
    assert "pressure_controller" in open_roles(bench.path)


@slow
def test_a_new_simulator_on_the_same_ports_starts_afresh(lab, tmp_path):
    loaded = load_bench(lab.bench_path)
    with SimulatedBench(loaded, simulation_of(loaded).model_copy(update={"speed": 9.0})) as first:
        write_served_bench(first, tmp_path / "first.toml")
        port = first.servers[next(iter(first.servers))].port
    leave_open(tmp_path / "first.toml")
    assert len(listed()) == 1
    other = load_bench(Lab(tmp_path / "other", "vcd").bench_path)
    with SimulatedBench(other, simulation_of(other).model_copy(update={"speed": 9.0}), port) as second:
        write_served_bench(second, tmp_path / "second.toml")
        assert (status(tmp_path / "second.toml")["state"], listed()) == ("unknown", [])


@slow
def test_a_run_first_makes_safe_what_its_plan_does_not_use(bench):
    leave_open(bench.path)
    bench.world.pump_to(20e5)
    checked = gascal("check", bench.lab.plan_path, "--bench", bench.path)
    assert (checked.status, "Ready to run" in checked.stderr, "NOT confirmed" in checked.stderr) == (
        0,
        False,
        True,
    )
    watched = gascal("monitor", "--bench", bench.path, "--json").json
    assert (watched["bench_state"]["state"], bench.world.is_safe) == ("not confirmed safe", False)
    done = script_run(bench)
    assert (done.json["status"], "NOT confirmed safe" in done.stderr) == ("finished", True)
    assert (bench.world.is_safe, status(bench.path)["state"]) == (True, "safe")


@slow
def test_a_run_is_refused_by_an_instrument_but_not_by_a_persons_silence(bench):
    leave_open(bench.path, {"pressure_controller": "operator", "bath": "operator"})
    assert script_run(bench).json["status"] == "finished"
    assert "bath" in open_roles(bench.path)
    leave_open(bench.path, PRESSURE)
    bench.simulated.servers["controller"].__exit__(None, None, None)
    assert script_run(bench).status == 2
    assert script_run(bench, "--override", "It is away for repair").json["status"] == "finished"
    assert "pressure_controller" in open_roles(bench.path)


@slow
def test_a_person_confirms_an_instrument_that_has_left_the_file(bench, manual):
    manual.write_text(bench.path.read_text(encoding="utf-8"), encoding="utf-8")
    limits = 'max_pressure = "80 bar"\ntemperature_range = ["0 degC", "40 degC"]'
    leave_open(manual, PRESSURE)
    manual.write_text(f'name = "Emptied"\n[limits]\n{limits}\n', encoding="utf-8")
    assert gascal("safe", "--bench", manual, "--yes").status == 3
    assert gascal("safe", "--bench", manual, typed="\n").status == 0
    assert status(manual)["state"] == "safe"


@slow
def test_the_guardians_safe_state_is_stored(lab):
    with served(lab) as bench:
        runner = bench.run()
        bench.await_pressure()
        holder = status(bench.path)["holder"]
        assert (holder["use"], bool(holder["run_id"])) == ("run", True)
        runner.kill()
        seen = set()
        until(lambda: seen.add(status(bench.path)["state"]) or "safe" in seen)
        assert (seen - {"in use"}, bench.world.is_safe) == ({"being made safe", "safe"}, True)
        shown = gascal("show", "last", "--db", lab.database, "--json").json["bench_state"]
        assert (shown["safe_by"]["use"], shown["safe_by"]["run_id"]) == ("guardian", holder["run_id"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs names that are not UTF-8")
def test_a_folder_named_in_a_code_page_does_not_prevent_the_safe_state(manual):
    (folder := manual.parent / os.fsdecode(b"Pr\xfcfstand")).mkdir()
    path = manual.rename(folder / manual.name)
    leave_open(path)
    with station_of(path) as station:
        assert [step.role for step in station.state.status().unconfirmed] == ["pressure_controller"]
        make_safe(station)
        assert station.state.status().state == "safe"


def test_piped_answers_are_not_used_for_the_steps_of_an_earlier_run(manual, monkeypatch):
    leave_open(manual)
    monkeypatch.setattr(sys, "stdin", io.StringIO("1.013\n\n"))
    with station_of(manual, person=Screen(assume_yes=False)) as station:
        assert [step.outcome for step in close_by_hand(station)] == ["unconfirmed"]
        assert station.operator.dialogue.ask(Prompt("value", "Barometer")) == "1.013\n"
        assert [step.outcome for step in make_safe(station)] == ["operator"]


def test_a_resume_stops_the_flow_of_another_run_before_it_vents(manual):
    leave_open(manual, {"flow_controller": "operator"})
    with station_of(manual, person=(person := Person())) as station:
        make_safe_with_others(station)
    asked = [(prompt.action, prompt.unplanned) for prompt in person.asked]
    assert (asked, status(manual)["state"]) == ([("stop_flow", True), ("vent", False)], "safe")


@slow
@pytest.mark.parametrize("close", [close_by_instruments, make_safe_with_others])
def test_open_valves_and_tanks_are_closed_for_a_plan_that_has_none(tmp_path, close):
    with served(Lab(tmp_path / "primary", "primary"), 200.0) as bench:
        leave_open(bench.path)
        opened = {step["action"] for step in status(bench.path)["unconfirmed"]}
        assert {"Drain", "Close"} <= {action.split()[0] for action in opened}
        with station_of(bench.path, {}, use="run") as station:
            steps = close(station)
            assert not station.instruments
        assert {step.action for step in steps if step.outcome == "read back"} == opened
        assert (status(bench.path)["state"], bench.world.is_safe) == ("safe", True)
