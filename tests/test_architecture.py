"""What docs/architecture.md says of the source, where import-linter cannot check it."""

import ast
import graphlib
import json
import subprocess
import sys
from collections import Counter
from pathlib import Path
from string import Formatter

import pytest

from acquisition import Store
from analysis.notices.catalogue import FOLDER, entries
from tests.first_release import unpacked

ROOT = Path(__file__).parents[1]
PACKAGES = ("acquisition", "analysis", "drivers", "gascal", "procedures", "simulators")
KINDS = ("vcd", "meter", "nozzle")
SHOW = """
import json, sys
from gascal.cli import app
app(sys.argv[1:], standalone_mode=False)
print(json.dumps([*sys.modules]), file=sys.stderr)
"""


@pytest.fixture(scope="module")
def modules():
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    name = {file: ".".join(file.relative_to(ROOT).with_suffix("").parts) for file in files}
    return {name[file].removesuffix(".__init__"): [*ast.walk(ast.parse(file.read_bytes()))] for file in name}


def test_there_is_no_import_cycle(modules):
    def imported(node):
        if isinstance(node, ast.ImportFrom):
            return [
                x if (x := f"{node.module}.{each.name}") in modules else node.module for each in node.names
            ]
        return [each.name for each in node.names] if isinstance(node, ast.Import) else []

    graph = {
        name: {x for node in nodes for x in imported(node) if x in modules} for name, nodes in modules.items()
    }
    assert len([*graphlib.TopologicalSorter(graph).static_order()]) == len(modules)


def test_the_catalogue_has_every_code_and_no_other(modules):
    known = {f"{file.stem}.{name}" for file in FOLDER.glob("*.toml") for name in entries(file.stem)}
    calls = [n for nodes in modules.values() for n in nodes if isinstance(n, ast.Call)]
    for call in (each for each in calls if getattr(each.func, "id", "") == "notice"):
        given = {each.arg for each in call.keywords}
        if isinstance(code := getattr(call.args[0], "value", None), str):
            assert code in known
            subject, _, name = code.partition(".")
            fields = {
                field
                for text in entries(subject)[name].values()
                for _, field, _, _ in Formatter().parse(text)
            }
            assert None in given or fields - {None} <= given, code
    texts = {n.value for nodes in modules.values() for n in nodes if isinstance(n, ast.Constant)}
    assert {code for code in known if code not in texts and code.partition(".")[2] not in texts} == set()


@pytest.mark.parametrize("kind", KINDS)
def test_show_loads_no_driver_and_no_other_kind(kind, tmp_path):
    with Store(unpacked(tmp_path)) as store:
        run = next(each.run_id for each in store.runs() if each.procedure == kind)
    command = [sys.executable, "-c", SHOW, "show", run, "--db", tmp_path / "old.db"]
    shown = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", check=True, cwd=ROOT
    )
    loaded = json.loads(shown.stderr.splitlines()[-1])
    assert run in shown.stdout and f"procedures.{kind}.result" in loaded
    others = [
        f"{package}.{each}" for package in ("procedures", "gascal.kinds") for each in KINDS if each != kind
    ]
    unwanted = (*others, "serial", "pymodbus", "pyvisa", "simulators", "matplotlib", "drivers.transport")
    assert [name for name in loaded if f"{name}.".startswith(tuple(f"{each}." for each in unwanted))] == []
    assert {name for name in loaded if name.startswith("drivers.")} <= {
        "drivers.roles",
        "drivers.corrections",
    }


@pytest.mark.parametrize("package", ["acquisition", "procedures", "gascal"])
def test_no_folder_is_a_heap(package):
    counts = Counter(file.parent for file in (ROOT / package).rglob("*.py") if file.stem != "__init__")
    assert {str(folder): count for folder, count in counts.items() if count > 15} == {}
