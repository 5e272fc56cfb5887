"""The JSON routes and their guard, as a laboratory's other systems meet them."""

import hashlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from acquisition import Store
from gascal.console.guard import LARGEST_REQUEST
from gascal.console.work.tables import COMMANDS, command_named
from procedures import result_of
from tests.gascal.console.site import running_site, write_benches
from tests.gascal.logs.conftest import Example
from tests.lab import Lab, gascal, small_vcd
from tests.promised.replies import EXPECTED, STORED

ROOT = Path(__file__).parents[3]
POINTS = ROOT / "examples" / "comparisons" / "simulated-points.csv"
PAGES = ("/", "/start", "/start/vcd:bench/vcd:plan", "/benches/vcd:bench", "/benches/vcd:bench/run", "/runs")
PAGES += ("/standards", "/tables", "/api/docs", "/api/openapi.json", "/static/run.js")
TABS = ("", "/readings", "/audit", "/ancestry", "/reprocess", "/certificates")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("console")) as found:
        yield found


@pytest.fixture(scope="module")
def run_id(site):
    found = site.start("vcd", entries={"order": {"customer": "=1+1", "number": "A-7"}})
    site.until_idle("vcd")
    return found


def every_route(site, run_id):
    names = {"bench": "vcd:bench", "run": run_id, "command": "compare-points", "standard": "x", "number": "x"}
    for path, methods in site.get("openapi.json")["paths"].items():
        yield from ((method.upper(), path.format(**names)) for method in methods)
    yield from (("GET", path) for path in (*PAGES, *(f"/runs/{run_id}{tab}" for tab in TABS)))


def test_results_are_those_of_the_command_line(site, run_id):
    database = site.folder / "runs.db"
    shown = gascal("show", run_id, "--db", database, "--json").json
    assert site.get(f"runs/{run_id}") == shown
    assert (shown["verdict"], shown["order"]["customer"]) == ("pass", "=1+1")
    found = site.get("runs", customer="1+1")
    assert found.pop("next_offset") is None
    assert found == gascal("runs", "--customer", "1+1", "--db", database, "--json").json
    assert [run["run_id"] for run in found["runs"]] == [run_id]
    page = site.get(f"runs/{run_id}/readings", instrument="keller", offset=2, limit=3)
    stored = [row.raw for row in site.store.readings(run_id) if row.instrument == "keller"]
    assert ([row["raw"] for row in page["readings"]], page["next_offset"]) == (stored[2:5], 5)
    checked = site.post("check", bench="vcd:bench", plan="vcd:plan").json()
    files = site.folder / "vcd" / "plan.toml", "--bench", site.folder / "vcd" / "bench.toml"
    assert checked == gascal("check", *files, "--db", database, "--json").json


def test_every_route_needs_the_token_its_own_host_and_its_own_origin(site, run_id):
    routes = list(every_route(site, run_id))
    assert len(routes) > 40
    with httpx.Client(base_url=site.address, trust_env=False) as stranger:
        for method, path in [*routes, ("GET", "/nowhere")]:
            assert stranger.request(method, path).status_code == 401, path
            assert stranger.request(method, path, params={"token": "ż"}).status_code == 401, path
            for header in ({"Host": "example.test"}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}):
                assert site.client.request(method, path, headers=header).status_code == 403, path


def test_a_cookie_alone_changes_nothing_and_a_ticket_serves_once(site):
    ticket, as_page = site.served.keys.new_ticket(), {"Accept": "text/html"}
    with httpx.Client(base_url=site.address, trust_env=False) as browser:
        reply = browser.get(f"{site.address}//example.test", params={"token": ticket}, headers=as_page)
        assert (reply.status_code, reply.headers["location"]) == (303, "/example.test")
        assert re.search("HttpOnly.*SameSite=strict", reply.headers["set-cookie"])
        assert site.served.keys.token not in reply.headers["set-cookie"]
        assert browser.get("/").status_code == 200
        assert browser.post("/api/benches/vcd:bench/safe").status_code == 403
        assert browser.get("/", headers={"Sec-Fetch-Site": "same-site"}).status_code == 403
        browser.cookies.clear()
        assert browser.get("/", params={"token": ticket}, headers=as_page).status_code == 401


def test_no_get_changes_anything(site, run_id):
    def state():
        return site.store.audit_trail(), [(each.phase, each.run_id) for each in site.console.summaries()]

    before = state()
    for method, path in every_route(site, run_id):
        if path != "/api/events":
            status = site.client.get(path).status_code
            known = method == "GET" and not path.endswith("/x")
            assert status == 200 if known else status in (200, 404, 405), path
    assert state() == before


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("runs", {"bench": "../vcd/bench.toml", "plan": "vcd:plan"}, 404, "There is no bench"),
        ("runs", {"bench": "vcd:bench", "plan": str(ROOT / "examples/script/hold.py")}, 404, "no plan"),
        ("runs", {"bench": "vcd:bench"}, 422, "plan: Field required"),
        ("check", {"bench": "vcd:bench", "plan": "vcd:plan", "entries": {"procedure": "x.py"}}, 422, "Extra"),
        ("runs", {"bench": "vcd:bench", "plan": "meter:plan"}, 422, "bench.toml"),
        ("runs/{}/reprocess", {"rules": "../plan.toml", "reason": "x"}, 422, "is shipped"),
        ("runs/{}/reprocess", {"script": "x.py"}, 422, "Extra"),
        ("runs/{}/skip", {"point": 1, "reason": "x"}, 422, "measured or skipped already"),
        ("runs/{}/resume", {}, 422, "is finished"),
        ("runs/nothing/pause", {}, 404, "There is no run"),
        ("benches/vcd:bench/abort", {}, 409, "Nothing runs"),
        ("benches/vcd:bench/answer", {"question": 1}, 409, "No question"),
    ],
)
def test_refusals(site, run_id, path, body, status, words):
    before = site.store.runs()
    reply = site.post(path.format(run_id), **body)
    assert (reply.status_code, words in reply.json()["error"]) == (status, True), reply.text
    assert site.store.runs() == before


def test_no_path_leaves_the_static_folder(site):
    for path in ("/static/%2e%2e/guard.py", "/static/..%2fguard.py", "/static/..%5cguard.py"):
        assert site.client.get(path).status_code == 404


def test_a_run_from_other_files_is_not_resumed(site, tmp_path):
    files = {"files": {"bench": str(site.folder / "vcd" / "bench.toml"), "plan": str(tmp_path / "x.py")}}
    with site.store.start_run("x.py", "1", files, simulated=True, time=0.0) as log:
        pass
    assert "not among this console's files" in site.post(f"runs/{log.run_id}/resume").json()["error"]


def test_an_overdue_standard_needs_a_reason_and_a_busy_bench_refuses(site):
    Lab(site.folder / "old", "vcd").bench({"sensors.transmitter.certificate.due": "2001-01-01"})
    refused = site.post("runs", bench="old:bench", plan="old:plan")
    assert [each["severity"] for each in refused.json()["findings"]] == ["overridable"]
    assert "overdue" in site.client.get("/standards").text
    run_id = site.start("old", override="Checked yesterday", yes=False)
    question = site.until("old", lambda state: state.question).question
    assert site.post("runs", bench="old:bench", plan="old:plan").status_code == 409
    assert site.post("benches/old:bench/answer", question=question.id, text="y").status_code == 200
    site.until("old", lambda state: state.question)
    assert site.post("benches/old:bench/answer", question=question.id, text="y").status_code == 409
    site.post("benches/old:bench/abort")
    assert site.until_idle("old").run.status == "aborted"
    assert site.get(f"runs/{run_id}")["overrides"][0]["reason"] == "Checked yesterday"
    assert len(site.store.load(run_id).notes("answer")) == 1
    assert site.get("runs", limit=1)["next_offset"] == 1


def test_a_point_is_skipped_and_the_run_aborted_while_prompts_are_open(site):
    def answer_until(holds):
        while not holds(state := site.until("field", lambda s: s.question or s.phase == "idle")):
            shown = state.question.text.partition("shows ")[2].rstrip(")")
            site.post("benches/field:bench/answer", question=state.question.id, text=shown or "y")
        return state

    def current(state):
        return [step.name for step in state.run.steps if step.state == "current"]

    run_id = site.start("field")
    answer_until(lambda state: current(state) == ["point 1"])
    site.post(f"runs/{run_id}/skip", point=1, reason="The bath leaks", user="Night shift")
    site.until("field", lambda state: current(state) == ["point 2"] and state.question)
    site.post("benches/field:bench/abort")
    # `yes` never vouches for a step of the safe state.
    site.until(
        "field", lambda state: state.question and state.phase == "stopping" and "Vent" in state.question.text
    )
    state = answer_until(lambda state: state.phase == "idle")
    assert (state.run.status, {step.outcome for step in state.safe_state}) == ("aborted", {"operator"})
    assert [(each.step, each.user) for each in result_of(site.store, run_id).interventions] == [
        ("point 1", "Night shift")
    ]


def test_a_resume_that_nobody_confirms_leaves_the_bench_unsafe(site):
    run_id, worker = site.start("field"), site.console.bench("field:bench")
    for resume in (False, True):
        if resume:
            assert site.post(f"runs/{run_id}/resume").status_code == 202
        site.until("field", lambda state: state.question)
        worker._job.closing.set()  # as when the server is stopped
        state = site.until_idle("field")
        assert (state.unsafe, state.made_safe, state.run.status) == (True, False, "aborted")
    refused = site.post("runs", bench="field:bench", plan="vcd:plan", entries={})
    assert (refused.status_code, site.until_idle("field").unsafe) == (422, True)


def test_a_broken_bench_file_hides_nothing_of_the_safe_state(site):
    lab = Lab(site.folder / "broken", "vcd")
    run_id = site.start("broken", yes=False)
    site.post("benches/broken:bench/abort")
    aborted = site.until_idle("broken")
    lab.bench_path.write_text("name = ", encoding="utf-8")
    assert site.post(f"runs/{run_id}/resume").status_code == 422
    refused = site.until_idle("broken")
    assert (refused.made_safe, refused.safe_state_at > aborted.safe_state_at) == (True, True)
    site.post("benches/broken:bench/safe")
    (step,) = site.until("broken", lambda state: state.unsafe).safe_state
    assert "not valid TOML" in step.cause


def test_an_ended_run_is_shown_as_its_record_is_now(site):
    def shown():
        run = site.get("benches/small:bench")["run"]
        return run and (run["status"], run["verdict"], run["revision"])

    small_vcd(site.folder / "small")
    database = "--db", site.folder / "runs.db"
    run_id = site.start("small")
    site.until_idle("small")
    assert shown() == ("finished", "pass", 1)
    gascal("reprocess", run_id, "--exclude", 3, "--reason", "A door was open", *database)
    assert shown() == ("finished", "incomplete", 2)
    site.post(f"runs/{run_id}/repeat", point=3, reason="It is shut now")
    assert shown() == ("reopened", None, 2)
    gascal("resume", run_id, "--yes", *database)
    assert shown() is None


def test_the_certificate_form_warns_of_an_earlier_run_and_takes_the_state(site, tmp_path):
    example = Example(tmp_path, "meter")
    example.database = site.folder / "runs.db"
    first = example.imported().json["run_id"]
    example.write(example.log.read_text(encoding="utf-8").replace("17.03.2026", "18.03.2026"))
    page = f"/runs/{example.imported().json['run_id']}/certificates"
    assert f"in run {first}, and may have been adjusted since" in site.client.get(page).text
    wrong = site.client.post(page, data={"item": "3000777", "state": "as found", "as_found": first})
    assert (wrong.status_code, 'id="state-problems"' in wrong.text) == (422, True)


def test_half_a_character_breaks_no_reply(site):
    def post(**body):
        return site.client.post(
            "/api/runs", content=json.dumps(body), headers={"Content-Type": "application/json"}
        )

    assert post(bench="slow:bench", plan="\ud800").status_code == 404
    run_id = post(bench="slow:bench", plan="slow:plan", entries={"order": {"place": "\ud800"}}).json()[
        "run_id"
    ]
    site.post("benches/slow:bench/abort")
    site.until_idle("slow")
    assert site.get(f"runs/{run_id}")["order"]["place"] == "\ud800"


def test_a_number_that_two_benches_issued_leads_to_the_run_s_own_certificate(site, run_id, tmp_path):
    theirs, database = EXPECTED["certificate"], ("--db", site.folder / "runs.db")
    number, by = theirs["number"], ("--authorised-by", "Head of laboratory")
    where = "--out", tmp_path, *database
    gascal("certificate", "issue", run_id, "--number", number, *by, *where)
    gascal("certificate", "amend", number, "--number", "B-1", "--reason", "A clash", *by, *where)
    gascal("import", STORED / "runs.gascal", *database)
    bearers = [each for each in site.get("certificates")["certificates"] if each["number"] == number]
    assert len(bearers) == 2
    for each in bearers:
        page = site.client.get(f"/runs/{each['run_id']}/certificates").text
        link = re.search(f'href="(/api/certificates/{number}.*?)"', page)[1]
        assert hashlib.sha256(site.client.get(link).content).hexdigest() == each["sha256"]["pdf"]
    refused = site.post(f"runs/{run_id}/certificates/draft", amends=number, reason="A typo")
    assert f"certificate of run {theirs['run_id']}" in refused.json()["error"]


def test_the_certificate_form_warns_of_an_old_curve_whose_u_would_grow(site):
    assert gascal("import", STORED / "runs.gascal", "--db", site.folder / "runs.db").status == 0
    pages = {
        each["procedure"]: site.client.get(f"/runs/{run}/certificates").raise_for_status().text
        for run, each in EXPECTED["runs"].items()
    }
    assert [kind for kind, page in pages.items() if "28 % larger" in page] == ["meter"]


def test_a_client_that_never_reads_holds_nothing_up(site):
    host = site.address.removeprefix("http://")
    with socket.socket() as idle:
        idle.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        idle.connect(("127.0.0.1", int(host.partition(":")[2])))
        query = f"bench=meter:bench&traces=1&token={site.served.keys.token}"
        idle.sendall(f"GET /api/events?{query} HTTP/1.1\r\nHost: {host}\r\n\r\n".encode())
        site.start("meter")
        assert site.until_idle("meter").run.status == "finished"
    state = site.get("benches/meter:bench")
    assert state["run"]["matrix"]["columns"] == ["200 m3/h", "700 m3/h", "2000 m3/h"]
    (flow,) = (each for each in site.get("benches/meter:bench/traces")["traces"] if each["label"] == "flow")
    _, value, low, high = flow["rows"][-1]
    assert (low + high) / 2 == pytest.approx(200)
    assert low < value < high


def test_a_watched_bench_is_read_and_made_safe(site):
    site.post("benches/slow:bench/watch")
    state = site.until("slow", lambda state: any(each.channels for each in state.instruments))
    keller = next(each for each in state.instruments if each.name == "keller")
    assert (keller.state, keller.certificates[0].standing) == ("connected", "valid")
    assert keller.channels[0].value == pytest.approx(site.world("slow").ambient_pressure, abs=500)
    site.world("slow").pump_to(20e5)
    assert site.post("benches/slow:bench/safe").status_code == 202
    assert site.until("slow", lambda now: now.safe_state_at != state.safe_state_at).made_safe
    assert site.world("slow").is_safe


def test_tables_give_the_json_of_their_commands(site):
    def upload(name="points.csv", command="compare-points", **options):
        files = {"table": (name, POINTS.read_bytes())}
        return site.client.post(f"/api/tables/{command}", files=files, data=options)

    expected = gascal("compare", "points", POINTS, "--u-long", "0.03 %", "--json").json
    assert upload(POINTS.name, **{"u-long": "0.03 %"}).json() == expected
    assert upload("../../COM1.csv").status_code == 200
    for reply, words in (
        (upload("x.py"), "neither CSV nor xlsx"),
        (upload(out=str(site.folder / "x.pdf")), "no such option"),
        (upload(command="evaluate-nozzle", empirical=str(site.folder / "vcd/plan.toml")), "choose from"),
        (upload(**{"u-long": ["0.03 %", "0.05 %"]}), "--u-long: "),
        (upload(command="evaluate-meter", qmax="650 m3/h", degree="x"), "--degree: "),
        (upload(command="evaluate-meter", qmax="650 m3/h"), "points.csv"),
    ):
        assert (reply.status_code, words in reply.json()["error"]) == (422, True), reply.text
        assert "/tmp" not in reply.json()["error"]


@pytest.mark.parametrize("name", COMMANDS)
def test_no_offered_option_takes_a_file(name):
    usage = gascal(*name.split("-"), "--help").stdout
    with_files = set(re.findall(r"--([\w-]+) <?(?:\S*FILE|KEY|DIR|PATH|RUN)", usage))
    assert "out" in with_files
    assert all(option.choices for option in command_named(name).options if option.name in with_files)


def test_an_oversized_or_unmeasured_request_is_refused_unread(site):
    host = site.address.removeprefix("http://")
    for header, status in (
        (f"Content-Length: {LARGEST_REQUEST + 1}", b"413"),
        ("Transfer-Encoding: chunked", b"411"),
    ):
        with socket.create_connection(("127.0.0.1", int(host.partition(":")[2]))) as link:
            target = f"/api/tables/compare-points?token={site.served.keys.token}"
            link.sendall(f"POST {target} HTTP/1.1\r\nHost: {host}\r\n{header}\r\n\r\n".encode())
            assert link.recv(100).split()[1] == status


def test_bad_flags(site, tmp_path, monkeypatch):
    taken = site.address.rpartition(":")[2]
    for flags, words in (
        (["--port", taken], "Choose another --port"),
        (["--host", "0.0.0.0"], "name the one address"),
        ([tmp_path / "gone"], "no such folder"),
    ):
        outcome = gascal("serve", "--no-browser", *flags)
        assert (outcome.status, words in outcome.stderr) == (2, True), outcome.stderr
    monkeypatch.setenv("GASCAL_TOKEN", "short")
    assert "GASCAL_TOKEN" in gascal("serve", "--no-browser").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_stopping_the_server_makes_the_bench_safe(tmp_path):
    write_benches(tmp_path)
    flags = ["serve", tmp_path, "--port", "0", "--no-browser", "--json", "--db", tmp_path / "runs.db"]
    command = [sys.executable, "-c", "from gascal.cli import main; main()", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as server:
        try:
            printed = json.loads("".join(iter(server.stdout.readline, "}\n")) + "}")
            assert printed["address"].startswith("http://127.0.0.1:")
            headers = {"Authorization": f"Bearer {printed['token']}"}
            with httpx.Client(
                base_url=printed["address"], headers=headers, timeout=60, trust_env=False
            ) as client:
                client.post("/api/runs", json={"bench": "slow:bench", "plan": "slow:plan", "yes": True})
                with client.stream("GET", "/api/events?bench=slow:bench") as events:
                    next(
                        line
                        for line in events.iter_lines()
                        if re.search(r'"shown":"1[34]\.\d+","unit":"bar"', line)
                    )
            os.killpg(server.pid, signal.SIGINT)  # as a terminal does
            said = server.communicate(timeout=60)[1]
        finally:
            server.kill()
    assert (server.returncode, "Slow was made safe" in said, "Traceback" in said) == (0, True, False), said
    with Store(tmp_path / "runs.db") as store:
        result = result_of(store, "last")
    assert (result.status, result.stop_reason) == ("aborted", "The console was stopped.")
    assert {step.outcome for step in result.safe_state} == {"read back"}
