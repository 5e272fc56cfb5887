"""The tables of the validation pages, worked out afresh. `python -m tests.manual.published` rewrites them."""

import re

from tests.manual import published_gas, published_methods, published_statistics
from tests.manual.pages import ROOT, path_of, text_of

PAGES = ("validation.md", "validation-tables.md")


def tables(shared):
    """Each table's lines, by its header."""
    for module in (published_gas, published_statistics, published_methods):
        for header, function in module.TABLES.items():
            lines = ["|" + "---|" * (header.count("|") + 1)]
            yield f"| {header} |", lines + [f"| {' | '.join(row)} |" for row in function(shared)]


def refreshed(shared):
    texts = {page: text_of(page) for page in PAGES}
    for header, lines in tables(shared):
        (page,) = (page for page in PAGES if f"{header}\n" in texts[page])
        before, _, after = texts[page].partition(f"{header}\n")
        texts[page] = before + "\n".join([header, *lines, ""]) + re.sub(r"\A(\|.*\n)*", "", after)
    return texts


if __name__ == "__main__":
    for page, text in refreshed(ROOT.parent / "shared").items():
        path_of(page).write_text(text, encoding="utf-8", newline="\n")
