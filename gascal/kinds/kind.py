"""A kind of test is a package with optional modules, named like those of gascal.kinds.default."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


@dataclass(frozen=True)
class ProcedureKind:
    """`name` is that of its procedure. Without a `package`, it has only the default parts."""

    name: str
    package: str | None = None

    @property
    def title(self) -> str:
        return getattr(import_module(self.package), "TITLE", self.name) if self.package else self.name

    def part(self, default: FunctionT) -> FunctionT:
        """The kind's function with the same module name and name as `default`, or else `default`."""
        module = f"{self.package}.{default.__module__.rpartition('.')[2]}"
        if self.package is None or find_spec(module) is None:
            return default
        return getattr(import_module(module), default.__name__, default)
