from pathlib import Path

import pytest
import typer

from gascal.cli import app
from tests.gascal.tables.books import book
from tests.lab import gascal

EXAMPLES = Path(__file__).parents[3] / "examples" / "comparisons"


def test_every_table_command_has_the_flags():
    top = typer.main.get_command(app).commands
    commands = {"gas": top["gas"], "reprocess": top["reprocess"]}
    commands |= {
        f"{g} {name}": each for g in ("evaluate", "compare") for name, each in top[g].commands.items()
    }
    flags = {
        name: {flag for each in command.params for flag in each.opts} for name, command in commands.items()
    }
    assert "--encoding" in flags.pop("compare scope")
    for name, own in flags.items():
        assert own >= {"--decimal", "--column", "--unit", "--encoding", "--sheet", "--summary-rows"}, name
    for name in ("fleet", "stations", "drift"):
        assert flags[f"compare {name}"] >= {"--date-order", "--time-zone"}


def test_the_flags_reach_the_reader(write):
    def second(sheet):
        sheet.parent.copy_worksheet(sheet)["C2"] = 0.3

    path = write(book([["Druck", "t [K]", "error [%]"], ["4,000", 290, 0.1]], second), "t.xlsx")
    flags = ["--column", "p=Druck", "--unit", "p=mbarg", "--ambient-pressure", "1 bar", "--decimal", "point"]
    (point,) = gascal("evaluate", "vcd", path, *flags, "--sheet", "Sheet Copy", "--json").json["points"]
    assert (point["p_pa"], point["error_pct"]) == pytest.approx((5e5, 0.3))


def test_periods_are_known_by_their_dates(write):
    text = (EXAMPLES / "simulated-periods.csv").read_text(encoding="utf-8")
    path = write(text.replace("2025-03-01,Inlet", "01/03/2025,Inlet"))
    flags = ["--stations", EXAMPLES / "simulated-stations.toml", "--date-order", "dmy", "--json"]
    first = gascal("compare", "stations", path, *flags).json["periods"][0]
    assert (first["period"], len(first["stations"])) == ("2025-03-01", 2)


@pytest.mark.parametrize(
    "flag", [("--unit", "bar"), ("--column", "p="), ("--encoding", "hex"), ("--time-zone", "../Mars")]
)
def test_a_bad_flag_is_named(flag):
    outcome = gascal("compare", "fleet", EXAMPLES / "simulated-fleet.csv", *flag)
    assert (outcome.status, f"{flag[0]}: " in outcome.stderr) == (2, True)


def test_an_unknown_component_is_named_by_its_cell(write):
    outcome = gascal(
        "gas", write("Component;Mol %\nCH4;99\nN3;1\nTotal;100\n"), "--p", "1 bar", "--t", "290 K"
    )
    assert (outcome.stderr.count("Error"), "row 3, column component: 'N3'" in outcome.stderr) == (1, True)
