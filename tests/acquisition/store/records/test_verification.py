import os
import random

import pytest
from sqlalchemy import func, literal_column, select

from acquisition import Store
from acquisition.store import schema
from acquisition.store.exchange.transfer import copy_runs
from acquisition.store.integrity.chain import Head, empty_head, move_head, sealed
from acquisition.store.integrity.verification import _Verifier, verify
from tests.lab import gascal
from tests.records import dump, finished_run, measure, start, tamper, unguarded


@pytest.fixture
def store(sample, ids, location):
    with Store(location) as store:
        copy_runs(sample, store, ids, action="pushed", origin="bench")
        yield store


def is_sqlite(store):
    return store.engine.dialect.name == "sqlite"


def places(store, *runs, **options):
    return [change[:3] for change in verify(store, runs, **options).changes]


def other_value(column, value, chance, loose):
    """SQLite is `loose`: it takes any type in any column."""
    kind = column.type.python_type
    if value is not None and column.nullable and chance.random() < 0.2:
        return None
    if loose and kind is not bool and not column.primary_key and chance.random() < 0.2:
        return literal_column(chance.choice(["'odd'", "12345.5"]))
    if value is None:
        return kind(1)
    if kind is str:
        at = chance.randrange(len(value) + 1)
        return value[:at] + chance.choice(' 1"é') + value[at:]
    if kind is float:
        return value + max(abs(value), 1) * 2**-52
    return not value if kind is bool else value + (1000 if column.primary_key else 1)


def tamperings(connection, chance):
    """Every column of every table is edited in a random row, and random rows are removed and inserted."""
    for table in schema.metadata.sorted_tables:
        rows = connection.execute(select(table).order_by(*table.primary_key)).mappings().all()
        for change in (*table.c, "remove", "remove", "insert"):
            # A standard's number only orders the register.
            row = chance.choice(rows[:-1] if change is schema.standards.c.number else rows)
            mine = [column == row[column.name] for column in table.primary_key]
            if isinstance(change, str) and change == "remove":
                yield table, row, None, table.delete().where(*mine)
            elif isinstance(change, str):
                new = {"id": "9-new"} if "id" in row else {}
                if "number" in row:
                    new["number"] = 1 + connection.scalar(select(func.max(table.c.number)))
                yield table, None, None, table.insert().values({**row, **(new or {"chain": "new"})})
            else:
                value = other_value(change, row[change.name], chance, connection.dialect.name == "sqlite")
                yield table, row, change, table.update().where(*mine).values({change: value})


def test_any_edited_removed_or_inserted_row_is_found_and_named(store, ids):
    assert places(store) == []
    chance = random.Random(int(os.environ.get("GASCAL_FUZZ_SEED", "7")))
    with unguarded(store) as connection:
        trials = list(tamperings(connection, chance))
        assert len(trials) > 110
        for table, row, column, statement in trials if is_sqlite(store) else chance.sample(trials, 12):
            with connection.begin_nested() as trial:
                connection.execute(statement)
                verifier = _Verifier(connection)
                found = [*verifier._own_trail(), *verifier.records((), ""), *verifier.result.changes]
                trial.rollback()
            assert found, statement
            if table in schema.CHAINS and row:
                place = (["", *ids][row["run"]], table.name, row["number"])
                assert place in [change[:3] for change in found], (statement, found)
                if column is not None and not column.primary_key and row["run"]:
                    assert len(found) == 1, (statement, found)
            elif table is not schema.heads:
                assert table.name in {change.table for change in found}, (statement, found)


def test_a_whole_run_or_standard_that_came_or_went_is_found(sample, ids, tmp_path):
    with Store(tmp_path / "elsewhere.db") as elsewhere:
        stranger, rows = finished_run(elsewhere), dump(elsewhere)
    with unguarded(sample) as connection:
        connection.execute(schema.standards.delete().where(schema.standards.c.id == "P@1"))
        for table in (schema.runs, schema.heads, *schema.CHAINS):
            key = next(iter(table.primary_key))
            connection.execute(table.delete().where(key == 3))
            for row in (row for row in rows[table.name] if row[0] == 1):
                connection.execute(table.insert().values((9, *row[1:])))
    assert places(sample) == [(stranger, "runs", 9), (ids[2], "runs", None), ("P@1", "standards", None)]
    assert places(sample, ids[2][-6:]) == [(ids[2], "runs", None)]
    assert places(sample, ids[0]) == [("P@1", "standards", None)]
    assert places(sample, ids[1]) == []


def test_readings_that_were_sealed_anew_no_longer_fit_the_digest(sample, ids):
    digest, table = sample.revisions(ids[1])[0].digest, schema.readings
    with unguarded(sample) as connection:
        rows = connection.execute(select(table).where(table.c.run == 2)).mappings().all()
        seal = connection.scalar(select(schema.runs.c.seal).where(schema.runs.c.number == 2))
        forged, head = sealed(table, 2, empty_head(seal, table), [{**row, "value": 1.0} for row in rows])
        connection.execute(table.delete().where(table.c.run == 2))
        connection.execute(table.insert(), forged)
        move_head(connection, table, 2, Head(*head))
    (change,) = verify(sample, digest=digest).changes
    assert change[:3] == (ids[1], "readings", 4) and "revision 1" in change.problem


def test_a_digest_names_its_run_revision_and_certificate(sample, ids):
    def check(*arguments):
        return gascal("verify", *arguments, "--db", sample.location)

    digest = sample.revisions(ids[1])[0].digest
    found = check("--digest", " ".join([digest[:8].upper(), digest[8:16]]), "--json")
    assert (found.status, found.json["checked"]["runs"]) == (0, 1)
    assert found.json["certified"] == {"run_id": ids[1], "revision": 1, "latest": 2, "certificates": ["C-1"]}
    assert "superseded" in check("--digest", digest).stdout
    assert check("--digest", digest[::-1]).status == check(ids[0], "--digest", digest).status == 4
    assert check("--digest", digest[:15]).status == check("--digest", "").status == check("nil").status == 2


def test_triggers_that_no_longer_protect_are_found(store):
    if is_sqlite(store):
        no_guard = "CREATE TRIGGER events_fix BEFORE UPDATE ON events BEGIN SELECT 1; END"
        statements = ["DROP TRIGGER readings_keep", "DROP TRIGGER events_fix", no_guard]
    else:
        no_guard = "BEFORE UPDATE ON events FOR EACH ROW WHEN (false) EXECUTE FUNCTION gascal_refuse()"
        statements = [
            "ALTER TABLE readings DISABLE TRIGGER readings_keep",
            "DROP TRIGGER events_fix ON events",
        ]
        statements.append(f"CREATE TRIGGER events_fix {no_guard}")
    with store.engine.begin() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
    assert places(store) == [("", "readings", None), ("", "events", None)]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        (
            "UPDATE runs SET verdict = 'pass' WHERE number = 2",
            "verdict is 'pass', but the audit trail says 'fail'",
        ),
        ("UPDATE runs SET simulated = 2 WHERE number = 2", "table runs, row 2: was edited"),
        (
            "DELETE FROM readings WHERE run = 1 AND number > 2",
            "row 3: was removed, as were those up to row 4",
        ),
        ("UPDATE readings SET raw = x'ff' WHERE run = 1 AND number = 2", "row 2: was edited"),
        ("UPDATE readings SET raw = CAST(x'ff' AS TEXT) WHERE run = 1", "cannot be read"),
        ("UPDATE readings SET number = 'x' WHERE run = 3 AND number = 2", "renumbered"),
        ("UPDATE audit SET details = '[', time = 'x'", "table audit, row 1: was edited"),
        ("UPDATE audit SET subject = x'00' WHERE run = 0", "table audit, row 1: was edited"),
        ("DROP TABLE links", "table links: was removed"),
        ("ALTER TABLE readings DROP COLUMN fault", "its column fault was removed"),
    ],
)
def test_the_command_words_a_change_and_exits_with_4(sample, statement, words):
    if statement.startswith("DROP"):
        with sample.engine.begin() as connection:
            connection.exec_driver_sql(statement)
    else:
        tamper(sample, statement)
    found = gascal("verify", "--db", sample.location)
    assert found.status == 4 and words in " ".join(found.stdout.split())
    if " audit " in statement:
        assert gascal("verify", "--db", sample.location, "--json").json["intact"] is False
        assert "gascal verify" in gascal("audit", "--db", sample.location).stderr


def test_a_run_that_writes_meanwhile_is_neither_blamed_nor_held_up(store, monkeypatch):
    with start(store, 9.0) as log:
        measure(log)
        check_run = _Verifier._run

        def while_writing(*arguments):
            measure(log)
            log.add_event(1.0, 1, "note", {})
            return check_run(*arguments)

        monkeypatch.setattr(_Verifier, "_run", while_writing)
        found = verify(store)
    assert (found.changes, found.runs, found.standards) == ([], 4, 2)
    assert len(list(store.readings(log.run_id))) == 10


def test_the_audit_trail_says_who_when_what_and_why(sample, ids):
    entries = gascal("audit", ids[1], "--db", sample.location, "--json").json["entries"]
    actions = ["started", "run added", "requested", "ended", "evaluated", "certified", "evaluated"]
    assert [entry["action"] for entry in entries] == actions
    assert (entries[-1]["user"], entries[-1]["reason"], entries[-1]["time"][-1]) == (
        "bench",
        "Wrong gas",
        "Z",
    )
    assert "M@1" in gascal("audit", "--db", sample.location).stdout
