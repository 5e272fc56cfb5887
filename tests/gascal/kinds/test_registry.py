import inspect
import pkgutil
from importlib import import_module

import pytest

from gascal import kinds
from gascal.kinds import default
from gascal.kinds.registry import kind_of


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
