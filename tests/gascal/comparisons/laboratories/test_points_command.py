import csv
import math
import re
import zipfile
from pathlib import Path

import pytest
from pypdf import PdfReader

from tests.lab import gascal

EXAMPLES = Path(__file__).parents[4] / "examples" / "comparisons"
EXAMPLE = EXAMPLES / "simulated-results.csv", "--study", EXAMPLES / "simulated-study.toml"
PLAIN = "lab,point,error [%],u [%]\n"
TWO = PLAIN + "A,1,0.1,0.1\nB,1,0.2,0.1\n"
REPEATED = "lab,point,repeat,error [%],u [%]\n"


@pytest.fixture
def compare(tmp_path):
    def run(table, *flags, study=None):
        (tmp_path / "t.csv").write_text(table, encoding="utf-8")
        if study is not None:
            (tmp_path / "s.toml").write_text(study, encoding="utf-8")
            flags += ("--study", tmp_path / "s.toml")
        return gascal("compare", "points", tmp_path / "t.csv", "--json", *flags)

    return run


def test_the_contracts_table_alone(compare):
    rows = "A,1,0.1,0.1\nB,1,0.2,0.1\nC,1,1.15,0.1\nA,2,0,0.1\nC,2,0,0.1\nB,3,0,0.1\n"
    first, second, third = compare(PLAIN + rows).json["points"]
    assert (first["point"], first["excluded"]) == ("1", ["C"])
    found = first["reference_pct"], first["u_reference_pct"], first["chi2"]
    assert found == pytest.approx((0.15, 0.005**0.5, 0.5))
    expected = {"A": 0.025 / 0.005**0.5, "B": 0.025 / 0.005**0.5, "C": 0.5 / 0.015**0.5}
    assert {lab["lab"]: lab["en"] for lab in first["labs"]} == pytest.approx(expected)
    assert (second["missing"], third["missing"], third["reference_pct"]) == (["B"], ["A", "C"], None)


def test_flags_add_their_terms_to_an_expanded_uncertainty(compare):
    flags = "--u-long", "0.04 %", "--u-gas", "0.12 %", "--reference-lab", "B"
    lab = compare("lab,point,error [%],U [%]\nA,1,0.1,0.06\nB,1,0.2,0.06\n", *flags).json["points"][0][
        "labs"
    ][0]
    assert (lab["u_pct"], lab["en"]) == pytest.approx((0.13, -0.05 / (0.13 * math.sqrt(2))))


def test_cmc_repeats_history_and_gas_by_zone(compare, tmp_path):
    history = "q [m3/h],p [bar],error [%]\n" + "".join(
        f"{q},{p},{level + n * span}\n"
        for q, p, level, span in [(100, 10, 0, 0.1), (100, 50, 1, 0.3), (900, 10, 0, 0.06)]
        for n in (0, 0.5, 1)
    )
    (tmp_path / "h.csv").write_text(history, encoding="utf-8")
    study = """
        meters.M = { transition_flow = "310 m3/h", history = "h.csv", u_gas = "0.05 %" }
        labs.A = { cmc = { low = "0.3 %", high = "0.2 %" } }
        labs.B = { cmc = "0.1 %", u_gas = "0 %" }
    """
    flows = ("A", 312), ("B", 311), ("A", 900), ("B", 890)
    rows = "".join(f"{lab},{q},{n},{e}\n" for lab, q in flows for n, e in enumerate((0.1, 0.2, 0.3)))
    low, high = compare("lab,q [m3/h],repeat,error [%]\n" + rows, study=study).json["points"]
    expected = [0.15**2 + 0.2**2 / 12 + 0.05**2, 0.05**2 + 0.2**2 / 12, 0.1**2 + 0.06**2 / 12 + 0.05**2]
    found = [lab["u_pct"] ** 2 - 0.01 / 3 for lab in (*low["labs"], high["labs"][0])]
    assert found == pytest.approx(expected)
    assert (low["labs"][0]["error_pct"], low["labs"][0]["repeats"]) == (pytest.approx(0.2), 3)


def test_gauge_pressures_and_meters_part_the_points(compare):
    places = ("X", 8), ("X", 38), ("Y", 38)
    rows = "".join(f"{lab},{meter},{p},1,0,0.1\n" for lab in "AB" for meter, p in places)
    table = "lab,meter,p [barg],point,error [%],u [%]\n" + rows
    points = compare(table, study='ambient_pressure = "1 bar"').json["points"]
    assert [(each["meter"], each["p_pa"]) for each in points] == [("X", 9e5), ("X", 39e5), ("Y", 39e5)]


@pytest.mark.parametrize(
    ("table", "study", "message"),
    [
        (TWO + "A,1,0.3,0.1\n", None, r"row 2; .*row 4: these have the same laboratory and point"),
        (TWO + "C,1,0.3,0\n", None, r"row 4, column u: .*above zero"),
        (TWO + "C,1,0.3,\n", None, r"row 4: no uncertainty"),
        (TWO + "a,2,0.3,0.1\n", None, r"row 4: lab 'a' is 'A'"),
        (TWO + "C,,0.3,0.1\n", None, r"row 4, column point: is empty"),
        (PLAIN + "A,1,0,0.1\nA,2,0,0.1\n", None, r"row 2 to .*row 3: all are of one laboratory"),
        (PLAIN + "A,1,0,0.1\nB,2,0,0.1\n", None, r"no two laboratories have a point in common"),
        ("lab,error [%],u [%]\nA,0,0.1\nB,0,0.1\n", None, r"Add a column 'point'"),
        (REPEATED + "A,1,1,0,0.1\nA,1,2,0,0.2\nB,1,1,0,0.1\n", None, r"row 3: these repeats .* differ in u"),
        ("lab,q [m3/h],error [%],u [%]\nA,100,0,1\nB,104,0,1\nC,108,0,1\nD,112,0,1\n", None, "no gap"),
        (
            TWO,
            'u_shared = "0.12 %"\nlabs.A = {}\nlabs.B.traceable_to = "A"',
            r"row 3: the shared uncertainty",
        ),
        (
            TWO,
            'labs.B.traceable_to = "Nrth"\nsources.North = {}',
            r"s.toml: labs.B.traceable_to: .*'North'\?",
        ),
        (TWO, 'labs.Bee.cmc = "0.1 %"', r"'Bee' has no results"),
        (TWO, 'reference_lab = "R"', r"'R' has no results"),
        (TWO, 'meters.M.u_long = { low = "0.06 %", high = "0.03 %" }', r"u_long differs by flow zone"),
        (TWO, "meters.M.u_long = 0.03", r"meters.M.u_long: .*unit"),
        (TWO, 'meters.M.u_lnog = "0.03 %"', r"Did you mean 'u_long'"),
        (TWO, "meters = { M = {}, N = {} }", r"Add a column meter"),
        (TWO, 'meters.M.history = "absent.csv"', r"absent.csv"),
    ],
)
def test_refusals(compare, table, study, message):
    outcome = compare(table, study=study)
    assert outcome.status == 2
    assert re.search(message, outcome.stderr), outcome.stderr


def test_doubts_are_warnings(compare):
    study = """
        labs.A.cmc = "0.3 %"
        labs.A.ranges = [{ pressures = ["1 bar", "9 bar"], flows = ["1 m3/h", "9 m3/h"] }]
        labs.B.cmc = "0.2 %"
        labs.C = {}
    """
    table = "lab,point,q [m3/h],error [%],u [%]\nA,1,100,0,0.1\nB,1,150,0,\n"
    warnings = " ".join(compare(table, study=study).json["warnings"])
    for part in ("flows range from", "C is in the study", "ranges of A", "below its CMC", "CMC alone"):
        assert part in warnings


def test_the_examples_single_out_their_biased_laboratory():
    for files in (EXAMPLE, [EXAMPLES / "simulated-points.csv"]):
        result = gascal("compare", "points", *files, "--json").json
        assert [lab["lab"] for lab in result["labs"] if lab["times_excluded"]] == ["Rowan"]
    bands = gascal("compare", "scope", EXAMPLE[2], "--json").json["scope"][0]["bands"]
    found = [(b["p_min_pa"], b["p_max_pa"], round(b["q_max_m3_h"])) for b in bands if b["all_labs"]]
    assert found == [(15e5, 25e5, 4000), (25e5, 51e5, 6000)]


def test_an_anonymised_report_holds_no_name_and_the_same_numbers(tmp_path):
    key, pdf, book = tmp_path / "key.csv", tmp_path / "r.pdf", tmp_path / "r.xlsx"
    study = EXAMPLE[2].read_text(encoding="utf-8").replace("five simulated", "ROWAN and other")
    study = study.replace('"simulated-history.csv"', f"'{EXAMPLES / 'simulated-history.csv'}'")
    (tmp_path / "Alder.toml").write_text(study, encoding="utf-8")
    files = EXAMPLE[0], "--study", tmp_path / "Alder.toml", "--anonymise", key
    outcome = gascal("compare", "points", *files, "--out", pdf, "--out", book, "--full")
    coded = gascal("compare", "points", *files, "--json")
    reader = PdfReader(pdf)
    with zipfile.ZipFile(book) as archive:
        texts = [archive.read(name).decode() for name in archive.namelist()]
    texts += [page.extract_text() for page in reader.pages]
    assert "L01" in texts[-1]
    texts += [
        str(reader.metadata),
        reader.xmp_metadata.stream.get_data().decode(),
        outcome.stdout,
        coded.stdout,
    ]
    texts.append(gascal("compare", "scope", *files[2:]).stdout)
    assert not re.search("alder|birch|cedar|hazel|rowan|source lab", " ".join(texts), re.IGNORECASE)

    codes = dict(csv.reader(key.read_text(encoding="utf-8-sig").splitlines()))
    named = gascal("compare", "points", *EXAMPLE, "--json").json
    for plain, hidden in zip(named["points"], coded.json["points"], strict=True):
        ens = {lab["lab"]: lab["en"] for lab in hidden["labs"]}
        assert ens == pytest.approx({codes[lab["lab"]]: lab["en"] for lab in plain["labs"]})
        assert list(ens) == sorted(ens)
