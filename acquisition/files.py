"""Reading users' text and TOML files, with messages that name the file and the key."""

import codecs
import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from analysis import InputError
from analysis.units import Kind, parse_quantity

ModelT = TypeVar("ModelT", bound=BaseModel)
Key = Sequence[str | int]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the name and folder.") from None


def decode(content: bytes) -> str:
    """Text in UTF-8, or in UTF-16 with its byte-order mark, as Notepad and Excel save it."""
    marked = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if marked else "utf-8-sig")


def read_text(path: Path) -> str:
    try:
        return decode(read_bytes(path))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Text and values with units need quotes ("10 bar"), and a '
            "Windows path needs single quotes."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested far too deeply. This is no gascal file.") from None


def read_shipped_or_own(name: str, shipped_folder: Path, own_folder: Path) -> dict[str, Any]:
    """A TOML file that ships with gascal, by its name, or a user's own, by its path."""
    if name.lower().endswith(".toml"):
        return read_toml(own_folder / name)
    shipped = sorted(path.stem for path in shipped_folder.glob("*.toml"))
    if name not in shipped:
        raise InputError(f"no '{name}' is shipped. {suggestion(name, shipped)} Or name a .toml file.")
    return read_toml(shipped_folder / f"{name}.toml")


def dotted(key: Key) -> str:
    """A key as users count it: ("devices", 0, "serial") is devices[1].serial."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def suggestion(word: str, known: Sequence[str]) -> str:
    """The fix for a name that is not among `known`."""
    close = difflib.get_close_matches(word, known, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from {', '.join(known)}." if known else "There is none to choose from."


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def _keys_beside(model: type[BaseModel], key: Key) -> list[str]:
    for part in key[:-1]:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_tables_in(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def _causes(model: type[BaseModel], error: ErrorDetails, also_known: Iterable[str]) -> Sequence[str]:
    raised = error.get("ctx", {}).get("error")
    if raised is not None:
        return raised.problems if isinstance(raised, InputError) else [str(raised)]
    if error["type"] == "extra_forbidden":
        known = [*_keys_beside(model, error["loc"]), *(also_known if len(error["loc"]) == 1 else ())]
        return [f"unknown key. {suggestion(str(error['loc'][-1]), known)}"]
    if error["type"] == "missing":
        return ["is missing. Add it."]
    if error["type"] in ("model_type", "dict_type"):
        return [f"must be a table of keys, not {error['input']!r}."]
    if error["type"] in ("tuple_type", "list_type"):
        return [f"must be a list in square brackets, not {error['input']!r}."]
    found = "" if isinstance(error["input"], dict | list) else f", not {error['input']!r}"
    return [f"{error['msg'].replace('Input should', 'must', 1)}{found}."]


def validate(
    model: type[ModelT],
    data: object,
    under: Key = (),
    ambient: float | None = None,
    also_known: Iterable[str] = (),
    folder: Path = Path(),
) -> ModelT:
    """`data` as a model, or an InputError with every problem. `ambient` in Pa resolves gauge pressures."""
    try:
        return model.model_validate(data, context={"ambient_pressure": ambient, "folder": folder})
    except ValidationError as failure:
        errors = failure.errors()
    problems = []
    for error in errors:
        # A list whose only entry is wrong is also reported as empty, which would mislead.
        depth = len(error["loc"])
        if error["type"] == "too_short" and any(
            e is not error and e["loc"][:depth] == error["loc"] for e in errors
        ):
            continue
        key = dotted((*under, *error["loc"]))
        problems += [f"{key}: {cause}" if key else cause for cause in _causes(model, error, also_known)]
    raise InputError(*problems)


def stated_ambient_pressure(data: Mapping[str, Any]) -> float | None:
    """The file's `ambient_pressure`. A bad one is reported when the file is validated."""
    try:
        return parse_quantity(str(data["ambient_pressure"]), Kind.PRESSURE)
    except (KeyError, InputError):
        return None
