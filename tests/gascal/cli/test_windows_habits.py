"""Locked files, unusual paths and legacy code pages, as a user of the commands meets them."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from acquisition.command_line import command_line, database_flag
from gascal.certificates.output.files import distinct_stem, file_stem
from gascal.cli.arguments import expanded
from gascal.cli.streams import PipedInput, prepare_streams
from gascal.documents.document import Grid, plain_document
from gascal.documents.stand_ins import with_stand_ins
from gascal.documents.terminal import print_document
from tests.lab import gascal, small_vcd
from tests.locked_files import locked

pytestmark = pytest.mark.platform

ODD = "Měřicí lab 100% #1 & a;b [x]"
PAGES = ["cp1252", "cp850", "cp437", "cp1250", "cp932"]
TABLE = "p [bar],t [degC],error [%]\n" + "".join(
    f"{p},{t},{-0.001 * p + 0.000001 * p * t * t}\n" for p in (20, 40, 60) for t in (-10, 15, 40)
)


def through_the_shell(command):
    """The words that a program gets when the command is pasted."""
    program = f'"{sys.executable}" -c "import json, sys; print(json.dumps(sys.argv[1:]))"'
    done = subprocess.run(
        program + command.removeprefix("gascal"), shell=True, input=b"", capture_output=True, check=True
    )
    return json.loads(done.stdout)


def suggested(outcome):
    return through_the_shell(re.findall("`(gascal .*)`", outcome.stderr)[-1])


def test_a_suggested_command_survives_the_shell():
    words = ["plain", ODD, "a;b", "a&b", "#1", "(x)", "", "it's", r"C:\a b\c", r"\\pc\c$\x y", "ends in \\"]
    words += [] if sys.platform == "win32" else ["$HOME", "`x`", 'a"b', "!x", "~", "*"]
    assert through_the_shell(command_line(*words)) == words


def test_quoting_for_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = r"C:\lab\a.toml", "a;b", "@x", "it's $5"
    assert command_line(*words) == """gascal C:\\lab\\a.toml "a;b" "@x" 'it''s $5'"""


def test_the_database_is_named_unless_it_is_the_usual_one():
    assert database_flag(None) == database_flag(os.environ["GASCAL_DB"]) == []
    assert database_flag("postgresql://u:secret@h/d") == ["--db", "postgresql://u@h/d"]


def test_windows_arguments_keep_brackets_and_percent_signs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LAB", "here")
    for name in ("run1.csv", "run[1].csv", "run2.csv", "%LAB%.csv"):
        Path(name).touch()
    kept = ["run[1].csv", "run[2].csv", "50%%", "a$$b", "%NO_SUCH%", "%LAB%.csv", "why?", "~$a.xlsx"]
    assert list(expanded(kept)) == kept
    assert list(expanded(["run?.csv", "run[1]*", "%LAB%/a", "~"])) == [
        *("run1.csv", "run2.csv", "run[1].csv", "here/a", str(Path.home()))
    ]


def test_numbers_give_file_names_that_windows_takes_and_keeps_apart():
    assert file_stem('a<b>c:d"e/f\\g|h?i*j\tk') == "a_b_c_d_e_f_g_h_i_j_k"
    assert [file_stem(name) for name in ("CON", "com1.2", "CONE")] == ["_CON", "_com1.2", "CONE"]
    numbers = ["A/1", "A:1", "a_1", "B/1", "x" * 120 + "1", "x" * 120 + "2"]
    stems = [distinct_stem("certificate", each, numbers) for each in numbers]
    assert len({stem.lower() for stem in stems}) == 6 and stems[3] == "certificate-B_1"


@pytest.mark.parametrize("page", PAGES)
def test_no_sign_loses_its_meaning(page):
    for text, plain in {
        "−0.12 ± 0.05 % at −10 °C, 5 m³/h, 3 µs": "-0.12 +/- 0.05 % at -10 degC, 5 m^3/h, 3 us",
        "U ≤ MPE/3 ≠ 2√2 s_R, 1/√Re, √(R T0)": "U <= MPE/3 != 2 sqrt(2) s_R, 1/sqrt(Re), sqrt(R T0)",
        "ΔVb, Δ fit, χ²/ν, Re/10⁶, h⁻¹, En₀, ∞": "Delta Vb, Delta fit, chi^2/nu, Re/10^6, h^-1, En0, inf",
    }.items():
        assert with_stand_ins(text, page) == plain and with_stand_ins(text, "utf-8") == text


def test_letters_stay_where_the_page_has_them():
    assert with_stand_ins("Łódź", "cp1250") == "Łódź"
    assert with_stand_ins("Łódź Ж ≮", "cp1252") == r"Lódz \u0416 \u226e"
    assert with_stand_ins("Αθήνα", "cp1253") == "Αθήνα"


@pytest.mark.parametrize("page", PAGES)
def test_a_table_stays_aligned(page, monkeypatch):
    written = io.BytesIO()
    for name, buffer in (("stdout", written), ("stderr", io.BytesIO()), ("stdin", io.BytesIO())):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(buffer, page))
    originals = sys.stdout, sys.stderr, sys.stdin
    prepare_streams()
    rows = [("Łódź", "−0.5", "1"), ("±°", "≤ 10⁶", "2")]
    print_document(plain_document("T", Grid(("Lab", "Δ [m³]", "n"), rows, "lrr")))
    print("−1 °C", flush=True)
    *table, last = written.getvalue().splitlines()[2:]
    assert len(table) == 4 and len({len(line) for line in table}) == 1
    assert last == b"-1 degC" and b"?" not in written.getvalue() and not originals[0].closed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850"])
def test_piped_answers_are_read_in_any_usual_encoding(encoding):
    piped = io.BufferedReader(io.BytesIO("y\r\n20 °C\r\n5 m³".encode(encoding)))
    answers = PipedInput(piped, ["cp1252", "cp850"])
    assert [answers.readline() for _ in range(4)] == ["y\n", "20 °C\n", "5 m³", ""]


def test_a_table_that_excel_holds_is_named(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text(TABLE)
    with locked(table):
        done = gascal("evaluate", "vcd", table)
    assert done.status == 2 and "table.csv: cannot be read" in done.stderr and "close it" in done.stderr
    with locked(table, for_tries=2):
        assert len(gascal("evaluate", "vcd", table, "--json").json["points"]) == 9


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    lab = small_vcd(tmp_path_factory.mktemp("habits") / ODD)
    lab.run()
    return lab


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "command"),
    [
        *((f"a.{kind}", ["report", "last"]) for kind in ("pdf", "xml", "xlsx", "csv")),
        ("a.zip", ["export", "last"]),
        ("a.db", ["backup", "--replace"]),
    ],
)
def test_each_output_outlasts_a_lock(finished, tmp_path, name, command):
    path = tmp_path / ODD / name
    path.parent.mkdir()
    path.write_bytes(b"old")
    with locked(path, readable=True):
        done = finished.steer(*command, "--out", path)
    assert done.status == 2 and f"{path}: cannot be written" in done.stderr and "Close it" in done.stderr
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == b"old"
    with locked(path, for_tries=2):
        assert finished.steer(*command, "--out", path).status == 0
    assert list(path.parent.iterdir()) == [path] and path.stat().st_size > 100


@pytest.mark.slow
def test_a_locked_wire_log_is_refused_before_the_run(finished, tmp_path):
    (log := tmp_path / "wire.jsonl").touch()
    with locked(log):
        done = finished.command("check", "--wire-log", log)
    assert done.status == 2 and "wire.jsonl: cannot be written" in done.stderr
    with locked(log, for_tries=2):
        assert finished.command("check", "--wire-log", log).status == 0
    assert log.stat().st_size


@pytest.mark.slow
def test_an_issued_certificate_says_how_to_get_its_files(finished):
    out = finished.folder / "out"
    out.mkdir()
    (dcc := out / "certificate-SIM-A_1_b.xml").write_bytes(b"old")
    with locked(dcc, readable=True):
        done = finished.steer(
            "certificate", "issue", "last", "--authorised-by", "Head", "--number", "A/1 b", "--out", out
        )
    assert done.status == 2 and list(out.iterdir()) == [dcc], done.stderr
    assert gascal(*suggested(done)).status == 0
    assert dcc.with_suffix(".pdf").read_bytes().startswith(b"%PDF") and b"A/1 b" in dcc.read_bytes()


@pytest.mark.slow
def test_a_demo_says_how_to_get_its_report(tmp_path):
    report = tmp_path / ODD / "vcd-field-report.pdf"
    report.parent.mkdir()
    report.write_bytes(b"old")
    with locked(report, readable=True):
        done = gascal("demo", "vcd-field", "--out", report.parent, "--db", report.with_name("runs.db"))
    assert done.status == 2 and report.read_bytes() == b"old"
    assert gascal(*suggested(done)).status == 0 and report.read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_whole_test_in_unusual_folders_and_a_legacy_code_page(tmp_path):
    home = tmp_path / ODD
    home.mkdir()
    folders = "HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP", "XDG_DATA_HOME"
    environment = os.environ | dict.fromkeys(folders, str(home))
    environment |= {"GASCAL_DB": str(home / "runs.db"), "PYTHONIOENCODING": "cp1250"}

    def run(*words):
        command = [sys.executable, "-m", "gascal", *map(str, words)]
        done = subprocess.run(command, input=b"", capture_output=True, env=environment, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode("cp1250")

    _, *files = through_the_shell(run("init", "vcd-field", home / "test").splitlines()[1])
    assert Path(files[0]) == home / "test" / "plan.toml"
    shown = run("run", *files, "--yes", "--full")
    assert "degC" in shown and not re.search(r"\?\w|\s\?", shown) and "\\u" not in shown
    written = json.loads(run("report", "last", "--out", home / "ř.pdf", "--json"))
    assert str(home / "ř.pdf") in written.values() and (home / "ř.pdf").exists()
