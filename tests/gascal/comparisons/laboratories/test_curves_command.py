import math
import re
import zipfile
from pathlib import Path

import pytest

from tests.gascal.comparisons.laboratories.simulated_curves import COMMON
from tests.lab import gascal

EXAMPLES = Path(__file__).parents[4] / "examples" / "comparisons"
HEADER = "lab,meter,pressure [bar],reynolds,error [%],u [%]"


def rows(lab, error=0.0, first=1, u=0.05, pressure=20):
    return [f"{lab},M,{pressure},{first * 2**n}e5,{error + 0.01 * n},{u}" for n in range(5)]


def compare(folder, lines, *flags, header=HEADER):
    (folder / "t.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    return gascal("compare", "curves", folder / "t.csv", *flags)


def test_the_plain_table(tmp_path):
    lines = rows("A", 0.1) + rows("B", pressure=20.4) + rows("C", 0.9)
    found = compare(tmp_path, lines, "--degree", 1, "--u-stability", "0.12 %", "--json").json
    point = found["points"][0]
    assert (len(found["points"]), point["excluded"], point["reynolds"]) == (7, ["C"], pytest.approx(1e5))
    figures = [point[key] for key in ("reference_pct", "u_reference_pct", "chi2")]
    assert figures == pytest.approx([0.05, 0.13 / math.sqrt(2), 2 * (0.05 / 0.13) ** 2])
    assert point["labs"][2]["en"] == pytest.approx(0.85 / (2 * 0.13 * math.sqrt(1.5)))
    assert "+0.050" in compare(tmp_path, lines).stdout
    assert "q and density" in compare(tmp_path, lines, "--feedback", tmp_path).stderr


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (rows("A") + rows("B") + rows("B")[:1], ["row 7", "row 12", "the same"]),
        (rows("A") + rows("B", u=0), ["row 7", "column u"]),
        (rows("A") + rows("B", first=20), ["row 6", "row 7", "no overlap"]),
        (rows("A"), ["row 2", "row 6", "two laboratories"]),
        (rows("A") + rows("B", pressure=50), ["row 2", "row 7", "No other laboratory"]),
    ],
)
def test_bad_rows_are_named(tmp_path, lines, named):
    outcome = compare(tmp_path, lines)
    assert outcome.status == 2
    assert [text for text in named if text not in outcome.stderr] == []


def test_pressures_near_each_other_are_never_cut_apart(tmp_path):
    lines = rows("A", pressure=18) + rows("B", pressure=19.5) + rows("C", pressure=20)
    found = compare(tmp_path, lines, "--json").json
    assert (found["left_out"], {(p["p_pa"], len(p["labs"])) for p in found["points"]}) == ([], {(19.5e5, 3)})
    assert "leave no gap" in compare(tmp_path, lines + rows("D", pressure=21.9)).stderr


def test_a_cmc_above_the_uncertainty_is_refused(tmp_path):
    lines = [f"{line},0.1" for line in rows("A")] + [f"{line},0.11" for line in rows("B")]
    outcome = compare(tmp_path, lines, header=f"{HEADER},cmc [%]")
    assert (outcome.status, "row 7: the CMC" in outcome.stderr, "row 6" in outcome.stderr) == (2, True, False)


def test_repeats_are_told_apart_by_their_column(tmp_path):
    lines = [f"{line},{n}" for n in (1, 2) for line in rows("A", 0.01 * n) + rows("B", 0.01 * n)]
    found = compare(tmp_path, lines, "--json", header=f"{HEADER},repeat").json
    assert found["points"][0]["reference_pct"] == pytest.approx(0.015)


def test_the_example_anonymised_holds_no_name(tmp_path):
    out = tmp_path / "out"
    outcome = gascal(
        *("compare", "curves", EXAMPLES / "simulated-curves.csv", "--full"),
        *("--previous", EXAMPLES / "simulated-curves-previous.csv", "--anonymise", tmp_path / "key.csv"),
        *("--out", out / "r.xlsx", "--feedback", out),
    )
    book = zipfile.ZipFile(out / "r.xlsx")
    texts = [
        outcome.stdout,
        " ".join(book.read(name).decode() for name in book.namelist()),
        " ".join(path.name + path.read_text(encoding="utf-8") for path in out.glob("*.toml")),
    ]
    assert all("L04" in text for text in texts)
    assert [lab for lab in COMMON for text in texts if re.search(rf"\b{lab}", text, re.IGNORECASE)] == []


def test_a_feedback_file_is_never_changed(tmp_path):
    command = "compare", "curves", EXAMPLES / "simulated-curves.csv", "--feedback", tmp_path, "--json"
    found = gascal(*command).json
    assert max(found["labs"], key=lambda lab: lab["times_excluded"])["lab"] == "West"
    first = (tmp_path / "feedback-north.toml").read_bytes()
    assert (gascal(*command).status, gascal(*command, "--degree", 1).status) == (0, 2)
    assert (tmp_path / "feedback-north.toml").read_bytes() == first


def test_files_of_one_name_are_not_merged_into_one_laboratory(tmp_path):
    paths = [tmp_path / name for name in ("north/results.csv", "south/results.csv", "west.csv")]
    for path, first in zip(paths, (1, 1.1, 1.2), strict=True):
        path.parent.mkdir(exist_ok=True)
        lines = [line.partition(",")[2] for line in (HEADER, *rows("", first=first))]
        path.write_text("\n".join(lines), encoding="utf-8")
    outcome = gascal("compare", "curves", *paths)
    assert outcome.status == 2 and "would make them one laboratory" in outcome.stderr
