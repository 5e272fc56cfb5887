"""Copied rows, marks for failed readings and rows of means. The clean log gives the right values."""

import re

import pytest

import tests.notices
from gascal.logs import import_logs
from tests.gascal.logs.conftest import EXAMPLES, Example


def imported(example):
    (log,) = import_logs(example.database, [example.log], example.folder / "mapping.toml", dry_run=True)
    return log


def values(example):
    """By point: its error or Cd, and its U."""
    result = imported(example).result
    points = result.model_dump()["points"]
    found = {p["number"]: (p.get("error_pct") or p.get("cd"), p["expanded_uncertainty_pct"]) for p in points}
    return found, result.notices


def said(notices, code, **wanted):
    """The rows that the notices with this code name."""
    return [each["rows"] for each in tests.notices.found(notices, f"log.{code}", **wanted)]


def numbers(notices, code, **wanted):
    rows = (each["params"] for each in said(notices, code, **wanted))
    return [number for each in rows for number in each.get("numbers") or [each["number"]]]


def lines_of(example):
    return example.log.read_text(encoding="utf-8").splitlines(keepends=True)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return {kind: values(Example(folder, kind))[0] for kind in ("vcd", "meter", "nozzle")}


@pytest.mark.parametrize("kind", ["vcd", "meter", "nozzle"])
def test_a_row_that_stands_three_times_counts_once(example, clean, kind):
    copy = example(kind)
    lines = lines_of(copy)
    found, warnings = values(copy.write("".join([*lines[:3], lines[2], *lines[2:]])))
    assert found == clean[kind]
    assert numbers(warnings, "copies") == [4, 5]


def test_one_lap_does_not_count_as_three_even_under_other_numbers(example):
    meter = example("meter")
    head, first, _, _, *rest = lines_of(meter)
    rows = enumerate([first, first, first, *rest])
    meter.write("".join([f"Lap;{head}", *(f"{number};{row}" for number, row in rows)]))
    log = imported(meter.change(mapping={"rows.lap": "Lap"}))
    assert (log.steps[0].laps, log.result.points[0]["verdict"], log.rows_left_out) == (1, "incomplete", 3)
    assert imported(meter.change(mapping={"rows.same_time": "keep"})).steps[0].laps == 3


def test_equal_samples_within_one_minute_all_count_where_the_clock_is_coarse(example):
    """Four samples are equal, and the fifth is 0.005 higher. So their mean is 0.001 higher."""

    def errors(vcd, offsets):
        head, *rows = lines_of(vcd)
        lines = []
        for cells in (row.split(",") for row in rows):
            lines += [",".join([*cells[:4], f"{float(cells[4]) + x:.4f}", *cells[5:]]) for x in offsets]
        found, warnings = values(vcd.write("".join([head, *lines])))
        vcd.write("".join([head, *rows]))
        return [error for error, _ in found.values()], warnings

    vcd = example("vcd")
    right, _ = errors(vcd, [0.001])
    found, warnings = errors(vcd.change(plan={"sampling.samples": 5}), [0, 0, 0, 0, 0.005])
    assert found == pytest.approx(right, abs=1e-9) and said(warnings, "coarse_clock")


def test_a_log_with_dates_alone_keeps_its_laps_but_not_their_copies(example, clean):
    meter = example("meter")
    head, *rows = (re.sub(";..:..:..;", ";00:00:00;", line) for line in lines_of(meter))
    found, warnings = values(meter.write("".join([head, *rows[:3], *rows[:2], *rows[3:]])))
    assert found == clean["meter"]
    assert numbers(warnings, "copies") == [5, 6] and not said(warnings, "coarse_clock")


def test_999_is_known_as_a_mark_after_the_way_to_si_and_back(example, clean):
    found, warnings = values(example("vcd").replace("70.0171,15.003", "70.0171,999"))
    assert found == clean["vcd"] | {4: (None, None)} and said(warnings, "failure_mark")


def test_laps_with_one_time_and_other_readings_all_count_and_are_named(example, clean):
    found, warnings = values(example("meter").replace("08:06:48", "08:04:48"))
    assert found == clean["meter"]
    assert numbers(warnings, "same_time") == [3]


@pytest.mark.parametrize(
    "mark", ["-9.9E+37", "+9.90000000E+37", "-9999", "9999.9", "3.4028235E+38", "+OVER", "NAN"]
)
def test_a_mark_for_a_reference_costs_only_its_own_point(example, clean, mark):
    found, warnings = values(example("vcd").replace("70.0171,15.003", f"70.0171,{mark}"))
    assert found == clean["vcd"] | {4: (None, None)}
    assert numbers(warnings, "failure_mark", cell=f"'{mark}'", column="t ref", item=None) == [5]


@pytest.mark.parametrize(
    "cells", ["70.0171,-242.02,80.3363", "0.0000,15.003,80.3363", "70.0171,850.00,80.3363"]
)
def test_any_bad_value_of_a_reference_leaves_the_other_points_alone(example, clean, cells):
    vcd = example("vcd").change(mapping={"rows.repeated": "replace"})
    found, warnings = values(vcd.replace("70.0171,15.003,80.3363", cells))
    assert found == clean["vcd"] | {4: (None, None)}
    assert said(warnings, "no_point")[0].startswith("row 5 (")


@pytest.mark.parametrize(("mark", "listed"), [("9.9E+37", []), ("-9999", []), ("888.80", ["888.8"])])
def test_a_mark_for_the_device_does_not_fail_it(example, clean, mark, listed):
    vcd = example("vcd").change(mapping={"file.missing": listed}).replace("80.3363", mark)
    found, warnings = values(vcd)
    assert found == clean["vcd"] | {4: (None, None)}
    assert numbers(warnings, "failure_mark", item="1000001") == ([] if listed else [5])
    assert imported(vcd).item_verdicts == {"1000001": "incomplete"}


@pytest.mark.parametrize("point", [["Punkt"], []])
def test_a_mark_costs_only_its_own_lap(example, clean, point):
    meter = example("meter").change(mapping={"rows.point": point})
    lines = lines_of(meter)
    without, _ = values(meter.write("".join([*lines[:2], *lines[3:]])))
    found, warnings = values(meter.write("".join(lines)).replace("18,0019", "-9,9E+37"))
    assert found.keys() == without.keys() and numbers(warnings, "failure_mark", column="p Prüfling") == [3]
    assert all(found[number] == pytest.approx(without[number]) for number in found)


def test_nines_that_may_be_true_are_used_and_named_only_where_they_stand_out(example):
    _, warnings = values(example("nozzle"))  # it has 999.990 kPa
    assert not said(warnings, "failure_mark") and not said(warnings, "possible_mark")
    _, warnings = values(example("meter").replace(";6426;", ";99999;"))
    assert numbers(warnings, "possible_mark", cell="'99999'", column="Impulse Prüfling", item="3000777") == [
        14
    ]


def test_a_row_of_means_below_a_log_is_named_in_the_run(example, clean):
    vcd = example("vcd")
    found, warnings = values(vcd.write("".join(lines_of(vcd)) + "\n,,42.0115,15.003,47.3578,,,,,,,,,,Mean\n"))
    assert found == clean["vcd"] and "totals or means, and are not used: 12." in " ".join(warnings)


def test_the_shared_logs(shared, tmp_path, clean):
    folder, database = shared / "cases" / "logs" / "overload", tmp_path / "runs.db"
    (log,) = import_logs(database, [folder / "log.csv"], folder / "mapping.toml", dry_run=True)
    right = pytest.approx(0.1, abs=1e-4)
    assert [point["error_pct"] for point in log.result.points] == [*[right] * 3, None, *[right] * 5]
    logs = [shared / "cases" / "tables" / "vcd-log-formatted.xlsx", EXAMPLES / "vcd" / "simulated-log.csv"]
    book, text = import_logs(database, logs, EXAMPLES / "vcd" / "mapping.toml", dry_run=True)
    assert book.result.verdict == "pass"
    checks = (each.result.devices[0].volume_check for each in (book, text))
    assert len({check.model_dump_json(exclude={"error": {"budget"}}) for check in checks}) == 1
