"""A short, seeded share of benchmarks/soak."""

import sys

import pytest

from benchmarks.soak.bench import KINDS
from benchmarks.soak.wire import fault_runs

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs a fork server and POSIX signals")


@on_linux
@pytest.mark.parametrize("kind", KINDS)
def test_kills(kind):
    from benchmarks.soak.processes import kill_runs

    tally = kill_runs(kind, 3, seed=1)
    assert (tally.violations, tally.counts["kills"]) == ([], 3)


@on_linux
@pytest.mark.parametrize("kind", KINDS)
def test_aborts(kind):
    from benchmarks.soak.processes import abort_runs

    tally = abort_runs(kind, 2, seed=1)
    assert (tally.violations, tally.counts["aborts"]) == ([], 2)


@pytest.mark.parametrize(("kind", "boost"), [("vcd", 0.15), ("meter", 1.0)])
def test_wire_faults(kind, boost):
    tally = fault_runs(kind, 1, seed=1, boost=boost)
    assert (tally.violations, tally.counts["faults"] > 10, tally.counts["values compared"] > 500) == (
        [],
        True,
        True,
    )
