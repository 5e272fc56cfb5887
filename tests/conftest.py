import gc
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests import postgres, statement_cache  # noqa: F401 (it acts when imported)
from tests.lab import Lab, slow_vcd, small_loop, small_vcd

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """A simulated run is thousands of small commits and thread switches. Both are made cheap here."""
    os.environ.pop("GASCAL_ARCHIVE", None)  # no test may push to the user's own archive
    os.environ["PYVISA_LIBRARY"] = "@py"  # nor use a maker's VISA that a bench PC has
    if (
        sys.platform == "linux"
        and os.access("/dev/shm", os.W_OK)
        and shutil.disk_usage("/dev/shm").free > 2**30
    ):
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a worker has one core, and idle BLAS threads spin
    gc.disable()  # until the tests are collected
    if hasattr(config, "workerinput") and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(config.workerinput["workerid"][2:]) % len(cores)]})


def pytest_collection_modifyitems(config, items):
    """A test for another system only is left out. A skip would mean that something is missing here."""

    def is_for_here(item):
        return all(each.kwargs.get("only") in (None, sys.platform) for each in item.iter_markers("platform"))

    config.hook.pytest_deselected(items=[item for item in items if not is_for_here(item)])
    items[:] = filter(is_for_here, items)


def pytest_collection_finish():
    """The libraries' million objects stay to the end, so the garbage collector need not visit them."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(10_000)
    gc.enable()


@pytest.fixture(scope="session")
def shared():
    """The folder of published tables and recorded exchanges, which is not part of a clone."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"{folder} is missing, and nothing may skip in CI")
        pytest.skip("needs the reference data in ../shared")
    return folder


@pytest.fixture(scope="session")
def postgresql():
    """A server of the tests' own. `postgresql.new_database()` gives the URL of an empty database."""
    if postgres.binaries() is None:
        if os.environ.get("CI") and sys.platform != "win32":
            pytest.fail("PostgreSQL is missing, and nothing may skip in CI")
        pytest.skip("needs Debian's PostgreSQL in /usr/lib/postgresql")
    with postgres.running_server() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """The place for a new database, of each kind in turn."""
    if request.param == "sqlite":
        return tmp_path / postgres.AWKWARD_NAME
    return request.getfixturevalue("postgresql").new_database()


@pytest.fixture(scope="session", autouse=True)
def _own_state(tmp_path_factory):
    """For fixtures that outlast a test. None may touch the state of this computer's benches."""
    os.environ["GASCAL_STATE"] = str(tmp_path_factory.getbasetemp() / "states" / "shared")


@pytest.fixture(autouse=True)
def _own_database(tmp_path, tmp_path_factory, monkeypatch):
    """No test may touch the user's own records."""
    monkeypatch.setenv("GASCAL_DB", str(tmp_path / "default.db"))
    monkeypatch.setenv("GASCAL_STATE", str(tmp_path_factory.getbasetemp() / "states" / tmp_path.name))


@pytest.fixture
def lab(tmp_path):
    """The laboratory template on nine points, with a bench that settles at once."""
    return small_vcd(tmp_path)


@pytest.fixture
def slow_lab(tmp_path):
    """For tests of settling: the template's own probes, windows and samples, with only a quicker bath."""
    return slow_vcd(tmp_path)


@pytest.fixture
def field(tmp_path):
    """The field template, with a person in place of the simulated technician."""
    return Lab(tmp_path, "vcd-field").bench({"simulation.operator": "person"})


@pytest.fixture
def loop(tmp_path):
    """The meter template on a small matrix."""
    return small_loop(tmp_path)
