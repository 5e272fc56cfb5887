"""Follows a page of the manual in the present folder, as its reader would, but in this process."""

import io
import json
import os
import re
import shlex
from contextlib import redirect_stdout
from datetime import UTC, datetime
from pathlib import Path

import typer.main

from gascal.cli import app
from tests.lab import gascal
from tests.plugins import offer_example

COMMAND_LINE = typer.main.get_command(app)

ONLY_PARSED = {
    "gascal serve": "It serves until Ctrl-C. tests/gascal/console starts the same server.",
    "gascal pause": "It needs a run in another process. tests/procedures pauses one.",
}
NOT_GASCAL = {
    "python3 -m venv": "Installs, as .ci/run does.",
    "pip install": "Installs, as .ci/run does.",
    "pytest": "These tests themselves.",
    "pg_dump": "PostgreSQL's own tool.",
    "pg_restore": "PostgreSQL's own tool.",
    "curl": "test_examples sends these requests to a console of its own.",
}
# An excluded point or lap leaves the item incomplete.
NOT_CONFORMING = ("gascal reprocess last --exclude", "gascal reprocess --standard")


def commands_in(script):
    """The words of each command, without comments, a virtual environment's path or variables set for it."""
    for line in script.replace("\\\n", " ").splitlines():
        for part in line.split(" && "):
            words = shlex.split(part, comments=True)
            while words and re.match(r"[A-Z_]+=", words[0]):
                del words[0]
            if words:
                yield [words[0].removeprefix(".venv/bin/"), *words[1:]]


def find_command(words):
    """The command that the first words name, and the rest."""
    command, rest = COMMAND_LINE, list(words)
    while rest and rest[0] in getattr(command, "commands", {}):
        command = command.commands[rest.pop(0)]
    return command, rest


def _here_and_now(word):
    """An archive is a file here, so nothing leaves this computer."""
    year = datetime.now(UTC).year
    word = re.sub(
        r"postgresql://\w+@archive\.example/(\w+)", r"\1-on-the-server.db", os.path.expandvars(word)
    )
    assert "://" not in word
    if word == "DIGEST":
        return gascal("show", "last", "--json").json["digest"]
    return word.replace("SIM-2026-", f"SIM-{year}-").replace("2030-12-31", f"{year + 1}-12-31")


def run_shell(script, monkeypatch):
    for words in commands_in(script):
        line = " ".join(words)
        if words[0] == "cd":
            monkeypatch.chdir(words[1])
        elif words[0] == "export":
            monkeypatch.setenv(*_here_and_now(words[1]).split("="))
        elif line == "pip install ./examples/plugin":
            offer_example(monkeypatch, Path("site").resolve())
        elif words[0] != "gascal":
            assert line.startswith(tuple(NOT_GASCAL)), line
        elif line.startswith(tuple(ONLY_PARSED)):
            command, rest = find_command(words[1:])
            command.make_context(line, rest)
        else:
            outcome = gascal(*map(_here_and_now, words[1:]), typed="y\n" * 3)
            assert outcome.status == (4 if line.startswith(NOT_CONFORMING) else 0), (line, outcome.stderr)
            written = (words[index + 1] for index, word in enumerate(words) if word == "--out")
            assert all(Path(name).exists() for name in written), line


def run_python(code):
    """A comment after a `print` is what it prints. A test function is called."""
    names, lines = {}, code.splitlines()
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, "<the manual>", "exec"), names)
        for name in (name for name in names if name.startswith("test_")):
            names[name]()
    output = iter(printed.getvalue().splitlines())
    for line in lines:
        if promised := re.fullmatch(r"\s*print\(.*\)  # (.*)", line):
            assert promised[1] in output, printed.getvalue()


def save_wire_log(text):
    assert all(json.loads(line) for line in text.splitlines())
    Path("huber.jsonl").write_text(text, encoding="utf-8")
