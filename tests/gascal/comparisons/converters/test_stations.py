import math
from pathlib import Path

import GTC
import numpy as np
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import load_workbook

from analysis.comparison.stations import Station, StationReading, compare_stations
from analysis.uncertainty import Source, Uncertain
from tests.lab import gascal

EXAMPLES = Path(__file__).parents[4] / "examples" / "comparisons"
HEADER = "period,station,vb [m3],p [bar],t [degC],q [m3/h],reynolds"
TERMS = {"E0": 0.2, "Et": 0.003, "Ep": -0.004, "Etp": 2e-5, "Ett": -4e-5, "Epp": 3e-5}
RANGES = {"pressure_range": ["10 bar", "70 bar"], "temperature_range": ["-10 degC", "40 degC"]}
SURFACE = {"coefficients": TERMS, "see": "0.035 %"} | RANGES
CURVE = {"coefficients": [0.3, -0.2, 0.1], "reynolds_range": [1e5, 1e7], "uncertainty": "0.2 %"}
STATED = {"error": "-0.25 %", "uncertainty": "0.1 %"}
# The true volume, p, t, q and Re of each period.
TRUTH = [(1e5, 20, -5, 200, 3e5), (7e5, 45, 8, 650, 2e6), (2e6, 65, 30, 1300, 6e6)]


def converter_error(p, t):
    return (0.2 + 0.003 * t - 0.004 * p + 2e-5 * t * p - 4e-5 * t * t + 3e-5 * p * p) / 100


def meter_error(reynolds):
    return (0.3 - 0.2 * math.log10(reynolds / 1e6) + 0.1 * math.log10(reynolds / 1e6) ** 2) / 100


def periods(leak=0.0):
    lines = []
    for n, (volume, p, t, q, re) in enumerate(TRUTH, 1):
        lines.append(f"{n},A,{volume * (1 + meter_error(re)) * (1 + converter_error(p, t))},{p},{t},{q},{re}")
        lines.append(f"{n},B,{volume * (1 - leak) * 0.9975**2},,,,")
    return lines


def run(folder, lines, *flags, meter=CURVE, converter=SURFACE, **keys):
    both = [
        {"name": "A", "meter": meter, "converter": converter},
        {"name": "B", "meter": STATED, "converter": STATED},
    ]
    (folder / "s.toml").write_text(tomlkit.dumps({"stations": both} | keys), encoding="utf-8")
    if lines:
        (folder / "p.csv").write_text("\n".join([HEADER, *lines]), encoding="utf-8")
        flags = (folder / "p.csv", *flags)
    return gascal("compare", "stations", "--stations", folder / "s.toml", "--json", *flags)


def assert_true_volumes(result, rel=1e-12):
    volumes = [row[0] for row in TRUTH]
    for balance, true in zip([*result["periods"], result["total"]], [*volumes, sum(volumes)], strict=True):
        assert [each["corrected_m3"] for each in balance["stations"]] == pytest.approx([true, true], rel)
        assert balance["agree"] and balance["difference_before_pct"] < -0.7


def test_the_true_volume_comes_back_from_coefficients(tmp_path):
    assert_true_volumes(run(tmp_path, periods()).json)


def test_the_true_volume_comes_back_from_tables(tmp_path):
    grid = [f"{p},{t},{100 * converter_error(p, t)}" for p in (10, 40, 70) for t in (-10, 15, 40)]
    (tmp_path / "c.csv").write_text("\n".join(["p [bar],t [degC],error [%]", *grid]))
    points = [f"{re / 4000},{re},{100 * meter_error(re)},0.01" for re in np.geomspace(2e5, 8e6, 7)]
    (tmp_path / "m.csv").write_text("\n".join(["q [m3/h],reynolds,error [%],u [%]", *points]))
    meter = {"table": "m.csv", "degree": 2, "uncertainty": "0.2 %"}
    result = run(tmp_path, periods(), meter=meter, converter={"table": "c.csv"}).json
    assert_true_volumes(result, 1e-10)
    assert result["stations"][0]["converter"].endswith("U = 0.167 %")  # Cimerman, Table 10


def test_uncertainties_against_gtc(tmp_path):
    keys = {"shared": {"meters": "0.08 %", "converters": "0.04 %"}, "period_uncertainty": "900 m3"}
    lines = periods(leak=0.001)
    result = run(tmp_path, lines, meter=CURVE | {"in_service": "0.12 %"}, **keys).json

    def term(*squares):
        return GTC.ureal(0, math.sqrt(sum(squares)) / 200)

    meters, converters = term(0.08**2), term(0.04**2)
    meter_a, meter_b = meters + term(0.2**2, -(0.08**2), 0.12**2), meters + term(0.1**2, -(0.08**2))
    converter_a = converters + term((0.5 / 3) ** 2, 0.07**2, -(0.04**2))
    converter_b = converters + term(0.1**2, -(0.04**2))
    differences = []
    for (_, p, t, _, re), line_a, line_b in zip(TRUTH, lines[::2], lines[1::2], strict=True):
        a = (
            float(line_a.split(",")[2])
            / (1 + meter_error(re) + meter_a)
            / (1 + converter_error(p, t) + converter_a)
        )
        b = float(line_b.split(",")[2]) / (0.9975 + meter_b) / (0.9975 + converter_b)
        differences.append(b - a + GTC.ureal(0, 450))
    for found, expected in zip(
        [*result["periods"], result["total"]], [*differences, sum(differences)], strict=True
    ):
        pair = found["difference_after_m3"], found["expanded_uncertainty_m3"]
        assert pair == pytest.approx((expected.x, 2 * expected.u), 1e-9)
    assert result["stations"][0]["converter"].endswith("U = 0.181 %")  # Cimerman, Table 10


def test_a_leak_is_found(tmp_path):
    result = run(tmp_path, periods(leak=0.005)).json
    assert result["total"]["difference_after_m3"] == pytest.approx(-0.005 * 2.8e6)
    assert (result["total"]["agree"], result["disagreeing"], result["warnings"]) == (
        False,
        ["1", "2", "3"],
        [],
    )
    assert "base conditions" in run(tmp_path, periods(leak=1 - 273.15 / 288.15)).stderr


def station(name, volumes, meter=0.0, converter=0.0):
    return Station(
        name,
        lambda _: Uncertain(meter).plus(Source(f"{name} meter"), 1e-3),
        lambda _: Uncertain(converter).plus(Source(f"{name} converter"), 5e-4),
        {str(n): StationReading(float(volume)) for n, volume in enumerate(volumes)},
    )


def test_one_sound_pair_in_twenty_disagrees():
    rng, trials, disagreeing = np.random.default_rng(1), 2000, 0
    for _ in range(trials):
        true, shared = rng.uniform(5e4, 2e5, 3), rng.normal(0, 8e-4)
        gains = (1 + shared + rng.normal(0, 6e-4, 2)) * (1 + rng.normal(0, 5e-4, 2))
        pair = station("A", true * gains[0]), station("B", true * gains[1] + rng.normal(0, 150, 3))
        disagreeing += not compare_stations(*pair, u_shared_meters=8e-4, u_period=150).total.agree
    print(f"{100 * disagreeing / trials:.2f} % disagree")
    assert abs(disagreeing / trials - 0.0455) < 3 * math.sqrt(0.0455 * 0.9545 / trials)


@given(st.lists(st.floats(1, 1e7), min_size=1, max_size=5), st.floats(-0.02, 0.02), st.floats(-0.02, 0.02))
def test_exchanging_the_stations_changes_only_the_sign(volumes, meter, converter):
    a, b = station("A", volumes, meter, converter), station("B", volumes[::-1])
    one, other = compare_stations(a, b).total, compare_stations(b, a).total
    assert (one.difference_after_m3, one.en) == pytest.approx((-other.difference_after_m3, other.en))
    applied = one.stations[0].meter_error_pct, one.stations[0].converter_error_pct
    assert applied == pytest.approx((100 * meter, 100 * converter), abs=1e-9)


@pytest.mark.parametrize("state", ["80,8,650,2e6", "45,45,650,2e6", "45,8,650,2e7"])
def test_nothing_is_extrapolated(tmp_path, state):
    lines = [*periods(), f"4,A,1000,{state}", "4,B,1000,,,,"]
    refused = run(tmp_path, lines)
    assert (refused.status, "row 8" in refused.stderr, "--skip-outside" in refused.stderr) == (2, True, True)
    result = run(tmp_path, lines, "--skip-outside").json
    assert_true_volumes(result)
    assert ([each["period"] for each in result["left_out"]], result["warnings"]) == (
        ["4"],
        ["The total lacks 1 of 4 periods."],
    )


def test_gaps_are_listed_and_a_standstill_needs_no_range(tmp_path):
    gaps = ["4,A,0,1,60,0,0", "4,B,0,,,,", "5,B,900,,,,", "6,A,,,,,", "6,B,900,,,,", "7,A,,,,,", "7,B,,,,,"]
    result = run(tmp_path, [*periods(), *gaps]).json
    assert [(p["period"], p["agree"]) for p in result["periods"]][2:] == [("3", True), ("4", None)]
    assert result["left_out"] == [{"period": n, "reason": "A has no reading."} for n in "56"]
    assert result["warnings"][0].endswith("neither station has a volume: 7.")
    assert result["total"]["stations"][1]["corrected_m3"] == pytest.approx(2.8e6)


def test_a_table_per_station(tmp_path):
    for name, lines in (("a", periods()[::2]), ("B", periods()[1::2])):
        cells = [line.split(",") for line in (HEADER, *lines)]
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join([row[0], *row[2:]]) for row in cells))
    assert_true_volumes(run(tmp_path, (), tmp_path / "B.csv", tmp_path / "a.csv").json)


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        ([*periods(), "3,b,5,,,,"], {}, "row 8: these have the same station and period"),
        ([*periods(), "3,C,5,,,,"], {}, "row 8: there is no station 'C'"),
        ([*periods(), "4,A,5,,8,,2e6"], {}, "row 8: the correction needs p"),
        ([*periods(), "4,A,5,45,8,650,"], {}, "row 8: the correction needs reynolds"),
        ([*periods(), "4,B,-5,,,,"], {}, "row 8, column vb"),
        (periods()[::2], {}, "no volumes of the station B"),
        (periods()[1:3], {}, "no period in common"),
        (periods(), {"shared": {"meters": "0.15 %"}}, "row 3: the meters' shared uncertainty"),
        (periods(), {"meter": STATED | {"uncertainty": "0 %"}}, "stations[1].meter.uncertainty"),
        (periods(), {"meter": {"error": "0.1 %"}}, "error needs uncertainty"),
        (periods(), {"meter": STATED | {"run": "last"}}, "exactly one of"),
        (periods(), {"meter": STATED | {"degree": 2}}, "degree does not go with error"),
        (periods(), {"meter": STATED | {"error": 0.1}}, "stations[1].meter.error"),
        (periods(), {"converter": SURFACE | {"coefficients": {"E1": 0.1}}}, "exactly E0, Et"),
        (periods(), {"converter": {"table": "none.csv"}}, "stations[1].converter"),
        (periods(), {"stations": []}, "exactly two"),
    ],
)
def test_bad_input(tmp_path, lines, keys, message):
    outcome = run(tmp_path, lines, **keys)
    assert (outcome.status, message in outcome.stderr) == (2, True), outcome.stderr


def test_the_example_in_every_format(tmp_path):
    pdf, xlsx = tmp_path / "s.pdf", tmp_path / "s.xlsx"
    inputs = EXAMPLES / "simulated-periods.csv", "--stations", EXAMPLES / "simulated-stations.toml"
    outcome = gascal("compare", "stations", *inputs, "--out", pdf, "--out", xlsx)
    assert "In total, the corrected volumes agree" in outcome.stdout
    assert pdf.read_bytes().startswith(b"%PDF")
    assert load_workbook(xlsx)["periods.stations"].max_row == 1 + 2 * 10
