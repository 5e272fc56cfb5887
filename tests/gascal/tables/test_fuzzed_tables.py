import math
from collections import Counter
from datetime import date
from random import Random

import pytest

from analysis import InputError
from analysis.units import Kind
from gascal.tables import Column, TableOptions, read_table
from tests.fuzzing import SCALE, mutated
from tests.gascal.tables.books import SHEET, book, parts_of, with_shared_texts, zipped

COLUMNS = (
    Column("lab", may_be_dated=True),
    Column("p", Kind.PRESSURE),
    Column("error", Kind.RATIO),
    Column("lap", Kind.TIME, required=False),
    Column("date", dated=True, required=False, clock_header="clock"),
    Column("end", dated=True, required=False, needs_zone=True),
)
TEXT = (
    "sep=;\nlab;p [bar];error;lap;date (dd/mm/yyyy);clock;end\n;;%;s\n"
    "Müller;1.013,5;−0,06 %;0:01:30;31/03/2024;2:30:00 PM;27 Oct 2024 01:30 +01:00\n"
    '"31.03.2024";1,013;1e-2 %;12;45382;0,5;2024-10-27T03:30:00\nTotal;;;;\n'
)
ROWS = [
    ["lab", "p [bar]", "error [%]", "end"],
    ["A", 1.5, 0.001, date(2024, 3, 31)],
    [None, 2, 0, 1719837000],
]
BOOK = parts_of(with_shared_texts(book(ROWS, lambda sheet: sheet.merge_cells("A2:A3"), {"C2": "0.0%"})))
OPTIONS = [
    TableOptions(time_zone="Europe/Warsaw", **more)
    for more in ({}, {"decimal": "point"}, {"date_order": "mdy"})
]


def text(random):
    return mutated(
        TEXT[random.choice((0, 6)) :]
        .replace("−", "-")
        .encode(random.choice(("utf-8", "utf-8", "cp1252", "utf-16"))),
        random,
    )


def xml(random):
    name = random.choice(
        [SHEET] * 6 + [each for each in BOOK if "theme" not in each and "docProps" not in each]
    )
    return zipped(
        {each: data for each, data in BOOK.items() if "theme" not in each}
        | {name: mutated(BOOK[name], random)}
    )


def archive(random, whole=zipped({name: data for name, data in BOOK.items() if "theme" not in name})):  # noqa: B008
    cut = random.choice((0, len(whole) - 600))  # the directory is at the end
    return whole[:cut] + mutated(whole[cut:], random)


@pytest.mark.parametrize(("damaged", "count"), [(text, 500), (xml, 150), (archive, 150)])
def test_a_damaged_table_gives_finite_numbers_or_a_message(write, damaged, count):
    outcomes = Counter()
    for seed in range(count * SCALE):
        random = Random(seed)
        path = write(damaged(random))
        try:
            table = read_table(path, COLUMNS, random.choice(OPTIONS))
        except InputError as error:
            assert all(each.startswith(str(path)) and len(each) < 2000 for each in error.problems), seed
            outcomes["refused"] += 1
        else:
            assert all(
                math.isfinite(x) for each in (*table.numbers.values(), *table.steps.values()) for x in each
            ), seed
            outcomes["read"] += 1
    assert len(outcomes) == 2, outcomes
