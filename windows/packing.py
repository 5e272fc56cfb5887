"""The program's folder as a zip and as an installer."""

import subprocess
import zipfile
from pathlib import Path, PureWindowsPath

from windows import HERE


def write_zip(target: Path, folder: Path, quick: bool) -> None:
    level = 0 if quick else 6
    with zipfile.ZipFile(
        target, "w", zipfile.ZIP_DEFLATED, compresslevel=level, strict_timestamps=False
    ) as zip_:
        for path in sorted(folder.rglob("*")):
            zip_.write(path, path.relative_to(folder.parent))


def write_installer(target: Path, folder: Path, icon: Path, version: str, quick: bool) -> None:
    paths = sorted(folder.rglob("*"), reverse=True)  # so that a folder follows what is in it
    lines = [f"{PureWindowsPath(path.relative_to(folder))}" + "\\" * path.is_dir() for path in paths]
    listing = folder.with_name("gascal-files.txt")
    listing.write_text("\n".join(lines) + "\n", encoding="utf-16-le", newline="\r\n")
    settings = {
        "OUT": target,
        "FOLDER": folder,
        "LISTING": listing,
        "ICON": icon,
        "VERSION": version,
        "COMPRESSION": "SetCompress off" if quick else "SetCompressor zlib",
        "SIZE_KB": sum(path.stat().st_size for path in paths if path.is_file()) // 1024,
        # Windows' paths end at 259 characters, and a folder's at 247.
        "LONGEST_FOLDER": 247 - 1 - max(map(len, lines)),
    }
    defines = [f"-D{name}={value}" for name, value in settings.items()]
    subprocess.run(["makensis", "-V2", "-WX", *defines, HERE / "installer.nsi"], check=True)
