import json

import pytest

from analysis.uncertainty import Source, Uncertain


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def printed():
    """A printed number, to half a unit in its last digit."""
    return lambda text: pytest.approx(float(text), abs=0.5 * 10 ** -len(text.partition(".")[2]))


@pytest.fixture(scope="session")
def inputs_of():
    def make(name, entry):
        source = Source(name, name, entry["dist"], entry.get("dof", float("inf")))
        value = Uncertain(entry["value"])
        return value.plus(source, entry["u"]) if "u" in entry else value.within(source, entry["half_width"])

    return lambda entries: {name: make(name, entry) for name, entry in entries.items()}
