"""What a POSIX shell does to arguments, for Windows, where each program does it itself.

Typer's way would read "run[1].csv" as a pattern for run1.csv, and "50%%" as "50%".
"""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

_HOME = re.compile(r"^~(?=[/\\]|$)")
_VARIABLE = re.compile(r"%(\w+)%|\$\{(\w+)\}|\$(\w+)")


def _value(variable: re.Match[str]) -> str:
    return os.environ.get(variable[1] or variable[2] or variable[3], variable[0])


def expanded(arguments: Iterable[str]) -> Iterator[str]:
    """~, variables that are set, and the wildcards * and ?, which no name on Windows can hold."""
    for word in arguments:
        if os.path.lexists(word):
            yield word
            continue
        filled = _HOME.sub(lambda _: str(Path.home()), _VARIABLE.sub(_value, word))
        is_pattern = "*" in filled or "?" in filled
        found = glob.glob(filled.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        yield from sorted(found) or [filled]
