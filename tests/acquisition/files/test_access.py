import errno
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from acquisition.files import access
from acquisition.files.toml import read_toml
from acquisition.files.writing import replacing, write_file, write_files
from analysis import InputError
from tests.locked_files import locked

pytestmark = pytest.mark.platform


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.toml"
    path.write_bytes(b"a = 1")
    return path


def test_a_short_lock_is_waited_out(old):
    with locked(old, for_tries=3) as pauses:
        assert read_toml(old) == {"a": 1} and len(pauses) == 3
    with locked(old, for_tries=3):
        write_file(old, b"new")
    assert old.read_bytes() == b"new"
    with locked(old, for_tries=3):
        assert access.remove(old)
    assert list(old.parent.iterdir()) == []


def test_a_lasting_lock_leaves_the_old_file_and_no_draft(old):
    with locked(old) as pauses:
        with pytest.raises(InputError, match=r"old.toml: cannot be written.*open in another program.*Close"):
            write_file(old, b"new")
        assert 1 < sum(pauses) <= 2
        with pytest.raises(InputError, match=r"old.toml: cannot be read.*close it there"):
            read_toml(old)
    assert list(old.parent.iterdir()) == [old] and old.read_bytes() == b"a = 1"


def test_a_scanner_on_the_draft_is_waited_out_or_named(old):
    def write(for_tries):
        with ExitStack() as scanner, replacing(old) as draft:
            draft.write_bytes(b"new")
            scanner.enter_context(locked(draft, for_tries=for_tries))

    with pytest.raises(InputError, match=r"\.part is locked.*Delete it"):
        write(None)
    assert old.read_bytes() == b"a = 1"
    write(2)
    assert old.read_bytes() == b"new"


def test_files_that_belong_together_are_written_together_or_not_at_all(old):
    new, last = old.with_name("new"), old.with_name("last")
    last.write_bytes(b"last")
    with locked(last, readable=True), pytest.raises(InputError, match="last: cannot be written"):
        write_files(dict.fromkeys([old, new, last], b"changed"))
    assert {each: each.read_bytes() for each in old.parent.iterdir()} == {old: b"a = 1", last: b"last"}


def test_other_causes_are_not_blamed_on_a_program(old, monkeypatch):
    monkeypatch.setattr(access, "_PAUSES_S", ())
    with pytest.raises(InputError, match="This is a folder"):
        write_file(old.parent, b"")
    with pytest.raises(InputError, match="This is a folder"):
        read_toml(old.parent)
    assert "Free some space" in str(access.unwritable(old, OSError(errno.ENOSPC, "Full")))


def test_a_locked_file_in_a_temporary_folder_costs_no_work():
    with ExitStack() as scanner, access.scratch_folder() as folder:
        (folder / "a").touch()
        scanner.enter_context(locked(folder / "a", for_tries=2))
    assert not folder.exists()


@pytest.mark.parametrize("name", ["run 12:30.pdf", "why?.pdf", "NUL", "com1.pdf", "aux/a.pdf"])
def test_a_name_that_windows_forbids_is_refused_there(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match=r"Windows (allows no|keeps the name)"):
        write_file(tmp_path / name, b"")
    assert list(tmp_path.iterdir()) == []
    assert access.name_problem(tmp_path / Path("100% ż #1 & b;", "console.pdf")) is None
