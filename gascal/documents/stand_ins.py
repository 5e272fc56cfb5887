"""Text for a legacy code page, where a question mark in the place of a sign would change the meaning."""

import re
import unicodedata

# Replaced even where the code page has them. Windows writes a pipe in one code page and often shows it in
# another, and an East Asian one gives a sign two columns.
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")  # noqa: RUF001
    | dict.fromkeys("µμ", "u")
    | dict.fromkeys("°˚", "deg")
    | {"±": "+/-", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "×": "x", "·": "*", "→": "->"}
    | {"…": "...", "∞": "inf", "∂": "d", "‰": "per mille", "℃": "degC", "\u2126": "ohm", "\xa0": " "}
    | {chr(0x2080 + digit): str(digit) for digit in range(10)}
)
_WHERE_LACKING = (
    dict.fromkeys("‘’‚", "'")  # noqa: RUF001
    | dict.fromkeys("“”„«»", '"')
    | {"§": "section ", "€": "EUR", "№": "No.", "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE"}
    | dict(zip("łŁđĐøØı", "lLdDoOi", strict=True))
)
_POWER = re.compile("[⁺⁻⁰¹²³⁴-⁹]+")
_ROOT = re.compile(r"(?P<factor>(?<=\w))?√(?P<of>\w+(?:\.\d+)?)?")
# One Greek letter is a symbol, and several are a word.
_GREEK = re.compile(r"(?<![Ά-ώ])(?!μ)[Α-Ωα-ω](?![Ά-ώ])(?P<joined>(?=[A-Za-z]))?")  # noqa: RUF001


def _root(match: re.Match[str]) -> str:
    return ("" if match["factor"] is None else " ") + (f"sqrt({match['of']})" if match["of"] else "sqrt")


def _greek(match: re.Match[str]) -> str:
    name = unicodedata.name(match[0], "?").split()[-1].replace("LAMDA", "LAMBDA")
    return (name.capitalize() if match[0].isupper() else name.lower()) + (
        "" if match["joined"] is None else " "
    )


def _character(character: str, encoding: str) -> str:
    try:
        if character.encode(encoding).decode(encoding) == character:
            return character
    except UnicodeError:
        pass
    base = unicodedata.normalize("NFD", character)[0]
    if base.isascii() and base.isalpha():
        return base
    return _WHERE_LACKING.get(character) or character.encode("ascii", "backslashreplace").decode()


def is_unicode(encoding: str) -> bool:
    return encoding.lower().startswith(("utf", "cp65001"))


def with_stand_ins(text: str, encoding: str) -> str:
    """Signs become ASCII. A letter that the code page lacks loses its accent, or is given by its code."""
    if text.isascii() or is_unicode(encoding):
        return text
    text = _POWER.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    text = _GREEK.sub(_greek, _ROOT.sub(_root, text)).translate(_SIGNS)
    return "".join(each if each.isascii() else _character(each, encoding) for each in text)
