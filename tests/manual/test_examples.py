"""Every fenced block of the manual, page by page, on shrunk plans and shared runs."""

import json
import re
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest
import tomli_w

from acquisition.bench.bench import load_bench
from acquisition.files.toml import validate
from analysis.nozzle import EmpiricalCurve
from drivers import DRIVERS
from gascal.console.work.pool import Workers
from gascal.services import templates
from gascal.simulation.bench import SimulatedBench, simulation_of
from tests.gascal.console.site import running_site
from tests.lab import Lab, at_step, gascal, small_loop, small_vcd
from tests.manual.pages import PAGES, ROOT, blocks_of, prose_of, spans_in, text_of
from tests.manual.reader import (
    COMMAND_LINE,
    commands_in,
    find_command,
    run_python,
    run_shell,
    save_wire_log,
)

# What a page takes its reader to have: a test's folder, and its run in the database.
BEGINS_WITH = {
    "archive.md": "standard",
    "records.md": "meter",
    "reprocessing.md": "meter",
    "upgrading.md": "meter",
    "vcd-fleet.md": "vcd",
    "interruptions.md": "unfinished",
}
# Where each TOML block of a page belongs: in a template's bench, or in a driver's map.
TOML_BELONGS = {
    "bench.md": ["vcd"],
    "certificates.md": ["vcd"],
    "compare-curves.md": ["meter"],
    "discharge-coefficient.md": [EmpiricalCurve],
    "faults.md": ["vcd"],
    "instruments.md": ["modbus-counter", "modbus-chronometer", "modbus-sensors", "modbus-control"],
    "profiles.md": ["modbus-vcd", "modbus-vcd", "ascii-profile"],
    "simulated-primaries.md": ["nozzle"],
}
CHECKED_ELSEWHERE = {
    "toml": "test_toml",
    "sql": "tests/acquisition/store/archive/test_server.py runs it on PostgreSQL.",
    "bat": "test_the_windows_commands_are_the_same",
    "text": "test_the_table_that_is_shown",
}


@pytest.fixture(scope="module")
def small_templates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("templates")
    loop = small_loop(folder / "meter").plan(
        {"matrix.flows": ["2000 m3/h", "1000 m3/h", "700 m3/h", "200 m3/h"]}
    )
    return {
        kind: {path.name: path.read_text(encoding="utf-8") for path in (lab.bench_path, lab.plan_path)}
        for kind, lab in (("vcd", small_vcd(folder / "vcd")), ("meter", loop))
    }


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    stopped = small_vcd(folder / "unfinished")
    stopped.run(watch=at_step("point 7", lambda: stopped.context.abort.request("Enough.")))
    finished = stopped.copy_to(folder / "vcd")
    finished.resume()
    loop = small_loop(folder / "meter")
    loop.run()
    promoted = loop.copy_to(folder / "standard")
    assert promoted.steer("standards", "promote", "last", "--due", "2099-12-31").status == 0
    return {"unfinished": stopped, "vcd": finished, "meter": loop, "standard": promoted}


def begin_with(lab, folder):
    shutil.copy(lab.database, folder / "gascal.db")
    own = "myloop" if "meters" in lab.read(lab.plan_path) else "mytest"
    shutil.copytree(lab.folder, folder / own, dirs_exist_ok=True)


def to_run(page):
    return [block for block in blocks_of(page) if block.language not in CHECKED_ELSEWHERE]


@pytest.mark.parametrize("page", [page for page in PAGES if to_run(page)])
def test_commands_and_code(page, tmp_path, monkeypatch, small_templates, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    full_size = templates.template_texts
    start = request.getfixturevalue("stored")[BEGINS_WITH[page]] if page in BEGINS_WITH else None
    monkeypatch.setattr(
        templates, "template_texts", lambda kind: small_templates.get(kind) or full_size(kind)
    )
    monkeypatch.setenv("GASCAL_DB", str(tmp_path / "gascal.db"))
    for index, (language, code) in enumerate(to_run(page)):
        monkeypatch.chdir(tmp_path)
        if start and (index == 0 or BEGINS_WITH[page] == "unfinished"):
            begin_with(start, tmp_path)
        if language == "sh":
            run_shell(code, monkeypatch)
        else:
            {"python": run_python, "json": save_wire_log}[language](code)


def merged(base, more):
    both = {key for key in more if isinstance(more[key], dict) and isinstance(base.get(key), dict)}
    return base | more | {key: merged(base[key], more[key]) for key in both}


@pytest.mark.parametrize("page", [page for page in PAGES if "```toml" in text_of(page)])
def test_toml(page, tmp_path):
    tables = [tomllib.loads(code) for language, code in blocks_of(page) if language == "toml"]
    converter = tables[0]
    for table, place in zip(tables, TOML_BELONGS[page], strict=True):
        if place is EmpiricalCurve:
            validate(place, table)
        elif place == "ascii-profile":
            whole = tomllib.loads(
                (ROOT / "examples/profiles/scpi-controller.toml").read_text(encoding="utf-8")
            )
            validate(DRIVERS[place].Settings, {"map": whole | table})
        elif place in DRIVERS:
            start = converter if place == "modbus-vcd" else {"model": "Example", "first_register": 1}
            validate(DRIVERS[place].Settings, {"map": start | table})
        else:
            lab = Lab(tmp_path, place)
            lab.bench_path.write_text(
                tomli_w.dumps(merged(lab.read(lab.bench_path), table)), encoding="utf-8"
            )
            bench = load_bench(lab.bench_path)
            SimulatedBench(bench, simulation_of(bench))


def test_the_consoles_requests(tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "_new_pool", staticmethod(ThreadPoolExecutor))  # processes start slowly
    requests = [words for block in blocks_of("console.md") for words in commands_in(block.code)]
    start, show = (words for words in requests if words[0] == "curl")
    with running_site(tmp_path) as site:

        def send(words):
            (path,) = (word.removeprefix("http://127.0.0.1:8470") for word in words if "://" in word)
            assert path.startswith("/api/")
            body = json.loads(words[words.index("-d") + 1]) if "-d" in words else None
            return site.client.request("POST" if body else "GET", path, json=body).raise_for_status().json()

        run_id = send(start)["run_id"]
        site.until_idle("vcd")
        shown = send(show)
    assert (shown["run_id"], shown["order"]["number"]) == (run_id, "A-7")


def test_the_windows_commands_are_the_same():
    install, test, windows, *_ = (code for _, code in blocks_of("README.md"))
    assert windows == (install + test).replace("python3", "py").replace(".venv/bin/", ".venv\\Scripts\\")


def test_the_table_that_is_shown():
    (shown,) = (code for language, code in blocks_of("tables.md") if language == "text")
    assert (ROOT / "examples/tables/simulated-german.csv").read_text(encoding="utf-8").startswith(shown)


def commands_under(group):
    for name, command in group.commands.items():
        yield from commands_under(command) if hasattr(command, "commands") else [(name, command)]


def flags_of(command):
    return {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}


def test_commands_and_flags_in_the_prose_exist():
    all_flags = {flag for _, command in commands_under(COMMAND_LINE) for flag in flags_of(command)}
    unknown = []
    for page in PAGES:
        for span in spans_in(prose_of(page)):
            flags = set(re.findall(r"(?<!\S)--[a-z][\w-]*", span))
            if span.startswith("gascal ") and span not in ("gascal bundle", "gascal COMMAND --help"):
                command, rest = find_command(span.split()[1:])
                is_group = hasattr(command, "commands") and rest and not rest[0].startswith("--")
                unknown += [(page, span)] if is_group or flags - flags_of(command) else []
            elif span.startswith("--") and flags - all_flags:
                unknown.append((page, span))
    assert unknown == []


def test_every_command_is_listed():
    listed = {word for span in spans_in(prose_of("commands.md")) for word in span.split()}
    assert {name for name, _ in commands_under(COMMAND_LINE)} - listed == set()


def test_a_column_with_another_title_is_met_with_the_flag_for_it():
    outcome = gascal("evaluate", "vcd", ROOT / "examples/tables/simulated-german.csv")
    assert (outcome.status, '--column "p=TITLE"' in outcome.stderr) == (2, True)
