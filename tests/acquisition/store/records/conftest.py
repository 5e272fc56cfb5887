import shutil

import pytest

from acquisition import Store
from tests.postgres import AWKWARD_NAME
from tests.records import certify, evaluate, finished_run, measure, standard, start


@pytest.fixture(scope="session")
def empty(tmp_path_factory):
    """Copying an empty database is quicker than making one."""
    path = tmp_path_factory.mktemp("empty") / "empty.db"
    Store(path).close()
    return path


@pytest.fixture(scope="session")
def _template(postgresql):
    url = postgresql.new_database()
    Store(url).close()
    return url.rpartition("/")[2]


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, empty, tmp_path):
    """An empty database of each kind in turn."""
    if request.param == "sqlite":
        return shutil.copy(empty, tmp_path / AWKWARD_NAME)
    template = request.getfixturevalue("_template")
    return request.getfixturevalue("postgresql").new_database(f"TEMPLATE {template}")


@pytest.fixture(scope="session")
def _sample(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "sample.db"
    with Store(path, user="bench") as store:
        store.register.add(standard("P@1"))
        top = finished_run(store, 1.0, used=["P@1"])
        store.register.add(standard("M@1", top))
        run = finished_run(store, 2.0, used=["M@1"])
        certify(store, run, "C-1")
        evaluate(store, run, "fail", "Wrong gas")
        with start(store, 3.0) as log:
            measure(log)
            log.add_event(7.0, 1, "step_started", {})
    return path


@pytest.fixture
def sample(_sample, tmp_path):
    """Run 1 gave a standard; run 2 used it, and was certified and then revised; run 3 was interrupted."""
    with Store(shutil.copy(_sample, tmp_path)) as store:
        yield store


@pytest.fixture
def ids(sample):
    return sorted(each.run_id for each in sample.runs())
