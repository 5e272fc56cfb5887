"""The stored state of a bench, found by its file or by one of its runs."""

from pathlib import Path
from typing import Any

from acquisition import Store
from acquisition.bench.bench import is_simulated
from acquisition.bench.partial_load import load_partial_bench
from acquisition.state.keeping import bench_id
from acquisition.state.records import BenchId
from acquisition.state.status import BenchStatus, status_of
from analysis import InputError
from procedures.results.configuration import RunConfiguration


def status_of_file(path: Path) -> BenchStatus:
    """A file that is faulty or gone still has its state. Raises InputError if nothing is known of it."""
    try:
        return status_of(bench_id(load_partial_bench(path).bench))
    except InputError:
        if (found := status_of(BenchId.of(path, path.name))).state == "unknown":
            raise
        return found


def status_after(store: Store, run_id: str) -> BenchStatus | None:
    """The present state of an interrupted run's bench, if this computer knows it."""
    if store.summary(run_id).status != "interrupted":
        return None
    stored = RunConfiguration(store.configuration(run_id))
    bench = stored.part("bench", dict[str, Any])
    lines = [each["connection"] for each in bench["instruments"].values()]
    simulated = bench.get("simulation") is not None
    if simulated and all(map(is_simulated, lines)):
        return None
    found = status_of(BenchId.of(stored.bench_path, bench["name"], lines, simulated))
    return None if found.state == "unknown" else found
