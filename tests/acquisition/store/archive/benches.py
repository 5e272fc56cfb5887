"""Small made-up records, and a network that can fail."""

import select
import socket
import threading
from contextlib import contextmanager, suppress
from datetime import date
from urllib.parse import urlsplit

from acquisition import Store
from acquisition.standards.standard import WorkingStandard
from acquisition.store import schema
from acquisition.store.runs.links import SERIAL, USED_STANDARD
from acquisition.store.runs.revisions import Evaluation
from drivers import Reading
from tests.lab import gascal
from tests.postgres import sql


def measure(log, count):
    taken = [(n / 7, "gauge", Reading("p", 1e5 + n / 3, "Pa", f"+{n}", 0.1)) for n in range(count)]
    log.add_readings(1, "sample", log.next_scan(), taken)


def begin(store, day=0, readings=5, uses=()):
    links = [(SERIAL, f"m{day}"), *((USED_STANDARD, each) for each in uses)]
    log = store.start_run("vcd", f"M{day}", {}, simulated=True, time=86400.0 * day, links=links)
    measure(log, readings)
    return log


def evaluate(store, run, reason=""):
    store.add_evaluation(run, Evaluation({"verdict": "pass"}, {}, reason=reason))


def finish(store, log):
    with log:
        log.end(1e9, "finished")
    evaluate(store, log.run_id)
    return log.run_id


def add_run(store, day=0, readings=5, uses=()):
    return finish(store, begin(store, day, readings, uses))


def add_standard(store, name, run=None, **more):
    facts = {"stage": 1, "due": date(2040, 1, 1), "expanded_uncertainty_pct": 0.1, "budget": ()}
    serial = name.partition("/")[0]
    store.register.add(WorkingStandard(id=name, serial=serial, run_id=run, simulated=True, **facts | more))


def records(*locations):
    """Every row of every run and standard, read past gascal and without a database's own numbering."""
    rows = set()
    for location in locations:
        for table in schema.CHAINS:
            columns = ", ".join(f't."{column.name}"' for column in table.c if column.name != "run")
            query = (
                f"SELECT '{table.name}', r.id, {columns} FROM {table.name} t JOIN runs r ON r.number = t.run"
            )
            rows.update(sql(location, query))
        rows.update(sql(location, "SELECT id, configuration, status, ended, verdict, revision FROM runs"))
        rows.update(sql(location, "SELECT id, serial, data FROM standards"))
    return rows


def outcomes(outcome, kind="runs"):
    return {each["run_id" if kind == "runs" else "id"]: each["outcome"] for each in outcome.json[kind]}


def assert_intact(location):
    outcome = gascal("verify", "--db", location, "--json")
    assert (outcome.status, outcome.json["changes"]) == (0, [])


def statuses(location):
    with Store(location, create=False) as store:
        return [run.status for run in store.runs()]


class Network:
    """Carries connections to the tests' server. `fails` sees each packet sent there, before it goes on.

    From the first that it says True to, the line is cut, or with `hangs` it stays open and says nothing.
    """

    def __init__(self, url, fails=lambda packet: False, hangs=False):
        self._server, self._fails, self._hangs = ("127.0.0.1", urlsplit(url).port), fails, hangs
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._peers, self._closing = {}, False
        self.url = url.replace(f":{self._server[1]}/", f":{self._listener.getsockname()[1]}/")
        self.url += "?sslmode=disable&gssencmode=disable"
        self.failed = False

    def _drop_all(self):
        while self._peers:
            self._peers.popitem()[0].close()

    def _carry(self, ready):
        if ready is self._listener:
            client, server = ready.accept()[0], socket.create_connection(self._server)
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peers |= {client: (server, True), server: (client, False)}
            return
        (peer, outward), packet = self._peers[ready], b""
        with suppress(ConnectionError):
            packet = ready.recv(16384)
        self.failed = self.failed or (outward and self._fails(packet))
        if not packet:
            for each in (ready, peer):
                del self._peers[each]
                each.close()
        elif not self.failed:
            with suppress(ConnectionError):
                peer.sendall(packet)
        elif not self._hangs:
            self._drop_all()

    def _serve(self):
        while not self._closing:
            for ready in select.select([self._listener, *self._peers], [], [], 0.02)[0]:
                if ready is self._listener or ready in self._peers:
                    self._carry(ready)

    @contextmanager
    def up(self):
        thread = threading.Thread(target=self._serve)
        thread.start()
        try:
            yield self
        finally:
            self._closing = True
            thread.join()
            self._drop_all()
            self._listener.close()
