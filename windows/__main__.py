"""Puts the program's folder together, and packs it twice."""

import argparse
import hashlib
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from windows import ROOT, BuildError, interpreter, launchers, licences, manual, packing, wheels


def build(out: Path, work: Path, quick: bool) -> list[Path]:
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    folder = work / f"gascal-{version}"
    base = folder / "python" / "base"
    site = base / "Lib" / "site-packages"
    manual.write(folder / "manual", version)
    packages = interpreter.install(base, work / "conda")
    wheels.install(site, work)
    licences.write(folder / "licences", packages, site, work)
    icon = launchers.write(folder, site, work, version)
    interpreter.compile_modules(base)
    out.mkdir(parents=True, exist_ok=True)
    setup, portable = (out / f"{folder.name}-windows-{end}" for end in ("setup.exe", "portable.zip"))
    packing.write_zip(portable, folder, quick)
    packing.write_installer(setup, folder, icon, version, quick)
    return [setup, portable]


def make_test_python(home: Path, work: Path) -> None:
    """An ordinary Python, as a developer has it. The bundled one would ignore PYTHONPATH."""
    interpreter.fetch(home)
    wheels.fetch(home / "Lib" / "site-packages", work, "test")


def main() -> None:
    parser = argparse.ArgumentParser("windows/build", description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the folder for the two files")
    parser.add_argument("--quick", action="store_true", help="do not compress")
    parser.add_argument("--test-python", type=Path, help="only make a Python for the tests there")
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory(prefix="gascal-windows-") as work:
            if options.test_python:
                make_test_python(options.test_python.resolve(), Path(work))
                return
            files = build(options.out.resolve(), Path(work), options.quick)
    except (BuildError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    for file in files:
        digest = hashlib.sha256(file.read_bytes()).hexdigest()
        print(f"{file}  {file.stat().st_size / 1e6:.0f} MB  SHA-256 {digest}")


if __name__ == "__main__":
    main()
