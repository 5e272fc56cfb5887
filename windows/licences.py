"""Each component's licence, and an index of them."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from html import escape
from importlib.metadata import Distribution, distributions
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from windows import BuildError
from windows.manual import page

_LICENCE_FILE = re.compile(r"(?i)(^|/)(licen[cs]e|copying|copyright|notice|authors)")
_DEBIAN = Path("/usr/share/doc")
# SQLite is in the public domain.
_WITHOUT_TEXT = {"libsqlite"}


class Component(NamedTuple):
    name: str
    version: str
    licence: str
    files: dict[str, Path]


def _files_in(folder: Path) -> dict[str, Path]:
    return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}


def _of_conda(package: dict[str, Any]) -> Component:
    files = _files_in(Path(package["extracted_package_dir"]) / "info" / "licenses")
    return Component(package["name"], package["version"], package["license"], files)


def _from_source(wheel: Distribution, work: Path) -> dict[str, Path]:
    """For a wheel that leaves its licence out, as pyserial's does."""
    folder = work / "sources" / wheel.name
    download = ("download", "--quiet", "--no-deps", "--no-binary", wheel.name, "--dest", str(folder))
    subprocess.run([sys.executable, "-m", "pip", *download, f"{wheel.name}=={wheel.version}"], check=True)
    shutil.unpack_archive(next(folder.glob("*.tar.gz")), folder, filter="data")
    return {
        path.name: path for path in folder.glob("*/*") if path.is_file() and _LICENCE_FILE.match(path.name)
    }


def _of_wheel(wheel: Distribution, work: Path) -> Component:
    """A wheel also has licences beside the fonts and the code that it took from others."""
    paths = {
        str(each): Path(str(each.locate())) for each in wheel.files or () if _LICENCE_FILE.search(str(each))
    }
    files = {
        re.sub(r"^[^/]*\.dist-info/(licenses/)?", "", name): path
        for name, path in paths.items()
        if path.is_file() and path.suffix not in (".py", ".pyi")
    }
    classifiers = wheel.metadata.get_all("Classifier") or []
    names = [
        *(wheel.metadata.get_all("License-Expression") or []),
        ", ".join(each.rpartition(" :: ")[2] for each in classifiers if each.startswith("License ::")),
        *(each for each in wheel.metadata.get_all("License") or [] if "\n" not in each),
    ]
    return Component(
        wheel.name,
        wheel.version,
        next(filter(None, names), "See its text"),
        files or _from_source(wheel, work),
    )


def _components(packages: list[dict[str, Any]], site: Path, work: Path) -> Iterator[Component]:
    yield from map(_of_conda, packages)
    yield from (_of_wheel(each, work) for each in distributions(path=[str(site)]) if each.name != "gascal")
    yield Component("uPlot", "", "MIT", {"LICENSE": site / "gascal/console/static/uplot/LICENSE"})
    # Parts of these two are in the installer and in the launchers.
    for name, package in (("NSIS", "nsis-common"), ("MinGW-w64", "mingw-w64-common")):
        yield Component(name, "", "See its text", {"copyright": _DEBIAN / package / "copyright"})


def write(folder: Path, packages: list[dict[str, Any]], site: Path, work: Path) -> None:
    rows = []
    for component in sorted(_components(packages, site, work), key=lambda each: each.name.lower()):
        if not component.files and component.name not in _WITHOUT_TEXT:
            raise BuildError(f"{component.name} comes with no licence text. See windows/licences.py.")
        links = []
        for name, source in component.files.items():
            # Windows opens a file by its ending.
            known = source.suffix.lower() in (".txt", ".rtf", ".docx")
            target = f"{component.name}/{name.replace('/', '-')}{'' if known else '.txt'}"
            (folder / component.name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / target)
            links.append(f'<a href="{quote(target)}">{escape(name)}</a>')
        cells = [*map(escape, component[:3]), "<br>".join(links)]
        rows.append(f"<tr><td>{'</td><td>'.join(cells)}</td></tr>\n")
    body = (
        "<h1>Licences</h1>\n<p>gascal comes with this software by others.</p>\n<table>\n"
        f"<tr><th>Component</th><th>Version</th><th>Licence</th><th>Text</th></tr>\n{''.join(rows)}</table>"
    )
    (folder / "index.html").write_text(page("Licences", body, "../manual"), encoding="utf-8")
