"""A short, seeded share of benchmarks/soak: runs on a faulty wire."""

import pytest

from benchmarks.soak.wire import fault_runs

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("kind", "boost"), [("vcd", 0.15), ("meter", 1.0)])
def test_wire_faults(kind, boost):
    tally = fault_runs(kind, 1, seed=1, boost=boost, quick=True)
    assert (tally.violations, tally.counts["faults"] > 10, tally.counts["values compared"] > 500) == (
        [],
        True,
        True,
    )
