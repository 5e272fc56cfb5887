"""The records in tests/fixtures/first-release. If a test fails, mend the code and leave them alone."""

import json
import lzma
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).with_name("fixtures") / "first-release"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
RUNS = {name: each["run_id"] for name, each in EXPECTED["runs"].items()}


@cache
def _database():
    return lzma.decompress((FOLDER / "gascal.db.xz").read_bytes())


def unpacked(folder):
    (folder / "old.db").write_bytes(_database())
    return folder / "old.db"
