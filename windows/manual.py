"""The manual as HTML that needs no network. It keeps the repository's layout, so links stay relative."""

import os
import re
import shutil
from html import escape
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from markdown_it import MarkdownIt

from windows import HERE, ROOT, BuildError

_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")
_README = ROOT / "README.md"


def page(title: str, body: str, manual: str) -> str:
    """`manual` leads from the page's folder to the manual's."""
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<link rel="stylesheet" href="{manual}/manual.css">
<nav><a href="{manual}/index.html">gascal</a> <a href="{manual}/index.html#manual">Contents</a>
<a href="{manual}/../licences/index.html">Licences</a></nav>
<main>
{body}
</main>
</html>
"""


def _page_for(source: Path) -> Path:
    """An example gets a page too, as a browser would only offer to save it."""
    if source == _README:
        return ROOT / "index.html"
    if source.is_dir():
        return source / "index.html"
    return source.with_name(f"{source.name.removesuffix('.md')}.html")


def _relative(target: Path, start: Path) -> str:
    return quote(os.path.relpath(target, _page_for(start).parent))


def _from_markdown(source: Path, linked: list[Path]) -> tuple[str, str]:
    tokens = _MARKDOWN.parse(source.read_text(encoding="utf-8"))
    headings = []
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            headings.append(following.content)
            token.attrSet("id", re.sub(r"[^\w -]", "", following.content.lower()).replace(" ", "-"))
    for child in (child for token in tokens for child in token.children or ()):
        key = "src" if child.type == "image" else "href"
        url = urlsplit(str(child.attrGet(key) or ""))
        if url.path and not url.scheme:
            target = Path(os.path.normpath(source.parent / unquote(url.path)))
            if not (target.exists() and target.is_relative_to(ROOT)):
                raise BuildError(f"{source}: the link to {url.path} leads nowhere.")
            linked.append(target)
            path = _relative(target if _is_picture(target) else _page_for(target), source)
            child.attrSet(key, url._replace(path=path).geturl())
    return headings[0].replace("`", ""), _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})


def _is_picture(source: Path) -> bool:
    return source.suffix in (".png", ".svg", ".jpg")


def _content(source: Path, linked: list[Path]) -> tuple[str, str]:
    """The title and the body. Adds what the page leads to."""
    if source.suffix == ".md":
        return _from_markdown(source, linked)
    title = source.relative_to(ROOT).as_posix()
    if source.is_file():
        return title, f"<h1>{escape(title)}</h1><pre>{escape(source.read_text('utf-8', 'replace'))}</pre>"
    inside = [each for each in sorted(source.iterdir()) if not each.name.startswith((".", "__pycache__"))]
    linked += inside
    items = (f'<li><a href="{_relative(_page_for(each), source)}">{escape(each.name)}</a>' for each in inside)
    return title, f"<h1>{escape(title)}</h1><ul>{''.join(items)}</ul>"


def write(folder: Path, version: str) -> None:
    shutil.copytree(
        ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns(".*", "__pycache__")
    )
    shutil.copyfile(HERE / "manual.css", folder / "manual.css")
    waiting, done = [_README, *(ROOT / "docs").rglob("*.md")], set()
    while waiting:
        if (source := waiting.pop()) in done:
            continue
        done.add(source)
        target = folder / (source if _is_picture(source) else _page_for(source)).relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        if _is_picture(source):
            shutil.copyfile(source, target)
        else:
            title, body = _content(source, waiting)
            text = page(f"{title} (version {version})", body, _relative(ROOT, source))
            target.write_text(text, encoding="utf-8")
