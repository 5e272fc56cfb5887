import ast
import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from gascal import kinds
from gascal.kinds import default
from gascal.kinds.registry import kind_of
from tests.first_release import RUNS, unpacked


def parameters(part):
    return [(each.name, each.kind, each.default) for each in inspect.signature(part).parameters.values()]


@pytest.mark.parametrize("name", ["vcd", "meter", "nozzle"])
def test_a_built_in_part_has_the_parameters_of_its_default(name):
    own = set()
    for found in pkgutil.iter_modules(default.__path__):
        module = import_module(f"{default.__name__}.{found.name}")
        for key, part in inspect.getmembers(module, inspect.isfunction):
            is_part = part.__module__ == module.__name__ and not key.startswith("_")
            if is_part and (replacement := kind_of(name).part(part)) is not part:
                assert parameters(replacement) == parameters(part), key
                own.add(key)
    assert own >= {"run_document", "certificate_content", "true_value"}


def test_every_name_for_plug_ins_imports():
    assert all(getattr(kinds, name).__name__ == name for name in kinds.__all__)


def test_a_report_loads_no_other_kind_and_no_plotting(tmp_path):
    code = (
        "import sys, acquisition, procedures; from gascal.kinds.registry import document_of\n"
        "with acquisition.Store(sys.argv[1]) as store:\n"
        "    document_of(procedures.result_of(store, sys.argv[2]))\n"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, unpacked(tmp_path), RUNS["as found"]]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    others = {f"{package}.{kind}" for package in ("gascal.kinds", "procedures") for kind in ("vcd", "nozzle")}
    assert "gascal.kinds.meter.report" in loaded and not loaded & {*others, "matplotlib"}


def test_shared_code_has_no_switch_on_the_kind():
    root = Path(kinds.__file__).parents[1]
    own = "kinds/vcd/", "kinds/meter/", "kinds/nozzle/", "comparisons/", "services/compare/"
    found = set()
    for path in root.rglob("*.py"):
        name = path.relative_to(root).as_posix()
        for node in () if name.startswith(own) else ast.walk(ast.parse(path.read_text("utf-8"))):
            words = {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
            is_switch = isinstance(node, ast.Compare | ast.MatchValue) and words & {"vcd", "meter", "nozzle"}
            if is_switch or (isinstance(node, ast.Constant) and words & {"devices", "meters"}):
                found.add(name)
    # These ask for a working standard's own kind, and for what is mounted in a simulated loop.
    assert found == {"reports/standards.py", "simulation/wiring.py"}
