"""Making a plug-in known as pip would, without installing it."""

import tomllib
from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "plugin"


def offer(monkeypatch, folder, entry_points):
    """`entry_points` has the entries by group. Modules in `folder` can then be imported."""
    installed = folder / "example-1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: example\nVersion: 1.0\n", encoding="utf-8")
    lines = (
        f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in named.items())
        for group, named in entry_points.items()
    )
    (installed / "entry_points.txt").write_text("".join(lines), encoding="utf-8")
    monkeypatch.syspath_prepend(folder)


def offer_example(monkeypatch, folder):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    offer(monkeypatch, folder, project["entry-points"])
    monkeypatch.syspath_prepend(EXAMPLE)
