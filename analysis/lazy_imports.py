"""Names that are imported when they are first used, so that the command line starts quickly."""

import ast
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")


class LazyMapping(Mapping[str, T]):
    """Each value is given as "module:name"."""

    def __init__(self, paths: Mapping[str, str]) -> None:
        self._paths = paths

    def __getitem__(self, key: str) -> T:
        module, _, name = self._paths[key].partition(":")
        found: T = getattr(import_module(module), name)
        return found

    def __contains__(self, key: object) -> bool:
        return key in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


def lazy_names(package: dict[str, Any]) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the package with these globals.

    They offer the names that its source imports, which includes those under `if TYPE_CHECKING`.
    """
    nodes = ast.walk(ast.parse(package["__loader__"].get_source(package["__name__"])))
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    values = LazyMapping[object]({x.name: f"{each.module}:{x.name}" for each in imports for x in each.names})

    def find(name: str) -> object:
        if name not in values:
            raise AttributeError(f"module '{package['__name__']}' has no attribute '{name}'")
        return package.setdefault(name, values[name])

    return find, lambda: sorted({*package, *values})
