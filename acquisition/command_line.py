"""Commands that gascal suggests, quoted so that they can be pasted."""

import os
import re
import shlex
import sys
from pathlib import Path

_PLAIN = r"(?!@)[\w./:@+-]+"


def _for_windows(word: str) -> str:
    if re.fullmatch(_PLAIN, word.replace("\\", "/")):
        return word
    # PowerShell fills these in between double quotes. cmd knows no other quotes, so it is the second choice.
    if re.search(r"\$[\w{(?$^:]|[`“”„]", word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"  # noqa: RUF001
    return '"' + re.sub(r'(\\*)("|$)', lambda end: 2 * (end[1] + end[2]), word) + '"'


def _for_posix(word: str) -> str:
    if re.fullmatch(_PLAIN, word):
        return word
    return shlex.quote(word) if re.search(r'[$`"\\!]', word) else f'"{word}"'


def command_line(*words: str | Path) -> str:
    """`words` follow "gascal"."""
    quoted = _for_windows if sys.platform == "win32" else _for_posix
    return " ".join(["gascal", *(quoted(str(word)) for word in words)])


def database_flag(location: str | None) -> list[str]:
    """Nothing where a command finds this database by itself. A server's password is left out."""
    from acquisition.store.database.locations import default_location, name_of

    usual = os.environ.get("GASCAL_DB") or str(default_location())
    return [] if not location or location == usual else ["--db", name_of(location)]
