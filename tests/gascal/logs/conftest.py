import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.lab import _change, gascal

EXAMPLES = Path(__file__).parents[3] / "examples" / "logs"


class Example:
    """A copy of a shipped example, changed key by key as a `Lab` is."""

    def __init__(self, folder, kind):
        self.folder = shutil.copytree(EXAMPLES / kind, folder / kind)
        self.log, self.database = self.folder / "simulated-log.csv", folder / "runs.db"

    def change(self, **files):
        for name, changes in files.items():
            _change(self.folder / f"{name}.toml", changes)
        return self

    def write(self, text):
        self.log.write_text(text, encoding="utf-8")
        return self

    def replace(self, old, new):
        text = self.log.read_text(encoding="utf-8")
        assert old in text
        return self.write(text.replace(old, new, 1))

    def command(self, *arguments):
        return gascal(*arguments, "--db", self.database)

    def imported(self, *more):
        return self.command(
            "import-log", self.log, "--mapping", self.folder / "mapping.toml", "--json", *more
        )

    def result(self):
        outcome = self.imported("--dry-run")
        assert outcome.status in (0, 4), outcome.stderr
        return outcome.json

    def refusal(self):
        outcome = self.imported()
        assert outcome.status == 2 and not self.database.exists()
        return outcome.json["error"]

    def contents(self):
        with closing(sqlite3.connect(self.database)) as connection:
            return list(connection.iterdump())


@pytest.fixture
def example(tmp_path):
    return lambda kind: Example(tmp_path, kind)
