"""The services that evaluate tables, as scripts and the console call them."""

from pathlib import Path
from typing import Annotated

import pytest

from analysis import InputError
from gascal.console.work.tables import table_result
from gascal.services.evaluate.vcd import evaluate_vcd
from gascal.services.options.description import Group, Option, call, parameters_of
from gascal.services.options.gas import GasOptions
from gascal.tables import TableOptions
from tests.lab import gascal

ERRORS = "p [bar],t [degC],error [%],operator\n10,20,0.1,A\n20,20,0.4,A\n"
UPLOAD = [("errors.csv", ERRORS.encode())]


def test_a_script_a_command_and_a_form_get_the_same_result(tmp_path):
    (table := tmp_path / "errors.csv").write_text(ERRORS, encoding="utf-8")
    found = evaluate_vcd(table, described=GasOptions(), mpe="0.3 %", options=TableOptions())
    assert [point.error_pct for point in found.result.points] == pytest.approx([0.1, 0.4])
    assert not found.conforms
    assert "operator" in found.warnings[0]
    command = gascal("evaluate", "vcd", table, "--mpe", "0.3 %", "--json")
    assert (command.status, command.json) == (4, found.data)
    assert table_result("evaluate-vcd", UPLOAD, None, {"mpe": "0.3 %", "type": "1"}) == found.data


@pytest.mark.parametrize(
    ("command", "texts", "place"),
    [
        ("evaluate-vcd", {"mpe": "0 %"}, "--mpe"),
        ("evaluate-vcd", {"type": "3"}, "--type"),
        ("evaluate-vcd", {"type": "1.5"}, "--type"),
        ("evaluate-vcd", {"k": "nan"}, "--k"),
        ("evaluate-vcd", {"hs": "much"}, "--hs"),
        ("evaluate-vcd", {"unit": "p=bar\nbar"}, "--unit"),
        ("evaluate-vcd", {"bench": "bench.toml"}, "--bench"),
        ("evaluate-meter", {}, "--qmax"),
        ("evaluate-meter", {"qmax": "650 m3/h", "rules": "own.toml"}, "--rules"),
        ("evaluate-nozzle", {"kappa": "9"}, "--kappa"),
        ("compare-drift", {"db": "runs.db"}, "--db"),
        ("compare-drift", {"register": "on"}, "--register"),
        ("compare-youden", {"ellipse-sigmas": "9"}, "--ellipse-sigmas"),
    ],
)
def test_a_problem_in_a_form_has_its_option_as_its_place(command, texts, place):
    with pytest.raises(InputError) as raised:
        table_result(command, UPLOAD, None, texts)
    assert [each.place for each in raised.value.details] == [(place,)]


def test_a_group_s_options_take_its_place():
    def span(low: int = 0, high: Annotated[int, Option(flags="--top")] = 9, step: int = 1):
        return range(low, high, step)

    def service(file: Path, rows: Annotated[range, Group(span, without=["step"])], by_year: bool = False):
        return file, rows, by_year

    described = [(each.flags, each.required) for each in parameters_of(service)]
    assert described == [(["--file"], True), (["--low"], False), (["--top"], False), (["--by-year"], False)]
    assert call(service, {"file": "a", "high": 4, "step": 2}) == ("a", range(4), False)


def test_a_wrong_output_name_is_refused_before_a_key_is_written(tmp_path):
    table = Path(__file__).parents[3] / "examples/comparisons/simulated-points.csv"
    key = tmp_path / "key.csv"
    assert gascal("compare", "points", table, "--anonymise", key, "--out", tmp_path / "x.doc").status == 2
    assert not key.exists()
    assert gascal("compare", "points", table, "--anonymise", key).status == 0
    assert key.exists()
