import subprocess
import sys

import pytest

import gascal
from tests.promised import listing, replies


def test_no_promise_is_broken():
    assert list(listing.broken(listing.promised(), listing.current())) == []


@pytest.fixture(scope="module")
def replied():
    return replies.current()


def test_no_key_of_a_reply_is_lost(replied):
    assert list(listing.broken(listing.promised(replies.FILE), replied)) == []


@pytest.mark.parametrize(
    ("command", "route"),
    [
        ("runs", "GET /api/runs"),
        ("show", "GET /api/runs/{run}"),
        ("audit", "GET /api/runs/{run}/audit"),
        ("reprocess", "POST /api/runs/{run}/reprocess"),
        ("repeat", "POST /api/runs/{run}/repeat"),
        ("certificate list", "GET /api/certificates"),
        ("standards list", "GET /api/standards"),
        ("standards show", "GET /api/standards/{standard}"),
    ],
)
def test_a_route_has_the_keys_of_its_command(replied, command, route):
    own = {
        owner.replace(command, route, 1): keys
        for owner, keys in replied.items()
        if owner.partition(" .")[0] == command
    }
    assert route in own
    assert list(listing.broken(own, replied)) == []


@pytest.mark.parametrize(
    ("now", "problems"),
    [
        ({"f()": ["1:a!", "b=1", "c=2"], "g()": ["1:x!"]}, []),
        ({"f()": ["1:a=0", "b=1"]}, []),
        ({}, ["f() is gone"]),
        ({"f()": ["1:a!"]}, ["f() has lost b=1"]),
        ({"f()": ["1:a!", "b=2"]}, ["f() has lost b=1"]),
        ({"f()": ["1:a!", "b=1", "c!"]}, ["f() now requires c"]),
        ({"f()": ["1:c=0", "2:a=0", "b=1"]}, ["f() has lost 1:a!"]),
    ],
)
def test_the_listing_may_grow_but_not_shrink(now, problems):
    assert list(listing.broken({"f()": ["1:a!", "b=1"]}, now)) == problems


def test_only_packages_have_public_names():
    assert [file for file in listing.sources_with_public_names() if file.name != "__init__.py"] == []


def test_every_command_takes_json():
    commands = {owner: tokens for owner, tokens in listing.promised().items() if owner.startswith("command ")}
    leaves = [owner for owner in commands if not any(other.startswith(f"{owner} ") for other in commands)]
    assert len(leaves) > 40
    assert [owner for owner in leaves if "--json" not in commands[owner]] == []


def test_the_names_of_gascal_are_imported_on_demand():
    code = "import sys, gascal.cli; print(*{'numpy', 'pydantic', 'sqlalchemy'} & sys.modules.keys())"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=listing.ROOT)
    assert (loaded.returncode, loaded.stdout.split()) == (0, [])
    assert {*gascal.__all__} <= {*dir(gascal)}
    assert not hasattr(gascal, "no_such_name")
