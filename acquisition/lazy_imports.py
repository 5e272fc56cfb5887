"""A package's names, each imported when it is first used, so that the command line starts quickly."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def lazy_names(
    package: dict[str, Any], homes: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the package with these globals. `homes` has the names by module."""
    modules = {name: module for module, names in homes.items() for name in names}

    def find(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module '{package['__name__']}' has no attribute '{name}'")
        return package.setdefault(name, getattr(import_module(modules[name]), name))

    return find, lambda: sorted({*package, *modules})
