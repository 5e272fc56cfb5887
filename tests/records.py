"""Small hand-made records, and ways to read and change a database past gascal."""

from contextlib import contextmanager
from datetime import date

from sqlalchemy import select

from acquisition.standards.standard import WorkingStandard
from acquisition.store import schema
from acquisition.store.integrity.chain import append
from acquisition.store.runs import audit
from acquisition.store.runs.links import USED_STANDARD
from acquisition.store.runs.revisions import Evaluation
from drivers import NoReading, Reading

AWKWARD = 'Żółć Ш =1+1 <b>& " \\ \n \0 \ud800'


def measure(log, scans=1):
    for _ in range(scans):
        scan = log.next_scan()
        good = Reading("pressure", 0.1 + 0.2 * scan, "Pa", AWKWARD, 0.5)
        log.add_readings(
            1, "sample", scan, [(5.0, "keller", good), (6.0, "dmm", NoReading("101", "open", ""))]
        )


def start(store, time=0.0, used=(), links=()):
    links = [*links, *((USED_STANDARD, each) for each in used), ("serial", "s1")]
    return store.start_run("vcd", AWKWARD, {"plan": {"a": [1.5]}}, simulated=True, time=time, links=links)


def evaluate(store, run, verdict="pass", reason=""):
    store.add_evaluation(run, Evaluation({"verdict": verdict}, {}, reason=reason))


def finished_run(store, time=0.0, scans=2, **links):
    with start(store, time, **links) as log:
        measure(log, scans)
        log.add_event(7.0, 1, "step_finished", {"step": "point 1"})
        store.add_request(log.run_id, "pause", "", "Lunch")
        log.end(time + 9.5, "finished")
    evaluate(store, log.run_id)
    return log.run_id


def certify(store, run, number):
    with store.engine.begin() as connection:
        key = connection.scalar(select(schema.runs.c.number).where(schema.runs.c.id == run))
        row = {"id": number, "time": 1.0, "revision": 1, "data": "{}", "documents": "{}"}
        append(connection, schema.certificates, key, row)
        audit.record(connection, key, store.user, "certified", run)


def standard(name, run_id=None, **more):
    fields = {"serial": name.partition("@")[0], "stage": 1, "due": date(2040, 1, 1), "simulated": True}
    fields |= {"expanded_uncertainty_pct": 0.2, "budget": ()}
    return WorkingStandard(id=name, run_id=run_id, **fields | more)


def dump(store):
    """Every row of every table."""
    with store.engine.connect() as connection:
        return {
            name: [tuple(row) for row in connection.execute(select(table).order_by(*table.primary_key))]
            for name, table in schema.metadata.tables.items()
        }


def run_dump(store, run):
    """Every row of a run, without the database's own number for it."""
    everything = dump(store)
    (number,) = (row[0] for row in everything["runs"] if row[1] == run)
    del everything["standards"]
    return {name: [row[1:] for row in rows if row[0] == number] for name, rows in everything.items()}


@contextmanager
def unguarded(store):
    """A connection that the triggers do not stop. They are back afterwards."""
    with store.engine.connect() as connection:
        sql, restore = connection.exec_driver_sql, []
        if connection.dialect.name == "sqlite":
            sql("PRAGMA foreign_keys = OFF")
            sql("BEGIN")
            for name, text in sql("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").all():
                sql(f"DROP TRIGGER {name}")
                restore.append(text)
        else:
            sql("SET LOCAL session_replication_role = replica")
        yield connection
        for text in restore:
            sql(text)
        connection.commit()


def tamper(store, *statements):
    with unguarded(store) as connection:
        for statement in statements:
            assert connection.exec_driver_sql(statement).rowcount
