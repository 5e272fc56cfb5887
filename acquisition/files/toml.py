"""Reading users' text and TOML files, with messages that name the file and the key."""

import io
import locale
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from acquisition.files.access import open_to_read, unreadable
from acquisition.files.encodings import possible_encodings
from acquisition.files.spelling import corrected
from analysis.exceptions import InputError, located
from analysis.units import Kind, parse_quantity

ModelT = TypeVar("ModelT", bound=BaseModel)
Key = Sequence[str | int]
MOST_BYTES, MOST_DEPTH = 5_000_000, 32
_UNDECODED = "\ufffd"
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^[ \t\[]*+|[{{,][ \t]*+)(?:{_KEY_PART}){{{MOST_DEPTH}}}", re.MULTILINE)


def _readings(path: Path) -> list[str]:
    """The file's text, once for each different way in which it can be decoded."""
    try:
        with open_to_read(path) as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    except ValueError:
        fix = "Put a Windows path in single quotes."
        raise InputError(f"{str(path)!r} is no name for a file. {fix}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: it is beyond the limit of {MOST_BYTES // 10**6} MB. Check the name.")
    encodings = possible_encodings(io.BytesIO(content))
    if (own := locale.getencoding()) in encodings:  # what Notepad on this computer calls ANSI
        encodings = (own,)
    texts = (content.decode(each, errors="replace") for each in encodings)
    return list(dict.fromkeys(re.sub("\r\n?", "\n", text).rstrip("\x1a") for text in texts))


def _in_doubt(path: Path, texts: Sequence[str]) -> InputError:
    lines = list(enumerate(zip(*(text.split("\n") for text in texts), strict=False), 1))
    doubtful = [(n, each[0]) for n, each in lines if len(set(each)) > 1 or _UNDECODED in each[0]]
    number = next((n for n, line in doubtful if not line.partition("#")[0].isascii()), 0)
    return InputError(
        f"{path}{f', line {number}' if number else ''}: this is not UTF-8 text, and its code page is in "
        "doubt. Save the file as UTF-8 (in Notepad: Save as, Encoding)."
    )


def read_text(path: Path) -> str:
    """Text in any encoding that Notepad saves. A doubt about the letters of a comment does not count."""
    texts = _readings(path)
    meant = {re.sub("""#[^"'\n]*+$""", "", text, flags=re.MULTILINE) for text in texts}
    if len(meant) > 1 or _UNDECODED in meant.pop():
        raise _in_doubt(path, texts)
    return texts[0]


def _levels(data: object) -> Iterator[list[object]]:
    """The values at each depth, without recursion."""
    level = [data]
    while holders := [each for each in level if isinstance(each, dict | list)]:
        level = [inner for each in holders for inner in (each.values() if isinstance(each, dict) else each)]
        yield level


def _parse_toml(path: Path, text: str, readings: Sequence[str]) -> dict[str, Any]:
    try:
        # tomllib's time grows with the square of a dotted key's length.
        if not _DEEP_KEY.search(text):
            levels = list(_levels(data := tomllib.loads(text)))
            if any(isinstance(each, int) and each.bit_length() > 64 for level in levels for each in level):
                raise ValueError("a whole number is far too large")
            if len(levels) <= MOST_DEPTH:
                return data
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        typed = text.split("\n")[int(line[1]) - 1].partition("#")[0] if line else ""
        if len(readings) > 1 and not typed.isascii():
            raise _in_doubt(path, readings) from None
        fix = 'Text and values with units need quotes ("10 bar"), and a Windows path needs single quotes.'
        if re.search("[\u2018-\u201e\xa0]", typed):
            fix = (
                'It has curly quotes or a no-break space, as from a word processor. Type " and spaces again.'
            )
        elif typed.startswith("```"):
            fix = "Delete the lines that start with ```."
        raise InputError(f"{path}: not valid TOML: {str(error)[:200]}. {fix}") from None
    except RecursionError:
        pass
    raise InputError(f"{path}: it is nested far too deeply, beyond the limit of {MOST_DEPTH} levels.")


def read_toml(path: Path) -> dict[str, Any]:
    texts = _readings(path)
    meant = [_parse_toml(path, unicodedata.normalize("NFC", text), texts) for text in texts]
    if len(texts) > 1 or _UNDECODED in texts[0]:
        shown = {repr(each) for each in meant}
        if len(shown) > 1 or _UNDECODED in shown.pop():
            raise _in_doubt(path, texts)
    return meant[0]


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
    if close := corrected(word, known):
        return f"Did you mean '{close}'?"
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
    problems: list[str] = []
    for error in errors:
        # A list whose only entry is wrong is also reported as empty, which would mislead.
        depth = len(error["loc"])
        if error["type"] == "too_short" and any(
            e is not error and e["loc"][:depth] == error["loc"] for e in errors
        ):
            continue
        key, causes = dotted((*under, *error["loc"])), InputError(*_causes(model, error, also_known))
        problems += (causes.at(key) if key else causes).problems
    raise InputError(*problems)


def validate_file(model: type[ModelT], data: Mapping[str, Any], path: Path) -> ModelT:
    """As `validate`, for all that was read from `path`, with the file's own ambient pressure and folder."""
    with located(path):
        return validate(model, data, ambient=stated_ambient_pressure(data), folder=path.parent)


def stated_ambient_pressure(data: Mapping[str, Any]) -> float | None:
    """The file's `ambient_pressure`. A bad one is reported when the file is validated."""
    try:
        return parse_quantity(str(data["ambient_pressure"]), Kind.PRESSURE)
    except (KeyError, InputError):
        return None
