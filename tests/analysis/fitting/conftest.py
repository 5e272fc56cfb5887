import json

import pytest


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def printed():
    """A printed number, to half a unit in its last digit."""
    return lambda text: pytest.approx(float(text), abs=0.5 * 10 ** -len(text.partition(".")[2]))
