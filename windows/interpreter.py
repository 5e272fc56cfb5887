"""conda-forge's CPython for Windows, made to run from any folder with no activation."""

import compileall
import json
import shutil
import subprocess
from pathlib import Path
from py_compile import PycInvalidationMode
from typing import Any

from windows import BuildError

VERSION = "3.11"
LIBRARY = f"python{VERSION.replace('.', '')}"
_UNUSED_PACKAGES = ("ca-certificates", "tk", "tzdata", "vc")
_UNUSED_FILES = shutil.ignore_patterns(
    *("__pycache__", "site-packages", "test", "ensurepip", "idlelib", "lib2to3", "venv"),
    *("tkinter", "turtle.py", "turtledemo", "_tkinter.pyd", "_test*.pyd", "_ctypes_test.pyd"),
)


def fetch(conda: Path) -> None:
    subprocess.run(
        [
            *("micromamba", "create", "--quiet", "--yes", "--prefix", str(conda), "--platform", "win-64"),
            *("--override-channels", "-c", "conda-forge", f"python={VERSION}"),
        ],
        check=True,
    )


def install(base: Path, conda: Path) -> list[dict[str, Any]]:
    """Gives conda's record of each package that has files in `base`."""
    fetch(conda)
    records = [json.loads(path.read_bytes()) for path in sorted((conda / "conda-meta").glob("*.json"))]
    packages = [
        each for each in records if each["subdir"] == "win-64" and each["name"] not in _UNUSED_PACKAGES
    ]
    for name in ("Lib", "DLLs"):
        shutil.copytree(conda / name, base / name, ignore=_UNUSED_FILES)
    # Windows looks for DLLs beside the program. Library\bin is found only through PATH.
    libraries = [name for each in packages for name in each["files"] if name.endswith(".dll")]
    for name in ("python.exe", "pythonw.exe", *libraries):
        shutil.copyfile(conda / name, base / Path(name).name)

    # With this file, Python takes no path from variables or the registry, in child processes too.
    (base / f"{LIBRARY}._pth").write_bytes(b"DLLs\r\nLib\r\nLib\\site-packages\r\nimport site\r\n")
    # This one turns the user's site-packages off. It also makes pip put plug-ins in the folder above,
    # where they replace no bundled package and no upgrade touches them.
    (base / "pyvenv.cfg").write_bytes(b"include-system-site-packages = false\r\n")
    return packages


def compile_modules(base: Path) -> None:
    """So the program writes nothing to its own folder. Hashes, because unpacking changes a file's time."""
    if not compileall.compile_dir(
        base, quiet=1, workers=0, stripdir=str(base), invalidation_mode=PycInvalidationMode.CHECKED_HASH
    ):
        raise BuildError("The modules named above do not compile. Mend them or leave them out.")
