"""The programs at the top of the folder, and their icon."""

import io
import shutil
import subprocess
from pathlib import Path

import typst
from PIL import Image

from windows import HERE, ROOT

# The module that each one runs, and whether its window stays open after a good end.
_PROGRAMS = {
    "gascal": ("gascal", False),
    "gascal-console": ("gascal_menu console", True),
    "gascal-console-demo": ("gascal_menu console-demo", True),
    "gascal-demo": ("gascal_menu demo", True),
    "gascal-prompt": ("gascal_menu prompt", False),
}
_PICTURE = (
    b'#set page(width: 256pt, height: 256pt, margin: 0pt, fill: none)\n#image("/icon.svg", width: 100%)'
)
_RESOURCES = """
1 ICON "gascal.ico"
1 VERSIONINFO
BEGIN
  BLOCK "StringFileInfo" BEGIN BLOCK "040904B0" BEGIN
    VALUE "FileDescription", "gascal"
    VALUE "ProductName", "gascal"
    VALUE "ProductVersion", "{version}"
  END END
  BLOCK "VarFileInfo" BEGIN VALUE "Translation", 0x409, 1200 END
END
"""


def write(folder: Path, site: Path, work: Path, version: str) -> Path:
    """Gives the icon's file."""
    icon = work / "gascal.ico"
    picture = typst.compile(_PICTURE, root=str(ROOT / "gascal/console/static"), format="png", ppi=72)
    Image.open(io.BytesIO(picture)).save(icon)
    (work / "gascal.rc").write_text(_RESOURCES.format(version=version), encoding="utf-8")
    subprocess.run(["x86_64-w64-mingw32-windres", "gascal.rc", "resources.o"], cwd=work, check=True)
    for name, (module, keep_window) in _PROGRAMS.items():
        subprocess.run(
            [
                *("x86_64-w64-mingw32-gcc", "-municode", "-Os", "-s", "-Wall", "-Wextra", "-Werror"),
                *(f'-DMODULE="{module}"', f"-DKEEP_WINDOW={keep_window:d}"),
                *(HERE / "launcher.c", work / "resources.o", "-o", folder / f"{name}.exe"),
            ],
            check=True,
        )
    shutil.copy(HERE / "gascal_menu.py", site)
    return icon
