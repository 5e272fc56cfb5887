import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from acquisition import Store
from acquisition.store.exchange.transfer import copy_runs
from acquisition.store.integrity import backup
from acquisition.store.integrity.verification import verify
from tests.lab import gascal
from tests.records import dump, finished_run, measure, start, tamper

pytestmark = pytest.mark.platform


def test_a_backup_is_one_file_with_every_row_and_can_be_worked_in(sample, ids, location, tmp_path):
    out = tmp_path / "backups" / "monday.db"
    with Store(location) as store:
        copy_runs(sample, store, ids, action="pushed", origin="bench")
        before = dump(store)
        done = gascal("backup", "--out", out, "--db", location, "--json")
        assert (done.status, done.json["intact"], done.json["checked"]["runs"]) == (0, True, 3)
        assert store.audit_trail()[-1].action == "backed up"
    assert list(out.parent.iterdir()) == [out]
    with Store(out) as restored:
        assert dump(restored) == before
        finished_run(restored, 9.0)
        assert verify(restored).changes == []


def test_a_backup_during_a_run_holds_whole_scans(location, tmp_path):
    with Store(location) as store, start(store) as log, ThreadPoolExecutor(1) as pool:
        measure(log)
        saving = pool.submit(backup.back_up, store, tmp_path / "copy.db")
        for _ in range(300):
            if not saving.done():
                measure(log)
        assert saving.result().changes == []
        taken = list(store.readings("last"))
    with Store(tmp_path / "copy.db") as copy:
        kept = list(copy.readings("last"))
    assert kept and len(kept) % 2 == 0 and kept == taken[: len(kept)]


def test_a_sound_backup_is_never_lost_to_a_slip_a_failure_or_a_changed_database(
    sample, tmp_path, monkeypatch
):
    def back_up(out, *flags):
        return gascal("backup", "--out", out, "--db", sample.location, *flags)

    def full_disk(store, draft):
        draft.write_bytes(b"half")
        raise sqlite3.OperationalError("database or disk is full")

    out = tmp_path / "backups" / "copy.db"
    assert back_up(out).status == back_up(out, "--replace").status == 0
    sound = out.read_bytes()
    assert "--replace" in back_up(out).stderr
    assert "database itself" in back_up(sample.location, "--replace").stderr
    with Store(tmp_path / "open.db") as other:
        other.runs()
        assert "in use" in back_up(other.location, "--replace").stderr
    with monkeypatch.context() as patch:
        patch.setattr(backup, "_copy_pages", full_disk)
        assert back_up(out, "--replace").status == 3
    tamper(sample, "UPDATE readings SET value = 1 WHERE run = 1")
    refused = back_up(out, "--replace", "--json")
    assert (refused.status, refused.json["file"], refused.json["changes"][0]["table"]) == (
        4,
        None,
        "readings",
    )
    assert (out.read_bytes(), list(out.parent.iterdir())) == (sound, [out])
    assert (
        back_up(tmp_path / "evidence.db").status
        == gascal("verify", "--db", tmp_path / "evidence.db").status
        == 4
    )
