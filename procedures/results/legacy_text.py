"""What must be read from text, because an earlier version or a script has stored it without a code.

The patterns describe what is already stored, so they do not change when a notice is reworded.
"""

import re
from collections.abc import Iterator, Sequence

from analysis.notices import Notice, as_notice

_DISCARDED = r"(?:In a discarded attempt at [^:]+: )?"
_FILE = re.compile(rf"^({_DISCARDED}).*?\.(?:toml|py)(?:, line \d+)?: ")
_ADVICE = re.compile(
    r" (?:For the operator: |Recalibrate, and enter|This run keeps the certificates|Connect the right one).*",
    re.DOTALL,
)
_FIGURE = re.compile(r"(?i)((?:point|lap) \d+|[a-z][\w-]*)|[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_ITEM_KEY = re.compile(r"\b(?:devices|meters)\[(\d+)\]")


def _any_of(serials: Sequence[str]) -> str:
    """The longest comes first, so that "4711 B" is not taken for "4711"."""
    return "|".join(map(re.escape, sorted(filter(None, serials), key=len, reverse=True))) or "(?!)"


def named_items(text: str, serials: Sequence[str]) -> set[str]:
    """A serial number of one or two digits cannot be told from a point's number, and is not looked for."""
    distinct = [serial for serial in serials if len(serial) > 2 or not serial.isdecimal()]
    return set(re.findall(rf"(?<!\w)(?<!\d\.)(?:{_any_of(distinct)})(?!\w|\.\d)", text))


def _item_of(text: Notice, serials: Sequence[str]) -> str | None:
    names = _any_of(serials)
    if found := re.search(rf"^{_DISCARDED}({names}):? | is invalid for ({names})\. ", text):
        return found[1] or found[2]
    if (key := _ITEM_KEY.search(text)) and 0 < int(key[1]) <= len(serials):
        return serials[int(key[1]) - 1]
    named = named_items(text, serials) if text.severity == "override" else ()
    return next(iter(named)) if len(named) == 1 else None


def _fact(text: str) -> str:
    return _ADVICE.sub("", _FILE.sub(r"\1", text)).replace(" by --yes,", ",")


def completed(text: Notice, serials: Sequence[str]) -> Notice:
    """Text with no code gets the item that it is about, and a statement with no file, flag or advice."""
    if text.code:
        return text
    return text.with_data(item=text.item or _item_of(text, serials), statement=_fact(text))


def same_finding(one: str, other: str) -> bool:
    """Whether two checks have found the same, though the file may have another name now."""
    first, second = as_notice(one), as_notice(other)
    if not (first.code and second.code):
        return _fact(first) == _fact(second)
    keys = {": ".join(each.place).partition(": ")[2] for each in (first, second)}
    return (first.subject, first.params) == (second.subject, second.params) and len(keys) == 1


def same_subject(one: str, other: str) -> bool:
    """Whether two notices differ only in their wording or their measured figures."""
    first, second = as_notice(one), as_notice(other)
    if first.code and second.code:
        return first.subject == second.subject
    return _FIGURE.sub(r"\1", first) == _FIGURE.sub(r"\1", second)


def is_wrong_constant(text: str, serial: str, constant: str, found: str) -> bool:
    return text.startswith(f"{serial}: its {constant} is {found},")


def rejected_results(replaces: str, serials: Sequence[str]) -> Iterator[tuple[str | None, str]]:
    """The parts of `Request.replaces`, each with its item. An item's part begins with its serial number."""
    for part in re.finditer(rf"(?:({_any_of(serials)}) )?.+?(?:; |$)", replaces):
        yield part[1], part[0].removesuffix("; ")
