"""The laboratory's details and logo for a certificate."""

from dataclasses import dataclass
from pathlib import Path

from acquisition.bench.laboratory import Laboratory
from acquisition.files.access import open_to_read, unreadable
from acquisition.files.toml import read_toml, validate
from analysis.exceptions import InputError, located
from gascal.documents.pdf import image_problem

_LARGEST_LOGO = 2_000_000


@dataclass(frozen=True)
class Letterhead:
    laboratory: Laboratory
    logo: bytes = b""


def _logo(path: Path) -> bytes:
    try:
        with open_to_read(path) as file:
            content = file.read(_LARGEST_LOGO + 1)
    except ValueError:
        raise InputError(f"{str(path)!r} is no file name. Write a Windows path in single quotes.") from None
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) > _LARGEST_LOGO:
        raise InputError(f"{path} is larger than 2 MB, and every certificate would hold it. Scale it down.")
    if problem := image_problem(content):
        raise InputError(f"{path} is no usable picture ({problem}). Save it again as PNG, JPEG or SVG.")
    return content


def letterhead_of(laboratory: Laboratory, file: Path) -> Letterhead:
    """`file` is the one that describes this laboratory."""
    with located(str(file), "laboratory.logo"):
        return Letterhead(laboratory, _logo(file.parent / laboratory.logo) if laboratory.logo else b"")


def laboratory_in(file: Path) -> Laboratory:
    data = read_toml(file)
    with located(str(file)):
        if "laboratory" not in data:
            raise InputError("there is no [laboratory]. Copy that table from a bench file.")
        return validate(Laboratory, data["laboratory"], ("laboratory",))


def load_letterhead(file: Path | str) -> Letterhead:
    """From the [laboratory] table of a bench file, or of any other TOML file."""
    return letterhead_of(laboratory_in(Path(file)), Path(file))
