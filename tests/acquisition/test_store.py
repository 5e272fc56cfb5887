import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from acquisition import Store
from acquisition.store import Evaluation, schema
from acquisition.store.database import open_database
from analysis import InputError
from drivers import NoReading, Reading

TAKEN = [
    (5.0, "keller", Reading("pressure", 0.1 + 0.2, "Pa", "3F 75", 0.5)),
    (6.0, "dmm", NoReading("101", "open", "9.9E37")),
]


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "100% ż?.db"
    with Store(path) as store:
        log = store.start_run("vcd", "'; DROP TABLE runs; --", {"plan": {}}, simulated=True, time=0.0)
        log.add_readings(1, "sample", 1, TAKEN)
        log.add_event(7.0, 1, "step_finished", {"step": "point 1"})
        log.add_readings(2, "sample", 2, TAKEN)
        store.add_evaluation(log.run_id, Evaluation({"verdict": "fail"}, {}))
        log.__exit__()
    return path


def test_readings_come_back_exactly_and_count_only_in_a_finished_step(path):
    with Store(path) as store:
        record = store.load("last")
    assert [(row.time, row.instrument, row.result) for row in record.readings] == TAKEN * 2
    assert len(record.scans("point 1", "sample")) == 1
    assert (record.summary.status, record.summary.subject) == ("interrupted", "'; DROP TABLE runs; --")


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE readings SET value = 1",
        "DELETE FROM readings",
        "UPDATE events SET data = '{}'",
        "DELETE FROM evaluations",
        "UPDATE runs SET configuration = '{}'",
        "UPDATE runs SET simulated = 0",
        "DELETE FROM runs",
    ],
)
def test_the_record_is_append_only(path, statement):
    with (
        closing(sqlite3.connect(path)) as connection,
        pytest.raises(sqlite3.IntegrityError, match="append-only"),
    ):
        connection.execute(statement)


def test_migrations_make_the_schema_and_commits_are_durable(path):
    engine = open_database(path, create=False)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2
    engine.dispose()


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("UPDATE alembic_version SET version_num = '999'", "Update gascal"),
        ("DROP TABLE alembic_version", "another program"),
    ],
)
def test_a_newer_or_foreign_database_is_refused_untouched(path, statement, cause):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Store(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_bytes(b"my notes" * 100)
    with pytest.raises(InputError, match="cannot be opened"):
        Store(path)
    assert path.read_bytes() == b"my notes" * 100


def test_runs_are_found_by_a_unique_part(path):
    with Store(path) as store:
        second = store.start_run("vcd", "", {}, simulated=False, time=0.0).run_id
        assert store.load(second[-7:]).summary.run_id == second
        for name, cause in (("1970", "several runs"), ("%", "no run"), ("", "no run")):
            with pytest.raises(InputError, match=cause):
                store.load(name)
