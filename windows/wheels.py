"""gascal and the wheels that it needs on Windows."""

import shutil
import subprocess
from importlib.metadata import distributions
from pathlib import Path

from packaging.utils import canonicalize_name

from windows import ROOT, BuildError
from windows.interpreter import VERSION

_CONSTRAINTS = ROOT / "constraints.txt"
_WITH_LARGE_TESTS = ("matplotlib", "mpl_toolkits", "numpy", "pandas", "scipy")


def fetch(site: Path, work: Path, extra: str) -> None:
    subprocess.run(["uv", "build", "--quiet", "--wheel", "--out-dir", work / "wheel", ROOT], check=True)
    (wheel,) = (work / "wheel").glob("*.whl")
    # uv judges a dependency's markers for the target. pip judges them for the computer it runs on.
    subprocess.run(
        [
            *("uv", "pip", "install", "--quiet", "--target", str(site), "--link-mode", "copy"),
            *("--python-platform", "x86_64-pc-windows-msvc", "--python-version", VERSION),
            *(
                "--only-binary",
                ":all:",
                "-c",
                _CONSTRAINTS.name,
                f"gascal[{extra}] @ {wheel.as_uri()}",
                "pip",
            ),
        ],
        check=True,
        cwd=ROOT,
    )
    _require_pins(site)


def install(site: Path, work: Path) -> None:
    fetch(site, work, "postgresql")
    if start_up := [path.name for path in site.glob("*.pth")]:
        raise BuildError(f"The bundled Python would not read {', '.join(start_up)}. See interpreter.py.")
    _trim(site)


def _require_pins(site: Path) -> None:
    lines = _CONSTRAINTS.read_text(encoding="utf-8").splitlines()
    pinned = {"gascal", *(canonicalize_name(line.partition("==")[0]) for line in lines)}
    found = distributions(path=[str(site)])
    if loose := [
        f"{each.name}=={each.version}" for each in found if canonicalize_name(each.name) not in pinned
    ]:
        raise BuildError(f"Windows needs packages that constraints.txt does not pin. Add {', '.join(loose)}.")


def _trim(site: Path) -> None:
    for name in _WITH_LARGE_TESTS:
        for tests in sorted((site / name).rglob("tests"), reverse=True):
            shutil.rmtree(tests)
    # These hold paths of the computer that builds.
    shutil.rmtree(site / "bin")
    for pattern in (".lock", "*.dist-info/direct_url.json", "*.dist-info/uv_cache.json"):
        for path in site.glob(pattern):
            path.unlink()
