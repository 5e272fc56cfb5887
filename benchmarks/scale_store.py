"""Fills a store with copies of two simulated runs, each with its own id, search words and valid seals."""

from datetime import date
from hashlib import sha256

from acquisition import Store
from acquisition.store import schema
from acquisition.store.database.engine import transaction
from acquisition.store.integrity.chain import Head, append, empty_head, move_head, run_seal, to_json
from acquisition.store.records import SETTLING, StoredReading
from acquisition.store.runs import audit, certificates, revisions
from acquisition.store.runs.links import CUSTOMER, SERIAL
from acquisition.store.runs.revisions import Evaluation
from acquisition.store.store import insert_run, new_run_id
from gascal import promote_standard
from gascal.certificates import issue_certificate
from procedures.results.storage import links_of, software
from tests.lab import Lab

READINGS_PER_RUN = 1000
# One run in so many is a meter's, which also gives a standard; has a certificate; awaits a repeat.
METER, CERTIFIED, REPEATED = 100, 10, 200
FIRST_START, BETWEEN_STARTS = 1.5e9, 6 * 3600
_COLUMNS = ", ".join(["number", *StoredReading._fields])


def serial_of(index):
    return f"s{index // 3:07}"


class Original:
    """The template's run. `readings` is reached by leaving out some of those taken while settling."""

    def __init__(self, folder, kind, readings=None):
        lab = Lab(folder / kind, kind)
        lab.run()
        with lab.store() as store:
            self.record, self.result = store.load("last"), dict(store.evaluation("last"))
            del self.result["revision"]
            rows = list(store.readings("last"))
            issued = issue_certificate(store, "last", authorised_by="Benchmark")
            self.certificate, self.documents = certificates.find(store.engine, issued.number, issued.run_id)
            self.standard = promote_standard(store, "last", date(2099, 1, 1)) if kind == "meter" else None
        settling = [index for index, row in enumerate(rows) if row.phase == SETTLING]
        surplus = set(settling[: max(len(rows) - readings, 0)] if readings else ())
        rows = [row for index, row in enumerate(rows) if index not in surplus]
        self.kind, self.rows = kind, [(number, *row) for number, row in enumerate(rows, 1)]
        self.covered = [to_json(row).encode() for row in self.rows]
        self.configuration = to_json(self.record.configuration)
        self.events = [each._asdict() | {"data": to_json(each.data)} for each in self.record.events]
        self.links = [
            each for each in links_of(self.record.configuration) if each[0] not in (SERIAL, CUSTOMER)
        ]


def _add_readings(connection, original, run, seal_of_run):
    """Only the seals differ from copy to copy, so SQLite copies the rest."""
    seal = empty_head(seal_of_run, schema.readings).seal.encode()
    seals = b"".join([seal := sha256(seal + covered).hexdigest().encode() for covered in original.covered])
    its_seal = "CAST(substr(?, 64 * number - 63, 64) AS TEXT)"
    copy = f"INSERT INTO readings SELECT ?, {_COLUMNS}, {its_seal} FROM temp.{original.kind}"
    connection.exec_driver_sql(copy, (run, seals))
    move_head(connection, schema.readings, run, Head(len(original.rows), seal.decode()))


def _prepare(connection, originals):
    """On the pool's one connection. A store that can be made anew need not survive a crash meanwhile."""
    for pragma in ("synchronous = OFF", "journal_mode = MEMORY", "temp_store = MEMORY"):
        connection.exec_driver_sql(f"PRAGMA {pragma}").close()
    for each in originals:
        connection.exec_driver_sql(f"CREATE TEMP TABLE {each.kind} ({_COLUMNS})")
        places = ", ".join("?" * len(each.rows[0]))
        connection.exec_driver_sql(f"INSERT INTO temp.{each.kind} VALUES ({places})", each.rows)


def _add_run(store, original, index, versions):
    summary, started = original.record.summary, FIRST_START + index * BETWEEN_STARTS
    run_id, ended = new_run_id(started), started + summary.ended - summary.started
    row = {"id": run_id, "procedure": summary.procedure, "subject": serial_of(index), "simulated": True}
    row |= {"started": started, "configuration": original.configuration}
    row |= {"seal": run_seal(row), "status": "finished", "ended": ended}
    result = original.result | {"run_id": run_id}
    links = [*original.links, (SERIAL, serial_of(index)), (CUSTOMER, f"customer {index % 97} gas")]
    with transaction(store.engine) as connection:
        number = insert_run(connection, row)
        audit.record(connection, number, store.user, audit.STARTED, run_id)
        _add_readings(connection, original, number, row["seal"])
        append(connection, schema.events, number, *original.events)
        audit.record(connection, number, store.user, audit.ENDED, run_id, status="finished", ended=ended)
        revisions.add(connection, number, store.user, Evaluation(result, versions, links=links))
        audit.record(connection, schema.WHOLE_STORE, store.user, audit.RUN_ADDED, run_id, seal=row["seal"])
    return run_id


def _add_certificate(store, original, run_id, number):
    own = {"number": number, "run_id": run_id, "digest": store.revisions(run_id)[0].digest}
    data = original.certificate | {"certificate": original.certificate["certificate"] | own}
    new = certificates.NewCertificate(
        number, run_id, 1, 0, store.summary(run_id).ended, data, original.documents
    )
    assert certificates.add(store.engine, store.user, new, "")


def originals_in(folder):
    meter = Original(folder, "meter")
    others = -((len(meter.rows) - METER * READINGS_PER_RUN) // (METER - 1))
    return Original(folder, "vcd", others), meter


def fill(path, runs, vcd, meter):
    versions = software()
    with Store(path) as store:
        with transaction(store.engine) as connection:
            _prepare(connection, (vcd, meter))
        for index in range(runs):
            original = vcd if index % METER else meter
            run_id = _add_run(store, original, index, versions)
            if original.standard:
                own = {"id": f"{serial_of(index)}/{run_id}", "serial": serial_of(index), "run_id": run_id}
                store.register.add(original.standard.model_copy(update=own))
            if index % CERTIFIED == 0:
                _add_certificate(store, original, run_id, f"SIM-{index:06}")
            if index % REPEATED == 1:
                store.add_request(run_id, "repeat", "point 1", "Benchmark")
    Store(path).close()  # which gives it its write-ahead log back
