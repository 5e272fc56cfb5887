"""The keys of the JSON that no model describes, as the commands and routes give it for the stored runs."""

import asyncio
import json
import lzma
import os
from contextlib import chdir, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import Mock, patch

import httpx

from acquisition import Store
from gascal.console.app import make_app
from gascal.console.service import Console
from gascal.console.workspace import Workspace
from procedures import result_of
from procedures.catalogue import load_procedure
from procedures.running.abort import Abort
from tests.lab import Lab, gascal, small_loop, small_vcd
from tests.records import tamper

FILE = Path(__file__).with_name("replies.txt")
ROOT = Path(__file__).resolve().parents[2]
STORED, EXAMPLES = ROOT / "tests" / "fixtures" / "format-1", ROOT / "examples"
EXPECTED = json.loads((STORED / "expected.json").read_text(encoding="utf-8"))
RUNS = {each["procedure"]: run_id for run_id, each in EXPECTED["runs"].items()}
# The keys of these are users' names, or depend on what happened.
FREE = {"composition", "connections", "details"}


def _objects(value, path=""):
    if isinstance(value, list):
        for each in value:
            yield from _objects(each, f"{path}[]")
    elif isinstance(value, dict):
        yield path, value
        for key in (key for key in value if key not in FREE):
            yield from _objects(value[key], f"{path}.{key}")


def _top(reply, *whole):
    """For a reply with a result in it, whose inner keys listing.txt has."""
    return {key: value if key in whole else None for key, value in reply.items()}


def _unpack(name):
    Path(name).write_bytes(lzma.decompress((STORED / "gascal.db.xz").read_bytes()))


def _command(*words, status=0):
    done = gascal(*words, "--json")
    assert done.status == status, done.stderr
    return done.json


def _without_runs():
    state, tables, bench = ("--p", "60 bar", "--t", "290 K"), EXAMPLES / "tables", "vcd/bench.toml"
    yield "a refusal", _command("show", "nothing", status=2)
    yield "gas", _command("gas", tables / "gas.csv", *state)
    yield "gas --humidity", _command("gas", "--air", "--humidity", "50 %", "--p", "1 bar", "--t", "290 K")
    yield "evaluate nozzle", _top(_command("evaluate", "nozzle", tables / "simulated-cd.csv"))
    yield "init", _command("init", "vcd", "new")
    yield "init-mapping", _command("init-mapping", "map.toml", "--plan", "vcd/plan.toml", "--bench", bench)
    for kind in ("vcd", "meter"):
        yield (
            f"check {kind}",
            _top(_command("check", f"{kind}/plan.toml", "--bench", f"{kind}/bench.toml"), "points"),
        )
    yield "safe", _command("safe", "--bench", bench)
    yield "monitor", _command("monitor", "--bench", bench)
    interrupted = Abort()
    interrupted.request("Ctrl-C")
    with patch("procedures.running.abort.Abort", lambda: interrupted):
        yield "simulate", _command("simulate", bench)
        yield "serve", _command("serve", "vcd", "--port", 0, "--no-browser")


def _on_runs():
    vcd, number = RUNS["vcd"], EXPECTED["certificate"]["number"]
    yield "runs", _command("runs")
    yield "show", _top(_command("show", vcd))
    yield "report", _command("report", vcd, "--format", "csv")
    yield "report --format dcc", _command("report", vcd, "--format", "dcc")
    yield "reprocess", _top(_command("reprocess", vcd, "--dry-run"))
    yield "standards promote", _command("standards", "promote", RUNS["nozzle"], "--due", "2099-12-31")
    yield "standards list", _command("standards", "list")
    yield "standards show", _command("standards", "show", "G250-1")
    yield "certificate list", _command("certificate", "list")
    yield "certificate get", _command("certificate", "get", number)
    yield "certificate draft", _command("certificate", "draft", vcd)
    amendment = number, "--reason", "A typo", "--customer", "Another", "--authorised-by", "Head of laboratory"
    yield "certificate amend", _command("certificate", "amend", *amendment)
    yield "certificate issue", _command("certificate", "issue", RUNS["meter"], *amendment[-2:])
    yield "audit", _command("audit")
    yield "export", _command("export", RUNS["meter"], "--out", "meter.gascal")
    yield "import", _command("import", "meter.gascal", "--db", "other.db")
    yield "push", _command("push", "--archive", "gascal.db", "--db", "other.db")
    yield "pull", _command("pull", "--all-standards", "--archive", "other.db")
    yield "backup", _command("backup", "--out", "copy.db", "--db", "other.db")
    with Store("other.db") as store:
        tamper(store, "UPDATE readings SET value = 0 WHERE number = 1")
    yield "verify", _command("verify", "--db", "other.db", status=4)
    log = EXAMPLES / "logs" / "vcd"
    imported = _command(
        "import-log", log / "simulated-log.csv", "--mapping", log / "mapping.toml", "--dry-run"
    )
    yield "import-log", _top(imported, "logs")


def _demos():
    """Stored runs stand in for new ones, which would take a minute."""

    def stored(procedure, store, context):
        return result_of(store, RUNS[procedure.plan.procedure])

    _unpack("demo.db")
    for kind, stages in (("chain", ("nozzle", "vcd")), ("primary", ("meter", "nozzle"))):
        procedures = [load_procedure(Path(each, "plan.toml"), Path(each, "bench.toml")) for each in stages]
        stand_ins = {"_procedures": Mock(return_value=procedures), "run_procedure": stored}
        stand_ins["write_pdf"] = Mock(return_value=[])
        with patch.multiple("gascal.services.demo", **stand_ins):
            reply = _command("demo", kind, "--db", "demo.db")
        for run in (reply, *reply["stages"]):
            run["points"] = [_top(point) for point in run["points"]]
        yield f"demo {kind}", _top(reply, "points", "stages")


def _routes():
    async def here(job, *arguments):  # starting a worker would take seconds
        return job(*arguments)

    def route(name, **more):
        async def reply():
            async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://app") as client:
                return await client.request(*name.format(run=RUNS["vcd"], standard="G250-1").split(), **more)

        return name, asyncio.run(reply()).raise_for_status().json()

    with Store(os.environ["GASCAL_DB"]) as store, closing(Console(Workspace(Path()), store, 1e6)) as console:
        console.workers.do, app = here, make_app(console)
        for name, reply in (
            route("GET /api/runs/{run}"),
            route("POST /api/runs/{run}/reprocess", json={"dry_run": True}),
        ):
            yield name, _top(reply)
        yield route("GET /api/runs")
        yield route("GET /api/runs/{run}/readings", params={"limit": 1})
        yield route("GET /api/runs/{run}/audit")
        yield route("GET /api/standards")
        yield route("GET /api/standards/{standard}")
        yield route("GET /api/certificates")
        yield route("POST /api/runs/{run}/repeat", json={"point": 2, "reason": "A doubt"})
    # Last, as it reopens the run.
    yield "repeat", _command("repeat", 1, "--reason", "A doubt", "--run", RUNS["vcd"])


def _keys_of(name, reply):
    found = {}
    for path, keys in _objects(reply):
        owner = f"{name} {path}".strip()
        found[owner] = list(dict.fromkeys([*found.get(owner, ()), *keys]))
    return found


def current():
    found = {}
    with (
        TemporaryDirectory() as scratch,
        chdir(scratch),
        patch.dict(os.environ, GASCAL_DB=str(Path(scratch, "gascal.db"))),
    ):
        _unpack("gascal.db")
        Lab(Path("nozzle"), "nozzle")
        small_vcd(Path("vcd"))
        small_loop(Path("meter"))
        for part in (_without_runs, _on_runs, _demos, _routes):
            for name, reply in part():
                found |= _keys_of(name, reply)
    return found
