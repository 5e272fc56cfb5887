from datetime import UTC, datetime, time

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from gascal.tables import Column
from tests.gascal.tables.books import book

DATE = [Column("date", dated=True)]
CLOCK = [Column("date", dated=True, needs_zone=True)]


def table(*cells, title="date"):
    return f"{title};n\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-31", "2024/3/31", "20240331", "31.03.2024", "31. 3. 2024", "31/03/2024", "3/31/2024"),
        *("31 Mar 2024", "31-MAR-24", "March 31st, 2024", "Sunday, March 31, 2024", "31. März 2024"),
        *("31 marca 2024 r.", "31 марта 2024", "45382", "2024-03-31 00:00:00", "2024-03-30 24:00"),
    ],
)
def test_spellings_of_a_day(read, cell):
    assert read(table(cell), DATE).texts["date"] == ["2024-03-31"]


@pytest.mark.parametrize(
    ("cell", "zone"),
    [
        ("2024-07-01T12:30:00Z", None),
        ("2024-07-01T14:30:00+02:00", "America/New_York"),
        ("01.07.2024 14:30 CEST", None),
        ("1 Jul 2024, 7:30:00 AM -0500", None),
        ("Jul 1, 2024 12:30 PM", "UTC"),
        ("2024-07-01 14:30", "Europe/Warsaw"),
        ("2024-07-01 14:30", "CET"),
        ("2024-07-01 13:30", "+01:00"),
        ("45474,520833333", "UTC"),
        ("1719837000", None),
        ("1719837000000", None),
    ],
)
def test_spellings_of_a_moment(read, cell, zone):
    assert read(table(cell), CLOCK, time_zone=zone).texts["date"] == ["2024-07-01T12:30:00+00:00"]


@pytest.mark.parametrize(
    ("content", "options", "first"),
    [
        (table("01/02/2024", "13/02/2024"), {}, "2024-02-01"),
        (table("01/02/2024", "02/13/2024"), {}, "2024-01-02"),
        (table("01/02/2024"), {"date_order": "mdy"}, "2024-01-02"),
        (table("01.02.2024"), {"date_order": "mdy"}, "2024-01-02"),
        (table("01.02.24"), {"date_order": "dmy"}, "2024-02-01"),
        (table("01/02/2024", title="Date (dd/mm/yyyy)"), {}, "2024-02-01"),
        (table("2024-02-01 10:00", title="Date [UTC]"), {}, "2024-02-01T10:00:00+00:00"),
        (table("2024-02-01"), {"time_zone": "Europe/Warsaw"}, "2024-02-01"),
    ],
)
def test_the_column_the_header_or_a_flag_settles_it(read, content, options, first):
    assert read(content, DATE, **options).texts["date"][0] == first


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["01/02/2024"], {}, "row 2, column date: '01/02/2024' could be 2024-02-01 (--date-order dmy) or"),
        (["01/02/2024", "13/02/2024", "02/13/2024"], {}, "--date-order"),
        (["03.04.2024", "03.25.2024"], {"time_zone": "UTC"}, "--date-order mdy"),
        (["13/02/2024"], {"date_order": "mdy"}, "no date in the order mdy"),
        (["30.02.2024"], {}, "is no date"),
        (["2024-02-01 25:00"], {}, "no time of day"),
        (["2024-02-01 10:00 CST"], {}, "no known time zone"),
        (["2024-02-01 10:00"], {}, "--time-zone"),
        (["2024-03-31 02:30"], {"time_zone": "Europe/Warsaw"}, "does not exist"),
        (["2024-10-27 02:30"], {"time_zone": "Europe/Warsaw"}, "came twice"),
    ],
)
def test_doubtful_and_impossible_dates(refusal, cells, options, message):
    assert message in refusal(table(*cells), CLOCK, **options)


def test_a_log_runs_on_through_the_end_of_summer_time(read):
    cells = [f"27.10.2024 {clock}" for clock in ("01:40", "02:10", "02:40", "02:10", "02:40", "03:10")]
    found = map(datetime.fromisoformat, read(table(*cells), CLOCK, time_zone="Europe/Warsaw").texts["date"])
    start = datetime(2024, 10, 26, 23, 40, tzinfo=UTC)
    assert [(each - start).total_seconds() for each in found] == [1800 * n for n in range(6)]


@pytest.mark.parametrize("mac", [False, True])
def test_a_workbooks_dates_in_both_systems(read, mac):
    def epoch(sheet):
        if mac:
            sheet.parent.epoch = CALENDAR_MAC_1904

    day = datetime.fromisoformat("2024-02-01")
    content = book(
        [["day", "clock"], [day.date(), time(23, 59, 59, 250000)], [day, day.replace(hour=7)]], epoch
    )
    columns = [Column("when", dated=True, header="day", clock_header="clock")]
    assert read(content, columns).texts["when"] == ["2024-02-01T23:59:59.250000", "2024-02-01T07:00:00"]


def test_dates_among_labels(read):
    found = read(
        table("31.03.2024", "2 021", "2021-03", "spring", "45382"), [Column("date", may_be_dated=True)]
    )
    assert found.texts["date"] == ["2024-03-31", "2021", "2021-03", "spring", "45382"]
