"""A kind of test is a package with optional modules, named like those of gascal.kinds.default."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, is_dataclass
from importlib import import_module
from importlib.util import find_spec
from inspect import isfunction, isgenerator
from pathlib import Path
from typing import Any, TypeVar, cast

from analysis.exceptions import InputError, StoppedError
from gascal.documents.text_check import check_texts

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


@dataclass(frozen=True)
class ProcedureKind:
    """`name` is that of its procedure. Without a `package`, it has only the default parts."""

    name: str
    package: str | None = None
    plug_in: bool = False

    @contextmanager
    def reporting_bugs(self) -> Iterator[None]:
        """An exception in a plug-in's code becomes an error that names the plug-in and the line."""
        try:
            yield
        except (InputError, StoppedError):
            raise
        except (Exception, SystemExit) as error:
            if not self.plug_in:
                raise
            top = str(self.package).partition(".")[0]
            places = [
                f"{frame.f_code.co_filename}, line {line}: "
                for frame, line in traceback.walk_tb(error.__traceback__)
                if frame.f_globals.get("__name__", "").partition(".")[0] == top
            ]
            raise InputError(
                f"The plug-in {self.package} for the kind of test '{self.name}' has failed "
                f"({''.join(places[-1:])}{type(error).__name__}: {error}). Repair or reinstall it."
            ) from None

    def folder(self) -> Path | None:
        """That of its package, which is not imported for this."""
        if self.package is None:
            return None
        with self.reporting_bugs():
            spec = find_spec(self.package)
            if spec is None or not spec.submodule_search_locations:
                raise ImportError("its entry point in the group gascal.kinds must name an installed package")
            return Path(next(iter(spec.submodule_search_locations)))

    def text(self, name: str, default: str) -> str:
        """A constant of its package: TITLE, or ITEM, which is what it tests, such as "meter"."""
        with self.reporting_bugs():
            package = import_module(str(self.package)) if self.folder() else None
            return str(getattr(package, name, default))

    @property
    def title(self) -> str:
        """A broken plug-in is listed by its name. Its error shows when it is used."""
        with suppress(InputError):
            return self.text("TITLE", self.name)
        return self.name

    def part(self, default: FunctionT) -> FunctionT:
        """The kind's function or class with the module name and name of `default`, or else `default`."""
        module = f"{self.package}.{default.__module__.rpartition('.')[2]}"
        with self.reporting_bugs():
            found = import_module(module) if self.folder() and find_spec(module) else None
            names = vars(import_module(default.__module__)).items()
            parts = {n: x for n, x in names if getattr(x, "__module__", "") == default.__module__}
            if found and all(getattr(found, name, x) is x for name, x in parts.items() if name[0] != "_"):
                raise LookupError(f"{found.__file__} defines no part of a kind, such as {default.__name__}")
        own = getattr(found, default.__name__, default)
        return cast(FunctionT, self._guarded(own, default)) if self.plug_in and isfunction(default) else own

    def _guarded(self, own: Callable[..., Any], default: Callable[..., Any]) -> Callable[..., Any]:
        expected = default.__annotations__.get("return")

        def call(*arguments: Any, **keywords: Any) -> Any:
            with self.reporting_bugs():
                result = own(*arguments, **keywords)
                if isinstance(expected, type) and is_dataclass(expected) and not isinstance(result, expected):
                    raise TypeError(f"{default.__name__} must return a {expected.__name__}")
                check_texts(result)
                return iter(list(result)) if isgenerator(result) else result

        return call
