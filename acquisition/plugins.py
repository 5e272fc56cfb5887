"""What other installed packages add to gascal through entry points. A plug-in never replaces a built-in."""

from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from acquisition.files.toml import suggestion
from analysis import InputError

T = TypeVar("T")


def offered(what: str) -> dict[str, EntryPoint]:
    """The group "gascal.WHATs" by name. Loads no plug-in."""
    return {point.name: point for point in entry_points(group=f"gascal.{what}s")}


def load_plugin(point: EntryPoint) -> Any:
    try:
        return point.load()
    except (Exception, SystemExit) as error:  # someone else's code
        raise InputError(
            f"the plug-in {point.value} does not load ({error!r}). Repair or reinstall it."
        ) from None


def find_class(what: str, name: str, built_in: Mapping[str, type[T]], base: type) -> type[T]:
    if name in built_in:
        return built_in[name]
    points = offered(what)
    if name not in points:
        raise InputError(f"there is no {what} '{name}'. {suggestion(name, [*built_in, *points])}")
    found: type[T] = load_plugin(points[name])
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"the plug-in {points[name].value} is no subclass of {base.__name__}. Make it one.")
    return found
