"""What must be read from text, because an earlier version or a script has stored it without a code.

The patterns describe what is already stored, so they do not change when a notice is reworded.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from analysis.notices import Notice, as_notice, notice
from analysis.notices.catalogue import FOLDER, Wording

_DISCARDED = r"(?:In a discarded attempt at [^:]+: )?"
_FILE = re.compile(rf"^({_DISCARDED}).*?\.(?:toml|py)(?:, line \d+)?: ")
_ADVICE = re.compile(
    r" (?:For the operator: |Recalibrate, and enter|This run keeps the certificates|Connect the right one).*",
    re.DOTALL,
)
_FIGURE = re.compile(r"(?i)((?:point|lap) \d+|[a-z][\w-]*)|[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_ITEM_KEY = re.compile(r"\b(?:devices|meters)\[(\d+)\]")
_FEWEST_FIXED_LETTERS = 12  # a wording such as "{item}: {finding}" would match a typed reason too


@cache
def _wordings() -> dict[str, str]:
    return tomllib.loads(FOLDER.with_name("format_1.toml").read_text(encoding="utf-8"))


@cache
def _patterns() -> list[tuple[str, list[str], str]]:
    """Each code with its parameters and its pattern. The most exact come first."""
    found = []
    for code, wording in _wordings().items():
        parts = re.split(r"{(\w+)(?::(?:{\w+}|[^}]*))?}", wording)
        if (letters := len("".join(parts[::2]))) >= _FEWEST_FIXED_LETTERS:
            found.append((letters, code, parts[1::2], "(.*?)".join(map(re.escape, parts[::2]))))
    return [each[1:] for each in sorted(found, reverse=True)]


def recognised(text: str) -> Notice:
    """A text of format 1 gets its code, and its parameters as they were printed. Others stay as they are."""
    said = as_notice(text)
    for code, names, pattern in () if said.code else _patterns():
        if found := re.fullmatch(rf"(?:.*?\.toml: (?:[^:]+: )?)?{pattern}", text, re.DOTALL):
            return said.with_data(code=code, params=dict(zip(names, found.groups(), strict=True)))
    return said


def _as_stored(value: Any) -> Any:
    """A notice in the words that format 1 has for it."""
    if not (isinstance(value, Notice) and value.code in _wordings()):
        return [_as_stored(each) for each in value] if isinstance(value, list) else value
    params = {"item": value.item, "step": value.step} | {k: _as_stored(x) for k, x in value.params.items()}
    return ": ".join((*value.place, Wording().vformat(_wordings()[value.code], (), params)))


def _any_of(serials: Sequence[str]) -> str:
    """The longest comes first, so that "4711 B" is not taken for "4711"."""
    return "|".join(map(re.escape, sorted(filter(None, serials), key=len, reverse=True))) or "(?!)"


def named_items(text: str, serials: Sequence[str]) -> set[str]:
    """The items that free text may name. A letter may touch a serial number's digits, as in "SN4711".

    A serial number of one or two digits cannot be told from a point's number, and is not looked for.
    """
    names = _any_of([serial for serial in serials if len(serial) > 2 or not serial.isdecimal()])
    return set(re.findall(rf"(?<!\d)(?<!\d\.)(?:(?<!\w)|(?=\d))(?:{names})(?!\.?\d)(?:(?!\w)|(?<=\d))", text))


def _item_of(text: Notice, serials: Sequence[str], reported: Mapping[str, str | None]) -> str | None:
    names = _any_of(serials)
    if found := re.search(rf"^{_DISCARDED}({names}):? | is invalid for ({names})\. ", text):
        return found[1] or found[2]
    if (key := _ITEM_KEY.search(text)) and 0 < int(key[1]) <= len(serials):
        return serials[int(key[1]) - 1]
    serial = reported.get(text.partition(" (")[0]) if text.severity == "override" else None
    return serial if serial in serials else None


def _fact(text: str) -> str:
    return _ADVICE.sub("", _FILE.sub(r"\1", text)).replace(" by --yes,", ",")


def completed(text: Notice, serials: Sequence[str], reported: Mapping[str, str | None] = {}) -> Notice:
    """Text with no code gets the item that it is about, and a statement with no file, flag or advice.

    `reported` has the serial number that each instrument gave, by its name.
    """
    if text.code:
        return text
    item, said = text.item or _item_of(text, serials, reported), _fact(text)
    if _ITEM_KEY.search(text) and (known := recognised(text)).code == "vcd.other_device":
        said = notice(known.code, **known.params).statement  # the stored text names two devices
    return text.with_data(item=item, statement=said)


def _data(value: object) -> object:
    if isinstance(value, Notice) and value.code:
        return value.code, value.item, value.step, {key: _data(each) for key, each in value.params.items()}
    return value


def same_finding(one: str, other: str) -> bool:
    """Whether two notices say the same, though the wording or the file's name may be another now."""
    first, second = as_notice(one), as_notice(other)
    if not (first.code and second.code):
        return _fact(_as_stored(first)) == _fact(_as_stored(second))
    keys = {": ".join(each.place).partition(": ")[2] for each in (first, second)}
    return _data(first) == _data(second) and len(keys) == 1


def same_subject(one: str, other: str) -> bool:
    """Whether two notices differ only in their wording or their measured figures."""
    first, second = as_notice(one), as_notice(other)
    if first.code and second.code:
        return first.subject == second.subject
    return _FIGURE.sub(r"\1", _as_stored(first)) == _FIGURE.sub(r"\1", _as_stored(second))


def typed_reason(departure: str) -> str:
    """That of an override or a correction, on an issued certificate."""
    found = re.match(
        r"(?s)(?:A check was overridden: .*? Reason|The run was evaluated again .*?): (.*)", departure
    )
    return found[1] if found else ""


def without_files(departure: str) -> str:
    return re.sub(r"(^|[:.] )(?:(?![:.] ).)*?\.(?:toml|py)\b", r"\1…", departure)


def rejected_results(replaces: str, serials: Sequence[str]) -> Iterator[tuple[str | None, str]]:
    """The parts of `Request.replaces`, each with its item. An item's part begins with its serial number."""
    for part in re.finditer(rf"(?:({_any_of(serials)}) )?.+?(?:; |$)", replaces):
        yield part[1], part[0].removesuffix("; ")
