import csv

import pytest

from analysis.gas import DRY_AIR, Composition

# NIST AGA8 repository, TESTDATA/Tables.xls, in mole percent.
_NAMES = ("C1", "N2", "CO2", "C2", "C3", "iC4", "nC4", "iC5", "nC5", "C6")
_GULF_COAST = (96.5222, 0.2595, 0.5956, 1.8186, 0.4596, 0.0977, 0.1007, 0.0473, 0.0324, 0.0664)
_EKOFISK = (85.9063, 1.0068, 1.4954, 8.4919, 2.3015, 0.3486, 0.3506, 0.0509, 0.048, 0)


@pytest.fixture(scope="session")
def gulf_coast():
    """A lean pipeline gas."""
    return Composition.of(zip(_NAMES, _GULF_COAST, strict=True), percent=True)


@pytest.fixture(scope="session")
def ekofisk():
    """A rich pipeline gas."""
    return Composition.of(zip(_NAMES, _EKOFISK, strict=True), percent=True)


@pytest.fixture(scope="session")
def table(shared):
    def read(name, length):
        with (shared / "gas" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert len(rows) == length
        labels = ("gas", "equation", "example", "component", "quantity", "unit")
        return [
            {key: text if key in labels else float(text) for key, text in row.items() if text} for row in rows
        ]

    return read


@pytest.fixture(scope="session")
def gases(table):
    """Every gas that the tables name."""
    found = {"methane": Composition.of({"CH4": 1}), "nitrogen": Composition.of({"N2": 1}), "dry_air": DRY_AIR}
    for prefix, name in (("", "nist_aga8_gases"), ("iso_gas_", "iso12213-2_gases_FROM_MEMORY")):
        for row in table(name, 6):
            label = prefix + row.pop("gas")
            found[label] = Composition.of(row)
    return found
