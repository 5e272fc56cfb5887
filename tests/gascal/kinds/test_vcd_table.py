import math

import openpyxl
import pytest

from tests.lab import gascal

# Table 9 of Cimerman et al.
ROWS = [
    (p, t, error)
    for p, t, error in zip(
        [0.98749, 5.49396, 9.98705] * 3,
        [-0.01, 0.0, -0.01, 15.02, 15.0, 15.0, 30.0, 30.0, 30.0],
        [0.06, -0.07, -0.08, 0.08, -0.08, -0.09, 0.07, -0.08, -0.07],
        strict=True,
    )
]
BODY = "".join(f"{p},{t},{error}\n" for p, t, error in ROWS)
CLEAN = "p [bar],t [degC],error [%]\n" + BODY
# NIST's Gulf Coast gas, whose Z by AGA8-92DC is 0.885078 at 60 bar and 20 °C.
GULF = "component,fraction [%]\nCH4,96.5222\nN2,0.2595\nCO2,0.5956\nC2H6,1.8186\nC3,0.4596\niC4,0.0977\n"
GULF += "nC4,0.1007\niC5,0.0473\nnC5,0.0324\nC6+,0.0664\n"


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def test_the_papers_device(shared, tmp_path):
    outcome = gascal(
        "evaluate",
        "vcd",
        shared / "reference" / "vcd_m7_nine_points.csv",
        "--json",
        "--out",
        tmp_path / "r.pdf",
    )
    fit = outcome.json["fit"]
    assert (outcome.status, round(fit["see_pct"], 5), round(fit["r2"], 5)) == (0, 0.01217, 0.99001)
    assert outcome.json["expanded_uncertainty_pct"] == pytest.approx(
        math.hypot(0.5 / 3, 2 * 0.01217), abs=1e-5
    )
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("degC", "°C").replace(",", ";").replace(".", ",").encode("cp1252"),
        "Test of M7\n\nP (bar), T/°C , Error [%]\n" + BODY.replace("-", "−") + ",,\n",
        "p,t,error\nbar,degC,%\n" + BODY,
    ],
)
def test_ordinary_files_read_like_the_clean_one(write, content):
    assert (
        gascal("evaluate", "vcd", write(content), "--json").json
        == gascal("evaluate", "vcd", write(CLEAN), "--json").json
    )


def test_a_workbook_with_percent_cells(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["p [bar]", "t [°C]", "error [%]"])
    for p, t, error in ROWS:
        workbook.active.append([p, t, error / 100])
        workbook.active.cell(workbook.active.max_row, 3).number_format = "0.00%"
    workbook.save(tmp_path / "t.xlsx")
    assert (
        round(gascal("evaluate", "vcd", tmp_path / "t.xlsx", "--json").json["fit"]["see_pct"], 5) == 0.01217
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(" [bar]", ""), "column p: no unit"),
        (CLEAN.replace("degC", "K"), "row 2, column t: -0.01 K is outside"),
        (CLEAN.replace("bar", "barg"), "--ambient-pressure"),
        (CLEAN.replace("-0.09", ""), "row 7, column error: the cell is empty"),
        (CLEAN.replace("-0.09", "NaN"), "row 7, column error: 'NaN' is not a number"),
        (CLEAN.replace("-0.09", "-0,09"), "row 7: more cells"),
        (CLEAN.replace("t [", "x ["), "no column 't'"),
        ("p [mbar];t [K];error [%]\n1,013;290;0\n", "--decimal"),
        ("P [BAR],T [K],ERROR [%],U [%]\n1,290,0,0.1\n", "--capital-u"),
        ("p [bar],t [K],C\n1,290,1\n", "--gas"),
        ("p [bar],t [K],error [%]\n", "no rows"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_bad_tables(write, content, message):
    outcome = gascal("evaluate", "vcd", write(content))
    assert outcome.status == 2
    assert message in outcome.stderr


@pytest.mark.parametrize(("title", "verdict", "status"), [("U", "pass", 0), ("u", "inconclusive", 4)])
def test_small_u_is_standard_and_capital_u_expanded(write, title, verdict, status):
    outcome = gascal(
        "evaluate", "vcd", write(f"p [bar],t [K],error [%],{title} [%]\n5,290,0.1,0.1\n"), "--json"
    )
    assert (outcome.status, outcome.json["verdict"]) == (status, verdict)


def test_factors_with_a_gas_and_a_corrected_volume(write):
    c = 1.002 * 60 / 1.01325 * 273.15 / 293.15 * 0.997412 / 0.885078
    table = write(f"p [bar],t [degC],C,Vb [m3],meter error [%]\n60,20,{c},1002,0\n")
    outcome = gascal(
        "evaluate", "vcd", table, "--gas", write(GULF, "gas.csv"), "--base-temperature", "0 degC", "--json"
    )
    assert outcome.json["points"][0]["error_pct"] == pytest.approx(0.2, abs=1.1e-4)
    assert outcome.json["corrected_base_volumes_m3"] == pytest.approx([1000], rel=1.1e-6)


def test_a_table_gives_what_the_run_gave(lab, write):
    (device,) = lab.run().devices
    table = write("p [Pa],t [K],C\n" + "".join(f"{p.p_pa},{p.t_k},{p.c_device}\n" for p in device.points))
    gas = ["--hs", "40.66", "--d", "0.581", "--co2", "0.006", "--h2", "0"]
    found = gascal("evaluate", "vcd", table, *gas, "--bench", lab.bench_path, "--json").json
    assert found["fit"]["coefficients"] == pytest.approx(device.fit.coefficients)
    for ours, point in zip(found["points"], device.points, strict=True):
        certificates = {line.source: line.u_pct for line in point.budget if "certificate" in line.source}
        assert {
            line["source"]: line["u_pct"] for line in ours["budget"] if line["source"] in certificates
        } == pytest.approx(certificates)


def test_gas_from_a_composition(write):
    outcome = gascal(
        "gas", write(GULF), "--p", "59 barg", "--ambient-pressure", "1 bar", "--t", "20 °C", "--json"
    )
    assert outcome.json["z"] == pytest.approx(0.885078, abs=1e-6)
    assert {"density_kg_m3", "viscosity_pa_s", "c_star"} <= {
        key for key, value in outcome.json.items() if value
    }
    assert "C6+" in outcome.stderr


def test_gas_from_four_inputs_and_air():
    four = ["--hs", "40.66", "--d", "0.581", "--co2", "0.6 %", "--h2", "0"]
    assert gascal("gas", *four, "--p", "60 bar", "--t", "270 K", "--json").json["z"] == pytest.approx(
        0.84084, abs=1e-5
    )
    assert (
        "1.199314 kg/m³"
        in gascal("gas", "--air", "--humidity", "50 %", "--p", "101325 Pa", "--t", "20 degC").stdout
    )


@pytest.mark.parametrize(
    ("content", "state", "message"),
    [
        (GULF.replace(" [%]", ""), ("60 bar", "290 K"), "percent"),
        (GULF.replace("N2", "N3"), ("60 bar", "290 K"), "N3"),
        (GULF, ("60", "290 K"), "--p: '60' has no unit"),
        (GULF, ("60 bar", "15 K"), "AGA8"),
    ],
)
def test_bad_gas_input(write, content, state, message):
    outcome = gascal("gas", write(content), "--p", state[0], "--t", state[1])
    assert outcome.status == 2
    assert message in outcome.stderr


def test_no_uncertainty_is_dropped_without_a_word(write):
    assert (
        "not used: U95 [%]"
        in gascal("evaluate", "vcd", write("p [bar],t [K],error [%],U95 [%]\n5,290,0.1,0.4\n")).stdout
    )
    flags = ["--conversion", "PT", "--k", "1", "--u-p", "0 %", "--u-t", "0.5 K"]
    assert (
        "--u-p: must be above zero"
        in gascal("evaluate", "vcd", write("p [bar],t [K],C\n5,290,4.9\n"), *flags).stderr
    )
