"""Cells and rows that would give a plausible wrong number."""

from random import Random
from statistics import fmean, stdev

import pytest

from analysis import InputError
from analysis.notices import Notice, notice
from analysis.units import Kind
from gascal.tables import Column
from tests.gascal.tables.books import SHEET, book, parts_of, zipped
from tests.lab import gascal
from tests.notices import found

COLUMNS = (
    Column("q", Kind.FLOW),
    Column("re", Kind.NUMBER, unit_optional=True),
    Column("error", Kind.RATIO),
    Column("lab", required=False),
)
HEAD = ["q [m3/h]", "re", "error [%]", "remark"]
POINTS = [[400, 4210000, 0.031], [280, 2950000, 0.052], [100, 1050000, 0.118], [41, 432000, 0.19]]
MEANS = [205.25, 2160500, 0.09775]
ROUNDED = [205, 2160000, 0.098]
LEFT_OUT, USED = "table.summary_rows", "table.suspect_rows"


def text(*rows, head=HEAD):
    return "".join(";".join(map(str, row)) + "\n" for row in (head, *rows))


def row_notes(table):
    return " ".join(note for note in table.notes if "rows" in note)


def rows_of(table, code):
    """The rows that the notice with this code names."""
    notices = [note for note in table.notes if isinstance(note, Notice)]
    return [row for each in found(notices, code) for row in each["rows"]]


def calculated(content, *values):
    """As a spreadsheet saves it: each formula with its value."""
    parts = parts_of(content)
    for value in values:
        parts[SHEET] = parts[SHEET].replace(b"<v></v>", b"<v>%r</v>" % value, 1)
    return zipped(parts)


def dragged(content):
    """As Excel saves a formula that was filled to the right."""
    parts = parts_of(content)
    sheet = parts[SHEET].replace(b"<f>MAX(A2", b'<f t="shared" ref="A6:C6" si="0">MAX(A2')
    for letter in (b"B", b"C"):
        sheet = sheet.replace(b"<f>MAX(%b2:%b5)</f>" % (letter, letter), b'<f t="shared" si="0"/>')
    assert sheet.count(b'si="0"') == 3
    return zipped(parts | {SHEET: sheet})


def formulas(name, first=2, last=5):
    return [f"={name}({letter}{first}:{letter}{last})" for letter in "ABC"]


DEVIATIONS = [stdev(column) for column in zip(*POINTS, strict=True)]
SUMMARIES = {
    "label last": (text(*POINTS, [*ROUNDED, "Mean"]), [6]),
    "longer label": (text(*POINTS, [], [*MEANS, "Mittelwert 18 bar"]), [7]),
    "label, and only the error": (text(*POINTS, ["", "", 0.06, "Weighted mean"]), [6]),
    "label in a column of numbers": (text(*POINTS, ["", "Mean value", 0.098]), [6]),
    "no label": (text(*POINTS, MEANS), [6]),
    "no label, rounded, after an empty row": (text(*POINTS, [], ROUNDED), [7]),
    "no label, totals": (text(*POINTS, [821, 8642000, 0.391]), [6]),
    "each group's": (
        text(*POINTS[:2], [340, 3580000, 0.0415, "avg"], *POINTS[2:], [70.5, 741000, 0.154, "avg"]),
        [4, 7],
    ),
    "a block of them": (
        text(*POINTS, [], [*MEANS, "Mean"], [*DEVIATIONS, "SD"], [41, 432000, 0.031, "Min"]),
        [7, 8, 9],
    ),
    "formulas": (calculated(book([HEAD, *POINTS, formulas("AVERAGE")]), *MEANS), [6]),
    "formulas on top": (calculated(book([HEAD, formulas("AVERAGE", 3, 6), *POINTS]), *MEANS), [2]),
    "dragged formulas": (
        dragged(calculated(book([HEAD, *POINTS, formulas("MAX")]), 400, 4210000, 0.19)),
        [6],
    ),
}


@pytest.mark.parametrize("form", SUMMARIES)
def test_a_summary_row_is_named_and_left_out(read, form):
    content, rows = SUMMARIES[form]
    table = read(content, COLUMNS)
    assert table.numbers["re"] == [point[1] for point in POINTS]
    assert (rows_of(table, LEFT_OUT), rows_of(table, USED)) == (rows, [])


@pytest.mark.parametrize(
    "content",
    [
        text(*POINTS, ROUNDED),
        text(*POINTS, [205, 2160000, 0.06, "Mean"]),
        calculated(book([HEAD, *POINTS, [200, 2100000, "=AVERAGE(C2:C5)"]]), 0.09775),
    ],
    ids=["rounded means", "a weighted mean", "one formula"],
)
def test_a_row_in_doubt_is_asked_about(read, refusal, content):
    message = refusal(content, COLUMNS)
    assert "row 6: " in message and "--summary-rows keep or --summary-rows skip" in message
    assert len(read(content, COLUMNS, summary_rows="skip").rows) == 4
    assert len(read(content, COLUMNS, summary_rows="keep").rows) == 5


def test_the_centre_of_a_grid_stays_a_point(read, refusal):
    columns = [Column("p", Kind.PRESSURE), Column("t", Kind.TEMPERATURE), COLUMNS[2]]
    grid = [[p, t, round(0.001 * p + 0.002 * t, 2)] for t in (-10, 15, 40) for p in (14, 42, 70)]
    head, centre = ["p [bar]", "t [°C]", "error [%]"], grid.pop(4)
    for way in (None, "skip"):
        table = read(text(*grid, centre, head=head), columns, summary_rows=way)
        assert len(table.rows) == 9 and rows_of(table, USED) == [10]
    assert "row 11: it could be a measurement" in refusal(text(*grid, [], centre, head=head), columns)


@pytest.mark.parametrize(
    "content",
    [
        text(*([*point, word] for point, word in zip(POINTS, ("max", "", "", "min"), strict=True))),
        text(*([*point, "mean of 3 laps"] for point in POINTS)),
        text(*(row for point in POINTS for row in (point, []))),
        calculated(book([HEAD, *POINTS[:3], [41, 432000, "=AVERAGE(F2:F4)"]]), 0.19),
        calculated(book([HEAD, *POINTS[:3], [41, 432000, "=AVERAGE(Laps!C2:C4)"]]), 0.19),
    ],
    ids=["flows called min and max", "all are means", "empty rows", "laps beside", "laps in another sheet"],
)
def test_true_points_pass_without_a_word(read, content):
    table = read(content, COLUMNS)
    assert (len(table.rows), row_notes(table)) == (4, "")


@pytest.mark.parametrize("decimals", [0, 2, 4])
def test_planned_points_that_are_means_or_sums_of_others_are_used(read, decimals):
    columns = [Column("p", Kind.PRESSURE), Column("t", Kind.TEMPERATURE), COLUMNS[2]]
    for ambient in (0, 1.01325):
        five = [(14, -10, 0.03), (70, -10, 0.06), (70, 40, 0.07), (14, 40, 0.04), (42, 15, 0.05)]
        rows = [[f"{p + ambient:.{decimals}f}", f"{t:.{decimals}f}", error] for p, t, error in five]
        assert len(read(text(*rows, head=["p [bar]", "t [°C]", "error [%]"]), columns).rows) == 5
    for flows, errors in (
        ((50, 100, 250, 400, 700, 1000), (0.14, 0.11, 0.08, 0.11, 0.05, 0.02)),
        ((100, 200, 300, 400, 500), (0.1, 0.2, 0.3, 0.4, 0.5)),
        ((100, 200, 300), (0.1, 0.2, 0.3)),
        ((100, 300, 200, 400), (0.1, 0.3, 0.2, 0.4)),
    ):
        rows = [[f"{q:.{decimals}f}", round(q * 10523.41), e] for q, e in zip(flows, errors, strict=True)]
        table = read(text(*rows), COLUMNS)
        assert (len(table.rows), row_notes(table)) == (len(rows), "")


def test_the_balance_of_a_gas_and_a_running_number_are_data(read):
    columns = [Column("component"), Column("x", Kind.RATIO)]
    rows = [["component", "x [%]"], ["methane", "=100-SUM(B3:B4)"], ["ethane", 4.5], ["nitrogen", 1.5]]
    assert read(calculated(book(rows), 94), columns).numbers["x"] == pytest.approx([0.94, 0.045, 0.015])
    assert len(read("component,x [%]\na,25.0000\nb,25.0000\nc,50.0000\n", columns).rows) == 3
    rows = [["component", "x [%]"], [1, 94], ["=MAX(A1:A2)+1", 6]]
    assert read(calculated(book(rows), 2), columns).texts["component"] == ["1", "2"]


@pytest.mark.parametrize("remarks", [("", "mean of 2 laps only"), ("Total", "Total")])
def test_a_remark_in_the_last_row_does_not_stop_the_command(read, remarks):
    table = read(text(*POINTS[:2], [*POINTS[2], remarks[0]], [*POINTS[3], remarks[1]]), COLUMNS)
    assert len(table.rows) == 4 and rows_of(table, USED)


def test_no_true_point_is_lost_and_no_row_of_means_passes_unnamed(read):
    random, refused = Random(3), 0
    for _ in range(150):
        digits, repeats, gap = random.randint(2, 4), random.randint(1, 3), [[]] * random.randint(0, 1)
        flows = random.sample(range(50, 1000, 50), random.randint(3, 7))
        groups = [
            [[q, q * 10500, round(random.gauss(0.1, 0.02), digits)] for _ in range(repeats)] for q in flows
        ]
        rows = [row for group in groups for row in (*group, *gap)]
        points = [row for row in rows if row]
        assert len(read(text(*rows), COLUMNS).rows) == len(points), rows
        means = [round(fmean(column), digits) for column in zip(*points, strict=True)]
        try:
            table = read(text(*rows, means), COLUMNS)
            assert table.numbers["re"][: len(points)] == [point[1] for point in points]
            assert f": {len(rows) + 2}." in row_notes(table) or f", {len(rows) + 2}." in row_notes(table), (
                rows
            )
        except InputError as error:
            assert f"row {len(rows) + 2}: " in str(error)
            refused += 1
    assert refused < 75


def errors(*values, formats=()):
    return book([["error [%]"], *([each] for each in values)], formats=dict.fromkeys(formats, "0.00%"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            errors(0.001, 0.007, 0.002, formats=["A2", "A4"]),
            "row 3, column error: '0.007' has no percent format",
        ),
        (
            errors(0.007, 0.001, 0.002, formats=["A3", "A4"]),
            "row 2, column error: '0.007' has no percent format",
        ),
        (errors(0.1, 0.007, 0.2, formats=["A3"]), "row 3, column error: '0.7 %' has a percent format"),
        ("error [%]\n0.1\n0.7 %\n0.2\n", "row 3, column error: '0.7 %' has a percent sign, unlike '0.1'"),
        ("error [%]\n0.1%\n0.007\n0.2%\n", "row 3, column error: '0.007' has no percent sign"),
        ("error [%]\n0.1\n-9.9E+37\n", "row 3, column error: -9.9e+37 is a logger's mark"),
        ("error [%]\n0.1\n9999.9\n", "row 3, column error: 9999.9 is a logger's mark"),
    ],
    ids=range(7),
)
def test_the_odd_cell_is_named(refusal, content, message):
    found = refusal(content, COLUMNS[2:3])
    assert message in found and found.count("column error") == 1


def test_forms_of_percent_that_cannot_mislead_are_read(read):
    assert read(errors(0.001, 0, formats=["A2"]), COLUMNS[2:3]).numbers["error"] == pytest.approx([0.001, 0])
    column = Column("x", Kind.RATIO, unit_optional=True)
    assert read("x [-]\n0.001\n0.7 %\n", [column]).numbers["x"] == pytest.approx([0.001, 0.007])


@pytest.mark.parametrize(
    ("value", "code", "step"),
    [
        (1010, "General", 1),
        (1010, "0.0000", 1e-4),
        (1010, "#,##0.00", 1e-2),
        (-1010.5, '#,##0.000 "m3";[Red]-#,##0.000', 1e-3),
        (1010, "0.00000E+00", 1e-2),
        (1010, "#,##0,", 1),
        (0.5, "0.00%", 1e-4),
        (5453.3706, "0.00", 1e-4),
        (15.73519992828369, "0.0000", 1e-4),
    ],
)
def test_a_format_gives_the_resolution_and_leaves_the_value(read, value, code, step):
    table = read(book([["x"], [value]], formats={"A2": code}), [Column("x", Kind.RATIO, unit_optional=True)])
    assert (table.numbers["x"], table.steps["x"]) == ([value], [pytest.approx(step)])


def test_a_duration_has_the_decimals_that_it_shows(read):
    content = book([["x [s]"], [120 / 86400]], formats={"A2": "[h]:mm:ss.00"})
    assert read(content, [Column("x", Kind.TIME)]).steps["x"] == pytest.approx([0.01])


def test_a_repeated_row_is_left_out_only_if_its_time_shows_the_copy(read):
    rows = [[*point, f"2026-03-17 08:0{n}:10"] for n, point in enumerate(POINTS)]
    table = read(text(*rows[:2], *rows[1:]), COLUMNS)
    assert table.rows == [2, 3, 5, 6] and "are not used: 4 (as row 3)." in row_notes(table)
    for remark in ("", "2026-03-17 08:00", "0:02:00"):
        table = read(text(*([*point, remark] for point in (*POINTS, POINTS[1]))), COLUMNS)
        assert len(table.rows) == 5 and "6 (as row 3). Each counts" in row_notes(table)


def test_the_shared_workbooks(shared):
    folder = shared / "cases" / "tables"
    refused = gascal("evaluate", "vcd", folder / "percent-format-missing.xlsx")
    assert refused.status == 2 and "row 12, column error: '0.007' has no percent format" in refused.stderr
    failed = gascal("evaluate", "vcd", folder / "converter.xlsx", "--json").json
    assert (failed["verdict"], failed["points"][10]["error_pct"]) == ("fail", pytest.approx(0.7))
    meter = gascal("evaluate", "meter", folder / "mean-row.xlsx", "--qmax", "650 m3/h", "--json").json
    assert len(meter["points"]) == 7 and notice(LEFT_OUT, rows=[10], more="") in meter["warnings"]


def test_of_many_summary_rows_the_first_twenty_are_named(read):
    table = read(text(*[row for _ in range(22) for row in (*POINTS, [*MEANS, "Mean"])]), COLUMNS)
    (note,) = (each for each in table.notes if getattr(each, "code", "") == LEFT_OUT)
    assert (note.params["rows"], note.params["more"].params) == (list(range(6, 102, 5)), {"count": 2})
    assert note.endswith("96, 101 and 2 more.")
