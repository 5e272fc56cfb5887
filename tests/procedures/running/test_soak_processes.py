"""A short, seeded share of benchmarks/soak: runs that are killed or signalled."""

import sys

import pytest

from benchmarks.soak.bench import KINDS

if sys.platform != "linux":
    pytest.skip("needs a fork server and POSIX signals", allow_module_level=True)

from benchmarks.soak.processes import abort_runs, kill_runs, rig_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=KINDS)
def rig(request):
    with rig_for(request.param, quick=True) as rig:
        yield rig


def test_kills(rig):
    tally = kill_runs(rig, 3, seed=1)
    assert (tally.violations, tally.counts["kills"]) == ([], 3)


def test_aborts(rig):
    tally = abort_runs(rig, 2, seed=1)
    assert (tally.violations, tally.counts["aborts"]) == ([], 2)
