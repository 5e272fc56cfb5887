"""What other installed packages add to gascal through entry points."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import TypeVar

from acquisition.files.toml import suggestion
from analysis import InputError

T = TypeVar("T")


def find_class(what: str, name: str, built_in: Mapping[str, type[T]], base: type) -> type[T]:
    """A built-in class, or the one in the group "gascal.WHATs". A plug-in never replaces a built-in."""
    if name in built_in:
        return built_in[name]
    offered = {point.name: point for point in entry_points(group=f"gascal.{what}s")}
    if name not in offered:
        raise InputError(f"there is no {what} '{name}'. {suggestion(name, [*built_in, *offered])}")
    try:
        found: type[T] = offered[name].load()
    except Exception as error:  # someone else's code
        raise InputError(
            f"the plug-in {offered[name].value} does not load ({error!r}). Repair or reinstall it."
        ) from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"the plug-in {offered[name].value} is no subclass of {base.__name__}. Make it one.")
    return found
