"""The manual's pages, taken apart."""

import inspect
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(path.name for path in (ROOT / "docs").glob("*.md"))]
_FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```\n", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str


def path_of(page):
    return ROOT / page if page == "README.md" else ROOT / "docs" / page


@cache
def text_of(page):
    return path_of(page).read_text(encoding="utf-8")


def prose_of(page):
    return _FENCE.sub("", text_of(page))


def blocks_of(page):
    return [
        Block(language, re.sub(rf"(?m)^{indent}", "", code))
        for indent, language, code in _FENCE.findall(text_of(page))
    ]


def spans_in(text):
    """What stands between backticks."""
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", text)]


def sections_of(page, level):
    """The text under each heading of this level, by that heading."""
    _, *parts = re.split(rf"(?m)^{'#' * level} (.+)\n", prose_of(page))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def rows_in(text):
    """The cells of every table's rows, without the headers."""
    bodies = re.findall(r"(?m)^\|[-|]+\|\n((?:\|.*\n)+)", text)
    lines = (line for body in bodies for line in body.splitlines())
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def signature_of(function):
    """As the API reference writes it: no types, and "=" after what is optional."""
    parts = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        parts.append(each.name + ("" if each.default is each.empty else "="))
    return f"({', '.join(parts)})"
