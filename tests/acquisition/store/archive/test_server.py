"""Real runs and commands against a server: rights, passwords, outages, and the push after a run."""

import socket
import threading
import time

import pytest

from acquisition import Store, StoreError
from acquisition.store.database import postgresql as connections
from gascal import load_frames
from gascal.services import archiving
from procedures import result_of
from tests.acquisition.store.archive.benches import Network, add_run, assert_intact, outcomes, records
from tests.lab import DELETE, gascal, small_loop
from tests.postgres import PASSWORD, contents, sql

FLOWS = ["400 m3/h", "300 m3/h", "200 m3/h"]


@pytest.fixture(scope="module")
def archived(tmp_path_factory, postgresql):
    """A bench that has calibrated its meter G250-3, with GASCAL_ARCHIVE set."""
    lab = small_loop(tmp_path_factory.mktemp("archived"))
    lab.url, lab.first_plan = postgresql.new_database(), lab.plan_path.read_bytes()
    meter = lab.read(lab.bench_path)["standards"]["G250-3"]
    del meter["certificate"]
    lab.bench(
        {
            "standards.G1000-1.position": "test2",
            "simulation.loop.positions.run6": DELETE,
            "simulation.loop.positions.test2.meter": {"error": [0.1]},
        }
    ).plan({"meters": [meter], "references": ["G1000-1"], "matrix.flows": FLOWS})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GASCAL_ARCHIVE", lab.url)
        lab.outcome = lab.command("run", "--yes", "--json")
    with lab.store() as store:
        lab.result = result_of(store, "last")
    return lab


@pytest.fixture
def closed_port(postgresql):
    """A URL whose port is ours, and takes no connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield postgresql.url("archive").replace(f":{postgresql.port}/", f":{held.getsockname()[1]}/")


def test_a_run_pushes_itself_and_the_commands_work_on_the_server(archived, postgresql, tmp_path):
    assert (archived.outcome.status, "is in the archive" in archived.outcome.stderr) == (0, True)
    assert records(archived.url) == records(archived.database)
    url = postgresql.new_database(f"TEMPLATE {archived.url.rpartition('/')[2]}")
    for arguments in (
        ["runs"],
        ["runs", "--serial", "g250-3"],
        ["show", "last"],
        ["reprocess", "last", "--dry-run"],
    ):
        here, there = (gascal(*arguments, "--json", "--db", each) for each in (archived.database, url))
        assert (there.status, there.json) == (0, here.json)
        assert archived.result.run_id in there.stdout
    assert load_frames("last", url).readings.equals(load_frames("last", archived.database).readings)
    for arguments in (
        ["reprocess", "last", "--degree", 0, "--reason", "Flat"],
        ["standards", "promote", "last", "--due", "2099-01-01", "--override", "test"],
        ["standards", "show", "G250-3"],
        ["audit"],
        ["export", "last", "--out", tmp_path / "run.gascal"],
        ["import", tmp_path / "run.gascal"],
        ["backup", "--out", tmp_path / "backup.db"],
    ):
        outcome = gascal(*arguments, "--db", url, "--json")
        assert (outcome.status, PASSWORD in outcome.stdout + outcome.stderr) == (0, False), outcome.stderr
    assert_intact(url)

    # Another bench takes that meter for its reference.
    other = archived.copy_to(tmp_path / "other")
    other.database = tmp_path / "other.db"
    other.plan_path.write_bytes(archived.first_plan)
    other.bench({"standards.G250-3.certificate": DELETE}).plan(
        {"references": ["G250-3"], "matrix.flows": FLOWS}
    )
    assert other.command("check").status == 2
    assert other.steer("pull", "--working-standard", "G250-3", "--archive", url).status == 0
    assert other.command("check").status == 0
    assert other.steer("show", "last", "--json").json["revision"] == 2
    assert PASSWORD not in repr(contents(url))
    assert not [p for p in tmp_path.rglob("*") if p.is_file() and PASSWORD.encode() in p.read_bytes()]


def test_a_bench_does_not_log_to_a_server(archived, tmp_path):
    before = contents(archived.url)
    for arguments in (
        ["run", archived.plan_path, "--bench", archived.bench_path],
        ["resume"],
        ["demo", "--out", tmp_path / "demo"],
        ["repeat", "1", "--reason", "why"],
    ):
        outcome = gascal(*arguments, "--db", archived.url)
        assert (outcome.status, "network outage never stops a run" in outcome.stderr) == (2, True)
        assert PASSWORD not in outcome.stderr
    assert (contents(archived.url), list(tmp_path.iterdir())) == (before, [])


def test_the_push_after_a_run_only_warns(archived, closed_port, tmp_path, monkeypatch):
    lab = archived.copy_to(tmp_path)
    lab.steer("repeat", "1", "--reason", "once more")
    monkeypatch.setenv("GASCAL_ARCHIVE", closed_port)
    resumed = lab.steer("resume", "--yes", "--json")
    assert (resumed.status, resumed.json["status"]) == (0, "finished")
    assert "Warning: the push" in resumed.stderr
    assert PASSWORD not in resumed.stderr

    with lab.store() as store:
        add_run(store)
    file = tmp_path / "archive.db"
    step = archived.result.safe_state[0].model_copy(update={"outcome": "unconfirmed", "instrument": "valve"})
    unsafe = archived.result.model_copy(update={"safe_state": (step,)})
    assert not archiving.push_after_run(lab.database, unsafe, file).archived
    assert not file.exists()
    archived_now, (message,) = archiving.push_after_run(lab.database, archived.result, file)
    assert (archived_now, "1 more" in message, records(file)) == (True, True, records(lab.database))

    monkeypatch.setattr(archiving, "push", lambda *_, **__: {}[PASSWORD])
    assert "Internal error: KeyError." in archiving.push_after_run(lab.database, archived.result, file)[1][0]
    monkeypatch.delenv("GASCAL_ARCHIVE")
    assert archiving.push_after_run(lab.database, archived.result) is None


def test_a_server_that_falls_silent_holds_up_nobody(archived, postgresql, monkeypatch):
    url = postgresql.new_database()
    Store(url).close()
    monkeypatch.setattr(archiving, "PATIENCE_S", 0.2)
    with Network(url, lambda packet: b"INTO readings" in packet, hangs=True).up() as network:
        threads = set(threading.enumerate())
        pushed = archiving.push_after_run(archived.database, archived.result, network.url)
        assert (pushed.archived, "more than 0.2 s" in pushed.messages[0]) == (False, True)
        left_behind = set(threading.enumerate()) - threads
        while not network.failed and any(thread.is_alive() for thread in left_behind):
            time.sleep(0.01)
    for thread in left_behind:
        thread.join()

    monkeypatch.setattr(connections, "SILENCE_S", 1.5)
    with Network(url, lambda packet: b"INTO readings" in packet, hangs=True).up() as network:
        outcome = archived.steer("push", "--archive", network.url)
    assert (outcome.status, "no answer for" in outcome.stderr, records(url)) == (3, True, set())

    monkeypatch.setattr(connections, "CONNECT_TIMEOUT_S", 2)
    with (
        Network(url, lambda *_: True, hangs=True).up() as network,
        pytest.raises(StoreError, match="timeout"),
    ):
        Store(network.url)


def test_every_refusal_says_what_to_do_and_hides_the_password(
    archived, postgresql, closed_port, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    url, foreign, hidden = archived.url, postgresql.new_database(), postgresql.new_database()
    sql(foreign, "CREATE TABLE invoices (id int)")
    sql(hidden, "CREATE SCHEMA shop", "CREATE TABLE shop.invoices (id int)")
    latin = postgresql.new_database("ENCODING LATIN1 TEMPLATE template0")
    before = contents(foreign)
    for location, status, advice in (
        (url.replace(PASSWORD, f"{PASSWORD}x"), 2, "the password"),
        (url.replace(f":{PASSWORD}", "") + f"?password={PASSWORD}x", 2, "the password"),
        (url.replace(PASSWORD, f"a@{PASSWORD}"), 2, "%40"),
        (url + "x", 2, "createdb"),
        (url + "?sslmode=sometimes", 2, "Correct the options"),
        (url.rpartition("/")[0], 2, "database's name"),
        (url.replace("://", ":/"), 2, "cannot be read"),
        (url.partition("://")[2], 2, "cannot be read"),
        (url.replace("postgresql", "mysql"), 2, "neither"),
        (f"host=127.0.0.1 port={postgresql.port} password={PASSWORD}", 2, "cannot be read"),
        (closed_port, 3, "Check the network"),
        (foreign, 2, "another program"),
        (hidden, 2, "another program"),
        (latin, 2, "UTF8"),
    ):
        outcome = archived.steer("push", "--archive", location, "--json")
        assert (outcome.status, advice in outcome.stderr) == (status, True), outcome.stderr
        assert PASSWORD not in outcome.stdout + outcome.stderr
    for arguments in (["push", url, "--archive", url], ["show", url], ["import", url]):
        outcome = archived.steer(*arguments, "--json")
        assert (outcome.status, PASSWORD in outcome.stdout + outcome.stderr) == (2, False)
    assert (contents(foreign), contents(hidden), contents(latin)) == (before, None, None)
    assert not list(tmp_path.iterdir())


def test_the_manuals_rights_are_enough_and_a_reader_cannot_write(archived, postgresql, request, tmp_path):
    manual = (request.config.rootpath / "docs" / "archive.md").read_text(encoding="utf-8")
    roles, rights = (part.partition("```")[0].split(";")[:-1] for part in manual.split("```sql")[1:])
    sql(postgresql.url("postgres"), *roles)
    users = "keeper", "bench1", "auditor"
    sql(postgresql.url("postgres"), *(f"ALTER ROLE {user} PASSWORD '{PASSWORD}'" for user in users))
    keeper, bench, auditor = (postgresql.url("gascal", user) for user in users)
    assert "grant this user" in archived.steer("push", "--archive", bench).stderr
    with Store(tmp_path / "first.db") as store:
        add_run(store)
    assert gascal("push", "--db", tmp_path / "first.db", "--archive", keeper).status == 0
    sql(keeper, *rights)
    refused = archived.steer("push", "--archive", auditor)
    assert (refused.status, "grant this user" in refused.stderr) == (3, True)
    assert archived.steer("push", "--archive", bench).status == 0
    issued = gascal(
        "certificate", "issue", "last", "--authorised-by", "Signatory", "--out", tmp_path, "--db", bench
    )
    assert issued.status == 0, issued.stderr
    assert gascal("reprocess", "last", "--degree", 0, "--reason", "Flat", "--db", bench).status == 0
    assert outcomes(archived.copy_to(tmp_path / "b").steer("pull", "--archive", bench, "--json")) == {
        archived.result.run_id: "extended"
    }
    assert gascal("pull", "--all", "--db", tmp_path / "audit.db", "--archive", auditor).status == 0
    assert records(tmp_path / "audit.db") == records(keeper)
    assert_intact(auditor)
    assert not [p for p in tmp_path.rglob("*") if p.is_file() and PASSWORD.encode() in p.read_bytes()]
