"""The installer and the zip under Wine. windows/check starts these, and they follow one user in order."""

import hashlib
import io
import json
import os
import re
import shutil
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import httpx
import pypdf
import pytest
from lxml import html

from procedures import result_of
from tests.lab import small_vcd
from tests.served import ROOT, served, until
from windows.checks import wine

KEY = r"HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\gascal"
BAD_FOLDER, IN_USE = 3, 4
MENU = {
    "gascal console": "gascal-console.exe",
    "gascal console with simulated benches": "gascal-console-demo.exe",
    "gascal demo": "gascal-demo.exe",
    "gascal command prompt": "gascal-prompt.exe",
    "gascal manual": "manual/index.html",
    "Uninstall gascal": "uninstall-gascal.exe",
}


def built(ending):
    (found,) = Path(os.environ["GASCAL_BUILT"]).resolve().glob(f"gascal-*-windows-{ending}")
    return found


def setup(folder=None, status=0):
    """/D= takes the rest of the line, with no quotes."""
    place = f"/D={wine.windows_path(folder)}".split(" ") if folder else []
    wine.run_silently(built("setup.exe"), "/S", *place, status=status)


def contents(*folders):
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def text_of(pdf):
    return "".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(pdf)).pages)


class Installed:
    def __init__(self):
        self.folder = wine.profile() / "AppData/Local/Programs/Prüfstand żółć"
        self.records = wine.profile() / "AppData/Local/gascal"
        self.benches = wine.profile() / "Documents/gascal"
        self.menu = wine.profile() / "AppData/Roaming/Microsoft/Windows/Start Menu/Programs/gascal"
        self.gascal, self.python = self.folder / "gascal.exe", self.folder / "python/base/python.exe"
        self.others = [self.folder / "notes.txt", self.folder / "manual/our bench.txt"]


@pytest.fixture(scope="module")
def installed():
    """In a folder that has the user's own files."""
    found = Installed()
    for path in found.others:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"mine")
    setup(found.folder)
    return found


@pytest.fixture(scope="module")
def demo(installed):
    return json.loads(wine.run(installed.folder / MENU["gascal demo"], "--json"))


def test_windows_lists_it_and_the_start_menu_leads_to_it(installed):
    assert {path.stem for path in installed.menu.iterdir()} == set(MENU)
    for name, target in MENU.items():
        assert (installed.folder / target).is_file()
        assert Path(target).name.encode() in (installed.menu / f"{name}.lnk").read_bytes()
    listed = wine.run("reg", "query", KEY)
    assert re.search(r"DisplayName\s+REG_SZ\s+gascal", listed) and "uninstall-gascal.exe" in listed


def test_the_demo_writes_its_report(installed, demo):
    assert (demo["status"], demo["verdict"]) == ("finished", "pass")
    assert demo["run_id"] in text_of((installed.benches / "gascal-demo/vcd-report.pdf").read_bytes())
    assert (installed.records / "gascal.db").is_file()


def test_the_console_serves_a_page_and_a_workers_report(installed, demo):
    words = "--port", "0", "--no-browser", "--json"
    with wine.started(installed.folder / MENU["gascal console"], *words) as console:
        printed = b""
        while not printed.rstrip().endswith(b"}"):
            printed += (line := console.stdout.readline())
            assert line, console.stderr.read()
        opened = json.loads(printed)
        headers = {"Authorization": f"Bearer {opened['token']}"}
        with httpx.Client(
            base_url=opened["address"], headers=headers, timeout=300, trust_env=False
        ) as client:
            assert demo["run_id"] in client.get("/runs").raise_for_status().text
            assert demo["run_id"] in text_of(client.get("/api/runs/last/report").raise_for_status().content)
        assert opened["benches"] == ["gascal-demo:bench"]
        setup(status=IN_USE)
    wine.await_idle()  # no worker is left


@pytest.mark.parametrize("program", ["gascal.exe", "python/base/python.exe"])
def test_a_runner_that_is_terminated_at_pressure_is_followed_by_a_vent(installed, tmp_path, program):
    lab = small_vcd(tmp_path)
    terminate = (
        "import subprocess as s, sys; p = s.Popen(sys.argv[1:], stdin=-3, stdout=-3); input(); p.kill()"
    )
    runner = [wine.windows_path(installed.folder / program), *(["-m", "gascal"] if "/" in program else [])]
    with served(lab) as bench:
        plan, file, database = (
            wine.windows_path(Path(each)) for each in (lab.plan_path, bench.path, lab.database)
        )
        words = "run", plan, "--bench", file, "--yes", "--db", database
        with wine.started(installed.python, "-c", terminate, *runner, *words) as process:
            until(lambda: bench.world.pressure > 10e5, 300)
            process.communicate(b"\n", 300)
        wine.await_idle()
        assert bench.world.is_safe and bench.world.pressure < 1.2e5
    with lab.store() as store:
        assert result_of(store, "last").status == "interrupted"
        assert [note.get("by") for note in store.load("last").notes("safe_state")] == ["guardian"]


def test_ctrl_c_reaches_the_console_and_its_window_stays(installed):
    with wine.window(installed.folder / MENU["gascal console"], "--port", "0", "--no-browser") as window:
        window.await_text("The console is open")
        window.type(b"\x03")
        window.await_text("Press Enter")
        assert window.close() == 0


def test_an_error_stays_on_the_screen(installed):
    with wine.window(installed.folder / MENU["gascal console"], "--port", "many") as window:
        window.await_text("Press Enter")
        window.await_text("--port")
        assert window.process.poll() is None
        assert window.close() == 2


def test_the_prompt_knows_gascal(installed):
    assert wine.run(installed.folder / "gascal-prompt.exe", "/c", "gascal", "--version").startswith("gascal ")


def test_arguments_and_exit_status_pass(installed, tmp_path):
    name = "a & b 5% ^ż 試験"
    wine.run(installed.gascal, "init", "vcd", f"{name}\\", cwd=tmp_path)
    assert (tmp_path / name / "plan.toml").is_file()
    wine.run(installed.gascal, "init", "no such kind", "x", cwd=tmp_path, status=2)


def test_another_python_does_not_reach_in(installed, tmp_path):
    user_site = wine.profile() / "AppData/Roaming/Python/Python311/site-packages"
    user_site.mkdir(parents=True)
    for path in (user_site / "theirs.pth", tmp_path / "sitecustomize.py", tmp_path / "typer.py"):
        path.write_bytes(b"import os; os._exit(9)\n")
    theirs = dict.fromkeys(("PYTHONPATH", "PYTHONHOME"), wine.windows_path(tmp_path))
    wine.run(installed.gascal, "--version", cwd=tmp_path, **theirs)
    # With no flag, as a guardian starts. Each of these modules needs a DLL.
    code = "import bz2, ctypes, lzma, pyexpat, sqlite3, ssl, psycopg; print(psycopg.pq.__impl__)"
    assert wine.run(installed.python, "-c", code, cwd=tmp_path, **theirs).strip() == "binary"


def test_the_manual_and_the_licences_are_whole(installed):
    made = [*(installed.folder / "manual").rglob("*.html"), installed.folder / "licences/index.html"]
    pages = {path.resolve(): html.parse(path).getroot() for path in made}
    assert {path.stem for path in (ROOT / "docs").rglob("*.md")} <= {path.stem for path in pages}
    for path, page in pages.items():
        for *_, link, _ in page.iterlinks():
            url = urlsplit(link)
            target = (path.parent / (unquote(url.path) or path.name)).resolve()
            assert not url.scheme and target.is_file(), (path, link)
            assert not url.fragment or url.fragment in pages[target].xpath("//@id"), (path, link)
    named = set(pages[made[-1].resolve()].xpath("//td[1]/text()"))
    assert {"python", "openssl", "numpy", "pyserial", "psycopg-binary", "NSIS"} <= named


def test_nothing_tells_of_the_computer_that_built_it():
    with zipfile.ZipFile(built("portable.zip")) as archive:
        names = [
            name for name in archive.namelist() if re.search(r"\.dist-info/|/gascal[^/]*/.*\.pyc$", name)
        ]
        traces = re.compile(b"gascal-windows-|" + re.escape(bytes(ROOT)))
        assert names and [name for name in names if traces.search(archive.read(name))] == []


def test_folders_that_are_refused(installed, demo):
    theirs = wine.drive_c() / "theirs"
    theirs.mkdir()
    (theirs / "gascal.exe").write_bytes(b"mine")
    before = contents(installed.records, theirs)
    records = installed.records
    for folder in (
        records,
        records.with_name("GASCAL") / "program",
        records.parent,
        theirs,
        theirs / ("x" * 200),
    ):
        setup(folder, BAD_FOLDER)
    assert contents(installed.records, theirs) == before


def test_a_lone_guardian_stops_an_upgrade_and_an_uninstall(installed):
    """A guardian is this python.exe, with no launcher."""
    before = set(installed.folder.rglob("*"))
    with wine.started(installed.python, "-c", "print(flush=True); input()") as python:
        python.stdout.readline()
        setup(status=IN_USE)
        in_place = f"_?={wine.windows_path(installed.folder)}".split(" ")  # so that it gives its exit status
        wine.run_silently(installed.folder / "uninstall-gascal.exe", "/S", *in_place, status=IN_USE)
    wine.await_idle()
    assert set(installed.folder.rglob("*")) == before


def add_plugin(installed, folder):
    source, info = ROOT / "examples/plugin/example_plugin.py", "example-1.0.dist-info"
    with zipfile.ZipFile(folder / "example-1.0-py3-none-any.whl", "w") as wheel:
        wheel.write(source, source.name)
        wheel.writestr(
            f"{info}/METADATA", "Metadata-Version: 2.1\nName: example\nVersion: 1.0\nRequires-Dist: gascal\n"
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(
            f"{info}/entry_points.txt", "[gascal.drivers]\nexample-barometer = example_plugin:Barometer\n"
        )
        wheel.writestr(f"{info}/RECORD", "")
    wine.run(installed.python, "-m", "pip", "install", "--no-index", Path(wheel.filename).name, cwd=folder)


def test_an_upgrade_keeps_records_and_plugins_and_no_old_module(installed, demo, tmp_path):
    add_plugin(installed, tmp_path)
    listing, old = installed.folder / "gascal-files.txt", r"python\base\Lib\site-packages\gascal\old"
    stale = installed.folder / old.replace("\\", "/")
    stale.mkdir()
    (stale / "module.py").touch()
    listing.write_bytes(f"{old}\\module.py\r\n{old}\\\r\n".encode("utf-16-le") + listing.read_bytes())
    wine.await_idle()
    before = contents(installed.records, installed.benches)

    setup()  # it finds the folder by itself

    assert contents(installed.records, installed.benches) == before
    assert not stale.exists()
    code = (
        "from importlib.metadata import entry_points as found; "
        "print(found(group='gascal.drivers')['example-barometer'].load().__name__)"
    )
    assert wine.run(installed.python, "-c", code).strip() == "Barometer"
    wine.run(installed.gascal, "verify")


def test_an_uninstall_removes_only_what_was_installed(installed, demo):
    wine.await_idle()
    kept = installed.records, installed.benches, installed.folder / "python/Lib"
    before = contents(*kept)
    wine.run_silently(installed.folder / "uninstall-gascal.exe", "/S")
    wine.await_idle()
    assert contents(*kept) == before
    assert set(contents(installed.folder)) == {*installed.others, *contents(kept[-1])}
    assert not installed.menu.exists() and not installed.python.parent.exists()
    wine.run("reg", "query", KEY, status=1)


def test_the_zip_runs_where_it_is_unpacked():
    place = wine.drive_c() / "USB stick/Prüfstand 試験"
    shutil.unpack_archive(built("portable.zip"), place)
    (program,) = place.glob("*/gascal.exe")
    before = set(program.parent.rglob("*"))
    shown = json.loads(wine.run(program, "demo", "--db", "portable.db", "--json", cwd=place))
    assert shown["verdict"] == "pass"
    assert shown["run_id"] in text_of((place / "gascal-demo/vcd-report.pdf").read_bytes())
    assert set(program.parent.rglob("*")) == before
