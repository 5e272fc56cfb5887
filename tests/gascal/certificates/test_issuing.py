"""Numbers, states, amendments and the files."""

import hashlib
import io
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from PIL import Image

from acquisition import Store
from acquisition.bench.laboratory import next_number
from acquisition.standards.standard import WorkingStandard
from acquisition.store.exchange.transfer import copy_runs
from acquisition.store.integrity.verification import verify
from analysis import InputError
from gascal.certificates import (
    amend_certificate,
    draft_amendment,
    draft_certificate,
    get_certificate,
    issue_certificate,
    issuing,
    list_certificates,
    load_letterhead,
    obstacles,
    outdated_certificates,
)
from gascal.certificates.output.dcc import dcc_of
from procedures import Corrections, reprocess
from tests.gascal.certificates.reading import Pdf
from tests.lab import small_vcd

YEAR = datetime.now(UTC).year
FIRST, SECOND = f"SIM-{YEAR}-0001", f"SIM-{YEAR}-0002"
BY = "--authorised-by", "Head of laboratory"
LABORATORY = '[laboratory]\nname = "L"\naddress = "A"\ncountry = "si"\n'


def certificate(lab, *arguments):
    folder = () if arguments[0] == "list" else ("--out", lab.folder / "out")
    return lab.steer("certificate", *arguments, *folder, "--json")


def files_of(outcome):
    (one,) = outcome.json["certificates"]
    return Path(one["pdf"]).read_bytes(), Path(one["dcc"]).read_bytes()


def states(lab):
    return {each["number"]: each["state"] for each in certificate(lab, "list").json["certificates"]}


@pytest.mark.parametrize(
    ("pattern", "taken", "wanted"),
    [
        ("{year}-{number:04}", ["2026-0009", "2025-0700", "SIM-2026-0100"], "2026-0010"),
        ("{year}-{number:04}", ["2025-0700"], "2026-0001"),
        ("W.{number:02}/{year}", ["w.99/2026", "Wx500/2026"], "W.100/2026"),
        ("({number})", ["(9)", "(10)"], "(11)"),
    ],
)
def test_the_next_number(pattern, taken, wanted):
    assert next_number(pattern, 2026, taken) == wanted


def test_from_draft_to_amendment(meter, valid):
    assert certificate(meter, "draft", "last").json["certificates"][0]["obstacles"] == []
    assert states(meter) == {}
    pdf, dcc = files_of(certificate(meter, "issue", "last", *BY, "--customer-address", "Old Street"))
    assert all(FIRST in page and "SIMULATED" in page and "DRAFT" not in page for page in Pdf(pdf).pages)
    assert FIRST in certificate(meter, "issue", "last", *BY).json["error"]
    assert "Nothing differs" in certificate(meter, "amend", FIRST, "--reason", "None", *BY).json["error"]
    report = "report", "last", "--format", "dcc", "--out", meter.folder / "r.xml", "--json"
    assert meter.steer(*report).json["certificate"] == FIRST
    assert (meter.folder / "r.xml").read_bytes() == dcc

    revised = meter.steer("reprocess", "last", "--exclude", "3.2", "--reason", "A valve chattered")
    assert f"Certificate {FIRST} for 3000777 is outdated" in revised.stderr
    assert "OUTDATED" in meter.steer("certificate", "list", "--outdated").stdout
    assert meter.steer(*report).json["certificate"] is None
    assert meter.steer(*report, "--revision", 1).json["certificate"] == FIRST

    assert "--authorised-by" in certificate(meter, "amend", FIRST, "--reason", "Lap").json["error"]
    new_pdf, new_dcc = files_of(
        certificate(meter, "amend", FIRST, "--reason", "A bad lap", *BY, "--place", "Hall")
    )
    text, new = Pdf(new_pdf).text, valid(new_dcc)
    for words in (
        f"replaces certificate {FIRST}",
        "Reason: A bad lap",
        "Point 3, lap 2 does not count. Excluded: A valve chattered",
        "Error of indication: point 3",
        "Place of calibration The laboratory, at the address above Hall",
        "Revision 1 2",
        "Old Street",
    ):
        assert words in text
    assert "Error of indication: point 1" not in text
    (change,) = (each for each in new.texts("//dcc:statement//dcc:content") if "indication: point 3" in each)
    assert ["n 2" in change.split("Now:")[0], "n 1" in change.split("Now:")[1]] == [True, True]
    assert new.texts("//dcc:uniqueIdentifier | //dcc:replacedUniqueIdentifier") == [SECOND, FIRST]
    assert new.texts("//dcc:previousReport/dcc:value") == [hashlib.sha256(dcc).hexdigest()]
    assert states(meter) == {FIRST: "replaced", SECOND: "valid"}
    assert SECOND in certificate(meter, "amend", FIRST, "--reason", "Again", *BY).json["error"]

    again = certificate(meter, "get", FIRST)
    assert files_of(again) == (pdf, dcc) and f"replaced by {SECOND}" in again.stderr
    with meter.store() as store:
        entries = [each for each in store.audit_trail("last") if each.action == "certificate issued"]
        assert [(e.details["certificate"], e.reason) for e in entries] == [(FIRST, ""), (SECOND, "A bad lap")]
        assert entries[0].details["sha256"]["pdf"] == hashlib.sha256(pdf).hexdigest()
        assert not verify(store).changes
        reprocess(store, [meter.found.run_id], Corrections("As agreed", method="aga8"))
        (stale,) = outdated_certificates(store, [meter.found.run_id])
    assert (stale.number, stale.outdated_because) == (
        SECOND,
        ("its as-found run has revision 2 (As agreed)",),
    )


def test_writers_that_chose_the_same_number_end_with_one_each(converters, location, monkeypatch, no_pages):
    with converters.store() as source, Store(location) as target:
        copy_runs(source, target, ["last"], action="pushed", origin="bench")
    together, render, chosen = threading.Barrier(3), issuing.documents_of, []

    def meet_and_render(drawn_up):
        chosen.append(drawn_up.number)
        if len(chosen) <= 3:
            together.wait(60)
        return render(drawn_up)

    def issue(item):
        with Store(location) as store:
            try:
                return issue_certificate(store, "last", item, authorised_by="Head").number
            except InputError as error:
                return str(error).partition(" SIM")[0]

    monkeypatch.setattr(issuing, "documents_of", meet_and_render)
    with ThreadPoolExecutor(3) as pool:
        outcomes = sorted(pool.map(issue, ["1000001", "1000002", "1000002"]))
    assert (chosen[:3], outcomes) == ([FIRST] * 3, ["1000002 has certificate", FIRST, SECOND])
    with Store(location) as store:
        assert get_certificate(store, SECOND)[1].pdf == SECOND.encode()
        assert not verify(store).changes


def test_several_items(converters, tmp_path, no_pages):
    lab = converters.copy_to(tmp_path / "lab")
    chosen = lab.steer("report", "last", "--out", tmp_path / "r.xml", "--json")
    assert (chosen.json["item"], "--item gives 1000002" in chosen.stderr) == ("1000001", True)
    assert "one certificate" in certificate(lab, "issue", "last", *BY, "--number", "7").json["error"]
    assert "no item '3'" in certificate(lab, "issue", "last", *BY, "--item", "1000001", "--item", "3").stderr
    own = certificate(lab, "issue", "last", *BY, "--item", "1000002", "--number", f"{YEAR}-0041")
    assert "is taken" in certificate(lab, "issue", "last", *BY, "--number", f"{YEAR}-0041").json["error"]
    (rest,) = certificate(lab, "issue", "last", *BY).json["certificates"]
    assert (rest["item"], rest["number"]) == ("1000001", f"SIM-{YEAR}-0042")
    lab.steer("report", "last", "--out", tmp_path / "r.pdf")
    assert Pdf((tmp_path / "r.pdf").read_bytes()).reader.attachments["dcc-2-1000002.xml"] == [
        files_of(own)[1]
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--received", "3/4/2026"), "not a date"),
        (("--received", "2999-01-01"), "after the calibration"),
        (("--as-found", "last"), "did not come before"),
        (("--authorised-by", " "), "is empty"),
        (("--number", " 1"), "no certificate number"),
        (("--customer", "漢"), "漢"),
    ],
)
def test_a_refusal_uses_up_nothing(meter, flags, message):
    outcome = certificate(meter, "issue", "last", *BY, *flags)
    assert (outcome.status, message in outcome.stderr, states(meter)) == (2, True, {})
    assert not (meter.folder / "out").exists()


def test_what_keeps_a_draft_from_being_issued(meter, nozzle, tmp_path):
    (tmp_path / "bare.toml").write_text('[laboratory]\nname = "L"', encoding="utf-8")
    with nozzle.store() as store:
        draft = draft_certificate(store, "last", letterhead=load_letterhead(tmp_path / "bare.toml"))
        found = [problem.split(":")[0] for problem in obstacles(store, draft)]
    assert found == [
        "laboratory.address",
        "laboratory.country",
        "The run's order names no customer. Give --customer.",
    ]
    meter.steer("repeat", "1", "--reason", "In doubt")
    assert "only a finished run" in certificate(meter, "issue", "last", *BY).json["error"]


def test_a_corrected_standard_must_be_taken_over_first(meter):
    with meter.store() as store:
        used = next(iter(store.load("last").configuration["standards"].values()))
        store.register.add(WorkingStandard.model_validate(used | {"id": "newer", "replaces": used["id"]}))
        with pytest.raises(InputError, match="was corrected since"):
            issue_certificate(store, "last", authorised_by="Head")


def test_a_changed_record_is_neither_certified_nor_handed_out(meter, no_pages):
    certificate(meter, "issue", "last", *BY)
    with closing(sqlite3.connect(meter.database)) as database, database:
        database.execute("DROP TRIGGER certificates_fix")
        database.execute("UPDATE certificates SET documents = replace(documents, 'U0lNL', 'U0lOL')")
        database.execute("DROP TRIGGER readings_fix")
        database.execute("UPDATE readings SET value = 1 WHERE number = 5")
    assert "changed from outside" in certificate(meter, "get", FIRST).json["error"]
    assert "changed from outside" in certificate(meter, "issue", meter.found.run_id, *BY).json["error"]


def test_as_found_results_outlive_their_run(adjusted, valid, monkeypatch):
    def only_the_last(store, run, summary=Store.summary):
        return summary(store, "elsewhere" if run == adjusted.found.run_id else run)

    monkeypatch.setattr(Store, "summary", only_the_last)
    with adjusted.store() as store:
        found = valid(dcc_of(draft_certificate(store, "last"))).part("gascal_asFound")
    errors = [point.error_pct for point in adjusted.found.meters[0].points if point.error_pct is not None]
    assert found.numbers("basic_measurementError", "percent") == errors


def picture(kind):
    content = io.BytesIO()
    Image.effect_noise((60, 30), 50).save(content, kind)
    return content.getvalue()


@pytest.mark.parametrize(
    ("more", "content", "message"),
    [
        ('logo = "none.png"', b"", "laboratory.logo: .*none.png"),
        ('logo = "logo.png"', b"", "no usable picture"),
        ('logo = "logo.png"', b"<svg", "no usable picture"),
        ('logo = "logo.png"', picture("PNG")[:200], "no usable picture"),
        ('logo = "logo.png"', picture("BMP"), "no usable picture"),
        ('logo = "logo.png"', bytes(2_000_001), "larger than 2 MB"),
        ('logo = "a\\u0000"', b"", "no file name"),
        ('certificate_numbers = "{year}"', b"", "must hold {number} once"),
        ('certificate_numbers = "{number.real}{number}"', b"", "must hold {number} once"),
        ('adress = ""', b"", "Did you mean 'address'"),
    ],
    ids=range(10),
)
def test_a_bad_letterhead_is_named(tmp_path, more, content, message):
    (tmp_path / "lab.toml").write_text(LABORATORY + more, encoding="utf-8")
    (tmp_path / "logo.png").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_letterhead(tmp_path / "lab.toml")


def test_an_amendment_keeps_the_letterhead_when_its_files_are_gone(meter, tmp_path):
    (tmp_path / "lab.toml").write_text(LABORATORY + 'logo = "logo.jpg"', encoding="utf-8")
    (tmp_path / "logo.jpg").write_bytes(picture("JPEG"))
    certificate(meter, "issue", meter.found.run_id, *BY, "--laboratory", tmp_path / "lab.toml")
    (tmp_path / "logo.jpg").unlink()
    with meter.store() as store:
        amend_certificate(store, FIRST, "Misspelt name", authorised_by="Deputy")
        assert [each.amends for each in list_certificates(store)] == [None, FIRST]
        documents = get_certificate(store, SECOND)[1]
    assert picture("JPEG")[:100] in documents.pdf and b">SI<" in documents.dcc


def test_a_failed_write_loses_nothing(meter, monkeypatch, no_pages):
    def half(path, content, write=Path.write_bytes):
        write(path, content[:10])
        raise OSError(28, "No space left on device")

    folder = meter.folder / "out"
    folder.mkdir()
    old = {folder / name: b"old" for name in ("r.pdf", "r.xml", "r.csv", f"certificate-{FIRST}.pdf", "r.db")}
    for path, content in old.items():
        path.write_bytes(content)
    assert (
        "left as it is" in meter.steer("report", "last", "--format", "dcc", "--out", folder / "r.db").stderr
    )
    monkeypatch.setattr(Path, "write_bytes", half)
    for name in ("r.pdf", "r.xml", "r.csv"):
        assert "No space left" in meter.steer("report", "last", "--out", folder / name).stderr
    assert f"{FIRST} is issued and stored" in certificate(meter, "issue", "last", *BY).stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == old
    assert states(meter) == {FIRST: "valid"}


def test_the_options_of_a_table(adjusted, tmp_path):
    report = "report", "last", "--out", tmp_path / "r.csv"
    assert adjusted.steer(*report, "--table", "laps", "--decimal", "comma").status == 0
    error = repr(adjusted.result.meters[0].laps[-1].error_pct).replace(".", ",")
    assert error in (tmp_path / "r.csv").read_text(encoding="utf-8").splitlines()[-1].split(";")
    assert "--item goes with --format dcc" in adjusted.steer(*report, "--item", "1").stderr
    assert "name of a csv file" in adjusted.steer(*report, "--format", "pdf").stderr


def test_a_draft_that_was_overtaken_is_not_issued(meter, no_pages):
    with meter.store() as store:
        issue_certificate(store, "last", authorised_by="Head")
        late = draft_amendment(store, FIRST, "Misspelt name", authorised_by="Deputy")
        amend_certificate(store, FIRST, "Misspelt name", authorised_by="Deputy")
        with pytest.raises(InputError, match=f"replaced by {SECOND}"):
            issuing.issue_draft(store, late, "Deputy", None)
        early = draft_certificate(store, meter.found.run_id)
        reprocess(store, [meter.found.run_id], Corrections("As agreed", method="aga8"))
        with pytest.raises(InputError, match="has changed since revision 1"):
            issuing.issue_draft(store, early, "Head", None)


def test_a_finished_run_that_was_cut_off_from_its_result(tmp_path, monkeypatch, no_pages):
    lab = small_vcd(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Store, "add_evaluation", lambda *arguments: sys.exit())
        lab.run()
    assert "Use `gascal reprocess" in certificate(lab, "issue", "last", *BY).json["error"]
    lab.steer("reprocess", "last")
    assert certificate(lab, "issue", "last", *BY).status == 0
