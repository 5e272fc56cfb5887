"""Long files, column mappings, and the limits on size."""

import math
import tracemalloc
import zipfile
from dataclasses import replace

import pytest

from analysis import InputError
from analysis.units import Kind
from gascal.tables import Column, limits, open_table
from gascal.tables.stream import open_within
from tests.gascal.tables.books import SHEET, book, parts_of, patched, zipped

X = [Column("x", Kind.NUMBER, unit_optional=True)]
SMALL = book([["x"], [1]])


def long_table(kind, count):
    if kind == "csv":
        return "x,note\n" + "".join(f"{n},row {n}\n" for n in range(count))
    rows = "".join(f"<row><c><v>{n}</v></c></row>" for n in range(count))
    return patched(book([["x"]]), b"</sheetData>", rows.encode() + b"</sheetData>")


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_rows_are_not_kept(write, kind):
    held = []
    with open_table(write(long_table(kind, 8000)), X) as table:
        tracemalloc.start()
        try:
            for count, row in enumerate(table):
                assert row.numbers["x"] == count
                if count % 1000 == 0:
                    held.append(tracemalloc.get_traced_memory()[0])
        finally:
            tracemalloc.stop()
    # A row takes over 600 bytes, so 8000 of them would take 5 MB.
    assert (count, max(held) < 1_000_000) == (7999, True)


def test_a_mapping_names_titles_and_units(write):
    columns = [
        Column("p", Kind.PRESSURE, plausible=(1e4, 1e8), header="PT-101", unit="barg", keep_gauge=True),
        Column("m", Kind.MASS_FLOW, header="FT 7", unit="t/h", may_be_empty=True, empty_words=("---",)),
        Column("lap", Kind.TIME, header="Dauer"),
    ]
    path = write("p;PT-101 [bar];FT 7;Dauer\n9;-0,01;3,6;0:01:30,5\n9;2;---;1:00:00\n")
    with open_table(path, columns) as table:
        first, second = table
        assert (table.units["p"].gauge, table.unused) == (True, ["p"])
    assert first.numbers == pytest.approx({"p": -1000, "m": 1, "lap": 90.5})
    assert first.steps == pytest.approx({"p": 1000, "m": 1 / 36, "lap": 0.1})
    assert (second.number, math.isnan(second.numbers["m"])) == (3, True)


def test_no_row_comes_after_a_bad_cell(write):
    seen = []
    with (
        pytest.raises(InputError) as raised,
        open_table(write("x\n1\nbad\n3\n" + "worse\n" * 50), X) as table,
    ):
        seen.extend(row.number for row in table)
    assert (seen, len(raised.value.problems)) == ([2], 21)


def test_a_late_cell_settles_the_decimal_mark(read):
    assert read("x;n\n" + "1,013;1\n" * 10_050 + "0,5;1\n", X).numbers["x"][0] == 1.013


ENTITIES = b'<!DOCTYPE x [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "&a;&a;&a;&a;&a;&a;">]><worksheet'
BEYOND = {
    "characters and 16384 cells in a row": lambda: "x\n" + "1," * 600_000,
    "cells in a row": lambda: "x;y\n1;2\n" + "1;" * 20_000,
    "characters in a cell": lambda: 'x\n"' + "1" * 200_000,
    "limit of 250000 rows": lambda: "x\n" + "1\n" * 1_400_000,
    "unpacks to 40 MB": lambda: zipped(parts_of(SMALL) | {"xl/filler": bytes(40 * limits.MB)}),
    "nested beyond": lambda: patched(SMALL, b"<sheetData>", b"<a>" * 100_000),
    "document type": lambda: patched(SMALL, b"<worksheet", ENTITIES),
    "XML element is beyond": lambda: patched(SMALL, b"<sheetData>", b'<a b="' + b"c" * 3 * limits.MB),
    "more than 16384": lambda: patched(SMALL, b'r="A2"', b'r="ZZZ2"'),
    "merged ranges": lambda: patched(SMALL, b"</sheetData>", b'<mergeCell ref="A1:B1"/>' * 110_000),
    "list of parts": lambda: zipped({f"{n}{'x' * 60_000}": b"" for n in range(40)}),
    "unusual way": lambda: zipped(parts_of(SMALL), zipfile.ZIP_BZIP2),
    "has no part": lambda: zipped({name: data for name, data in parts_of(SMALL).items() if name != SHEET}),
}


@pytest.mark.parametrize("message", BEYOND)
def test_beyond_the_limits(refusal, message):
    assert message in refusal(BEYOND[message](), X)


@pytest.mark.parametrize("size", [{"rows": 2}, {"file_bytes": 7}])
def test_rows_and_bytes_are_counted(write, size):
    opened = open_within(replace(limits.HELD, **size), write("x\n1\n2\n3\n"), X)
    with pytest.raises(InputError, match="limit of"), opened as table:
        list(table)
