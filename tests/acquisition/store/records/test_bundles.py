import hashlib
import json
import os
import random
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import pytest

from acquisition import Store
from acquisition.store.exchange import bundle_format, bundles
from acquisition.store.exchange.bundle_reader import open_bundle
from acquisition.store.exchange.bundles import add_bundle, export_runs
from acquisition.store.integrity.verification import verify
from analysis import InputError
from tests.lab import gascal
from tests.records import dump, evaluate, run_dump, tamper


@pytest.fixture
def bundle(sample, ids, tmp_path):
    export_runs(sample, ids, tmp_path / "site.gascal")
    return tmp_path / "site.gascal"


def members_of(path):
    with ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(path, members, method=ZIP_DEFLATED):
    with ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def seal_anew(members, run, table, change):
    """As docs/records.md describes it, with none of gascal's code."""
    name, manifest = f"runs/{run}/{table}.jsonl", json.loads(members["manifest.json"])
    (entry,) = (each for each in manifest["runs"] if each["id"] == run)
    seal, lines = hashlib.sha256(f'{entry["seal"]}["{table}"]'.encode()).hexdigest(), []
    for line in members[name].decode().splitlines():
        values = change(line[68:-1])
        seal = hashlib.sha256((seal + values).encode()).hexdigest()
        lines.append(f'["{seal}",{values}]\n')
    entry["heads"][table]["seal"] = seal
    return members | {name: "".join(lines).encode(), "manifest.json": json.dumps(manifest, indent=1).encode()}


@pytest.mark.parametrize("location", ["postgresql"], indirect=True)
def test_a_bundle_carries_a_run_with_all_it_rests_on_and_imports_once(
    sample, ids, location, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        "gascal.services.bundle_contents.refuse_unreadable", lambda bundle: None
    )  # made-up results
    path = tmp_path / "new folder" / "ż.gascal"
    written = gascal("export", "--verdict", "fail", "--out", path, "--db", sample.location, "--json").json
    assert (written["selected"], written["runs"], written["standards"]) == (ids[1:2], ids[:2], ["P@1", "M@1"])
    first = gascal("import", path, "--db", location, "--json")
    assert (first.status, first.json["digest"]) == (0, written["digest"])
    assert [(each["run_id"], each["outcome"]) for each in first.json["runs"]] == [
        (r, "added") for r in ids[:2]
    ]
    with Store(location) as lab:
        before = dump(lab)
        second = gascal("import", path, "--db", location)
        assert (second.status, second.stdout.count("unchanged"), dump(lab)) == (0, 4, before)
        assert all(run_dump(lab, run) == run_dump(sample, run) for run in ids[:2])
        assert verify(lab).changes == []
        assert written["digest"] in lab.audit_trail(ids[1])[-1].reason
        evaluate(sample, ids[1], reason="In the field")
        export_runs(sample, ids[1:2], path)
        assert gascal("import", path, "--db", location, "--dry-run").stdout.count("extended") == 1
        assert dump(lab) == before
        assert gascal("import", path, "--db", location).stdout.count("extended") == 1
        assert run_dump(lab, ids[1]) == run_dump(sample, ids[1])
        evaluate(lab, ids[1], reason="In the laboratory")
        evaluate(sample, ids[1], reason="In the field again")
        export_runs(sample, ids[1:2], path)
        refused = gascal("import", path, "--db", location)
        assert refused.status == 2 and "In the field again" in refused.stderr


def test_the_seals_can_be_worked_out_from_the_manual(bundle, ids):
    members = members_of(bundle)
    for table in ("readings", "events", "requests", "links", "evaluations", "certificates", "audit"):
        assert seal_anew(members, ids[1], table, str) == members
    for line in (members[f"runs/{ids[1]}/runs.jsonl"] + members["standards.jsonl"]).splitlines():
        assert hashlib.sha256(line[68:-1]).hexdigest().encode() == line[2:66]


def replaced(name, old, new):
    def change(members, run):
        member = name.format(run)
        assert old in members[member]
        return members | {member: members[member].replace(old, new)}

    return change


def forged(table, old, new):
    return lambda members, run: seal_anew(members, run, table, lambda text: text.replace(old, new))


READINGS = "runs/{}/readings.jsonl"
BROKEN = [
    (replaced("manifest.json", b'"format": 1', b'"format": 2, "new": 0'), "format 2.*Update gascal"),
    (replaced("manifest.json", b"gascal bundle", b"other"), "not a gascal bundle"),
    (replaced("manifest.json", b'"verdict": "fail"', b'"verdict": "pass"'), "audit trail says 'fail'"),
    (replaced("manifest.json", b'"id": "1970', b'"id": "../1970'), "runs.0.id"),
    (replaced(READINGS, b"keller", b"heller"), "seal is broken.*table readings, row 1: was edited"),
    (replaced("runs/{}/runs.jsonl", b"true", b"false"), "table runs: was edited"),
    (replaced("standards.jsonl", b"2040", b"2050"), "P@1, table standards: was edited"),
    (forged("readings", "keller", "heller"), "is not what revision 1 sealed"),
    (forged("readings", "0.5", "NaN"), "column resolution"),
    (forged("readings", "5.0", "5"), "column time"),
    (forged("links", "s1", r"\u0000"), "column target"),
    (forged("audit", '"{}"', '"[]"'), "column details"),
    (forged("audit", '"{}"', f'"{"[" * 65}{"]" * 65}"'), "nested more than 64"),
    (lambda m, run: m | {READINGS.format(run): b""}, "row 1: was removed"),
    (lambda m, run: m | {READINGS.format(run): m[READINGS.format(run)] * 2}, "line 5: .* only 4"),
    (lambda m, run: m | {READINGS.format(run): b"[" * 10**6}, "nested more than 64"),
    (lambda m, run: m | {"manifest.json": b"[" + b"0," * 5_000_000 + b"0]"}, "more than 5000000 values"),
    (lambda m, run: m | {"../run.exe": b""}, "does not list ../run.exe"),
    (lambda m, run: {k: v for k, v in m.items() if "links" not in k}, "links.jsonl is missing"),
]


def test_a_bad_bundle_is_refused_and_leaves_not_even_a_database(bundle, ids, sample, tmp_path):
    members, bad, database = members_of(bundle), tmp_path / "bad", tmp_path / "lab.db"
    for change, words in BROKEN:
        with pytest.raises(InputError, match=words), open_bundle(pack(bad, change(members, ids[1]))):
            pass
    (tmp_path / "cut").write_bytes(bundle.read_bytes()[:-30])
    (tmp_path / "empty").touch()
    pack(tmp_path / "bzip", members, ZIP_BZIP2)
    cases = {"bad": "missing", "cut": "cut short", "empty": "not a gascal bundle", "bzip": "neither stored"}
    for name, words in (
        cases | {"none": "cannot be read", ".": "cannot be read", "sample.db": "--db"}
    ).items():
        refused = gascal("import", tmp_path / name, "--db", database)
        assert (refused.status, words in refused.stderr, database.exists()) == (2, True, False), refused


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"MAX_MEMBERS": 20}, "more than 20 members"),
        ({"MAX_DIRECTORY_BYTES": 1000}, "list of members"),
        ({"MAX_UNPACKED_BYTES": 1000}, "unpacks to more"),
        ({"ANY_EXPANSION_BYTES": 0, "MAX_EXPANSION": 1}, "unpacks to more"),
        ({"MAX_LINE_BYTES": 1000}, "manifest.json is longer"),
    ],
)
def test_what_is_beyond_a_limit_is_refused_before_any_row_is_read(bundle, monkeypatch, limits, words):
    for name, value in (limits | {"parse_line": None}).items():
        monkeypatch.setattr(bundle_format, name, value)
    with pytest.raises(InputError, match=words), open_bundle(bundle):
        pass


def test_a_failed_export_leaves_every_file_as_it_was(bundle, sample, ids, tmp_path, monkeypatch):
    def refused(*arguments, out=bundle):
        before = dump(sample), bundle.read_bytes(), sorted(tmp_path.iterdir())
        done = gascal("export", *arguments, "--out", out, "--db", sample.location)
        assert done.status == 2
        assert (dump(sample), bundle.read_bytes(), sorted(tmp_path.iterdir())) == before
        return done.stderr

    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    Store(tmp_path / "other.db").close()
    assert "Either name runs" in refused() + refused("last", "--all")
    assert "No run is selected" in refused("--serial", "nil")
    assert "database itself" in refused("last", out=sample.location)
    assert "database itself" in refused("last", out=f"{sample.location}-wal")
    assert "would be lost" in refused("last", out=tmp_path / "other.db")
    assert "not a file" in refused("last", out=tmp_path)
    assert "cannot be written" in refused("last", out=bundle / "below")
    with monkeypatch.context() as patch:
        patch.setattr(bundles, "_add", full_disk)
        assert "No space" in refused("--all")
    tamper(sample, "UPDATE readings SET value = 1 WHERE run = 1")
    assert f"seal is broken ({ids[0]}" in refused(ids[1])


ODD = [None, True, -1, 2**70, 1e300, -0.0, "", "\0", "\ud800", "../x", [], {}, [[]], {"a": 1}, "0" * 64, "[]"]


def garbled(data, chance):
    at = chance.randrange(len(data) + 1)
    piece = chance.choice(
        [b"", b"\n", b"\xff\xff\xff\xff", b"\0\0", b'"', chance.randbytes(1), data[at - 40 : at]]
    )
    return data[:at] + piece + data[at + chance.choice([0, len(piece), len(piece), 30, len(data)]) :]


def with_odd_value(data, chance):
    if isinstance(data, dict | list) and data and chance.random() < 0.9:
        key = chance.choice(list(data) if isinstance(data, dict) else range(len(data)))
        data[key] = with_odd_value(data[key], chance)
        return data
    return chance.choice(ODD)


def fuzzed(bundle, members, run, path, chance):
    """Damage to the file, to a member, to the manifest's values, or to rows that are then sealed anew."""
    kind, name = chance.randrange(4), chance.choice(list(members))
    if kind == 0:
        path.write_bytes(garbled(bundle.read_bytes(), chance))
        return path
    if kind == 1:
        return pack(path, members | {name: garbled(members[name], chance)})
    if kind == 2:
        manifest = with_odd_value(json.loads(members["manifest.json"]), chance)
        return pack(path, members | {"manifest.json": json.dumps(manifest)})

    def odd_row(text):
        row = json.loads(text)
        if chance.random() < 0.5:
            at = chance.randrange(len(row))
            nested = str(row[at]).startswith("{")
            row[at] = (
                json.dumps(with_odd_value(json.loads(row[at]), chance)) if nested else chance.choice(ODD)
            )
        return json.dumps(row, separators=(",", ":"))

    table = chance.choice(["readings", "events", "links", "evaluations", "certificates", "audit"])
    return pack(path, seal_anew(members, run, table, odd_row))


def test_a_fuzzed_bundle_is_refused_cleanly_or_imports_as_a_sound_record(bundle, ids, tmp_path):
    members, refusals, cases = members_of(bundle), 0, int(os.environ.get("GASCAL_FUZZ_CASES", "40"))
    Store(tmp_path / "empty.db").close()
    for seed in range(cases):
        chance = random.Random(seed)
        path = fuzzed(bundle, members, chance.choice(ids), tmp_path / "fuzzed", chance)
        (tmp_path / "lab.db").write_bytes((tmp_path / "empty.db").read_bytes())
        try:
            with open_bundle(path) as opened, Store(tmp_path / "lab.db") as lab:
                add_bundle(opened, lab)
                assert (verify(lab).changes, len(lab.runs())) == ([], 3), seed
                assert lab.audit_trail() and lab.register.standards()
        except InputError as error:
            assert str(error).startswith(f"{path}: "), seed
            refusals += 1
    assert refusals > cases / 2
