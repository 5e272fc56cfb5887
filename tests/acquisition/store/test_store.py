import math
import random
import shutil
import sqlite3
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from pathlib import Path

import psycopg
import pytest
from alembic import op
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from acquisition import Search, Store, StoreError
from acquisition.store import schema
from acquisition.store.database import engine
from acquisition.store.database.failures import NoDatabaseError
from acquisition.store.database.locations import is_server
from acquisition.store.integrity.verification import verify
from acquisition.store.runs.links import CUSTOMER, SERIAL, search_word
from acquisition.store.runs.revisions import Evaluation
from analysis import InputError
from drivers import NoReading, Reading
from tests.postgres import contents, sql

pytestmark = pytest.mark.platform
BROKEN_MIGRATION = """
from alembic import op

revision, down_revision = "2", "1"

def upgrade():
    op.execute("ALTER TABLE runs ADD COLUMN more TEXT")
    op.execute("DROP TABLE readings")
    op.execute("UPDATE runs SET status = 'lost'")
    op.execute("SELECT * FROM nowhere")
"""
TAKEN = [
    (5.0, "keller", Reading("pressure", 0.1 + 0.2, "Pa", "3F 75", 0.5)),
    (6.0, "dmm", NoReading("101", "open", "9.9E37")),
]


@pytest.fixture
def filled(location):
    with Store(location) as store:
        log = store.start_run("vcd", "'; DROP TABLE runs; --", {"plan": {}}, simulated=True, time=0.0)
        log.add_readings(1, "sample", 1, TAKEN)
        log.add_event(7.0, 1, "step_finished", {"step": "point 1"})
        log.add_readings(2, "sample", 2, TAKEN)
        store.add_evaluation(log.run_id, Evaluation({"verdict": "fail"}, {}))
        log.__exit__()
    return location


def test_readings_come_back_exactly_and_count_only_in_a_finished_step(filled):
    with Store(filled) as store:
        record = store.load("last")
    assert [(row.time, row.instrument, row.result) for row in record.readings] == TAKEN * 2
    assert len(record.scans("point 1", "sample")) == 1
    assert (record.summary.status, record.summary.subject) == ("interrupted", "'; DROP TABLE runs; --")


def test_the_record_is_append_only(filled):
    statements = [
        "UPDATE readings SET value = 1",
        "DELETE FROM readings",
        "UPDATE events SET data = '{}'",
        "DELETE FROM evaluations",
        "UPDATE runs SET configuration = '{}'",
        "UPDATE runs SET simulated = false",
        "DELETE FROM runs",
        "DELETE FROM audit",
    ]
    for statement in statements + ["TRUNCATE readings", "TRUNCATE runs CASCADE"] * is_server(filled):
        with pytest.raises((sqlite3.IntegrityError, psycopg.IntegrityError), match="append-only"):
            sql(filled, statement)


def test_migrations_make_the_schema_and_commits_are_durable(filled):
    with Store(filled, create=False) as store, store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        settings = {"PRAGMA journal_mode": "wal", "PRAGMA synchronous": 2}
        for query, value in ({"SHOW synchronous_commit": "on"} if is_server(filled) else settings).items():
            assert connection.exec_driver_sql(query).scalar() == value


def test_a_newer_or_foreign_database_is_refused_untouched(filled):
    for statement, cause in (
        ("UPDATE alembic_version SET version_num = '999'", "Update gascal"),
        ("UPDATE alembic_version SET version_num = 'ae1027a6acf'", "another program"),
        ("DROP TABLE alembic_version", "another program"),
    ):
        sql(filled, statement)
        state = contents if is_server(filled) else Path.read_bytes
        before = state(filled)
        with pytest.raises(InputError, match=cause):
            Store(filled)
        assert state(filled) == before


def test_a_failed_migration_leaves_the_store_as_it_was(filled, tmp_path, monkeypatch):
    folder = shutil.copytree(engine._MIGRATIONS, tmp_path / "migrations")
    (folder / "versions" / "format_2.py").write_text(BROKEN_MIGRATION, encoding="utf-8")
    before = contents(filled)
    with monkeypatch.context() as later:
        later.setattr(engine, "_MIGRATIONS", folder)
        later.setattr(engine, "FORMAT", 2)
        with pytest.raises((InputError, StoreError), match=r"format 1 to 2.*nowhere.*as it was"):
            Store(filled)
    assert contents(filled) == before
    with Store(filled) as store:
        assert len(store.load("last").readings) == 4


def test_a_failed_first_migration_leaves_nothing(location, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr("alembic.op.bulk_insert", lambda *_: op.execute("SELECT * FROM nowhere"))
        with pytest.raises((InputError, StoreError), match="nowhere"):
            Store(location)
    assert contents(location) is None
    with pytest.raises(NoDatabaseError):
        Store(location, create=False)
    assert contents(location) is None


def test_every_float_and_text_comes_back_as_it_was_sealed(location):
    draw = random.Random(7)
    values = [struct.unpack("d", draw.randbytes(8))[0] for _ in range(300)]
    values = [value for value in values if value == value] + [5e-324, 1.7976931348623157e308, -math.inf]
    texts = ["Żółć Чебоксары 😀", "a\\b\t'\"%s %(x)s :y", "\\N", "", " \r\n"]
    taken = [(1.0, "a", Reading("p", value, "Pa", draw.choice(texts), 0.1)) for value in values]
    with Store(location) as store, store.start_run("vcd", "a\0b", {}, simulated=True, time=0.0) as log:
        log.add_readings(1, "sample", 1, taken)
        assert [(row.time, row.instrument, row.result) for row in store.readings("last")] == taken
        assert store.summary("last").subject == "a\\x00b"


def test_both_kinds_search_alike(location):
    with Store(location) as store:
        for day, customer in enumerate(["Gaz-Żary 100%", "gaz_zary", "x" * 9000]):
            links = [(CUSTOMER, search_word(customer)), (SERIAL, search_word(f"Č-{day}"))]
            with store.start_run("vcd", str(day), {}, simulated=True, time=day * 86400, links=links):
                pass
        for search, expected in (
            (Search(customer="GAZ"), "10"),
            (Search(customer="ŻARY"), "0"),
            (Search(customer="%"), "0"),
            (Search(customer="_"), "1"),
            (Search(customer="x" * 9000), "2"),
            (Search(serial="č-1"), "1"),
            (Search(since=date(1970, 1, 2)), "21"),
            (Search(until=date(1970, 1, 2), procedure="vcd"), "10"),
            (Search(verdict="pass"), ""),
        ):
            assert "".join(run.subject for run in store.runs(search=search)) == expected
        assert len(store.runs(limit=10**30)) == 3


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_bytes(b"my notes" * 100)
    with pytest.raises(InputError, match="cannot be opened"):
        Store(path)
    assert path.read_bytes() == b"my notes" * 100


def test_runs_are_found_by_a_unique_part(filled):
    with Store(filled) as store:
        second = store.start_run("vcd", "", {}, simulated=False, time=0.0).run_id
        assert store.load(second[-7:]).summary.run_id == second
        for name, cause in (("1970", "several runs"), ("%", "no run"), ("", "no run")):
            with pytest.raises(InputError, match=cause):
                store.load(name)


def test_writers_of_one_run_take_turns_and_a_stale_revision_is_refused(location):
    with Store(location, user="Žiga") as store:
        with store.start_run("vcd", "", {}, simulated=True, time=0.0) as log:
            log.end(1.0, "finished")

        def revise(number):
            store.add_request("last", "skip", f"point {number}", "why")
            with suppress(InputError):
                return store.add_evaluation("last", Evaluation({"verdict": "pass"}, {}, follows=0))

        with ThreadPoolExecutor(4) as pool:
            assert [each for each in pool.map(revise, range(4)) if each] == [1]
        with store.reopen_run("last") as log:
            assert [request.number for request in log.requests(0)] == [1, 2, 3, 4]
        assert {entry.user for entry in store.audit_trail("last")} == {"Žiga"}
        assert verify(store).changes == []
