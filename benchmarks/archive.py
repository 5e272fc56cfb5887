"""The speed of push and pull, on made-up readings and a PostgreSQL that this script starts on loopback.

Run from the repository's root: python -m benchmarks.archive
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter, process_time

from acquisition import Store
from acquisition.store.exchange.archive import Selection, pull, push
from tests.acquisition.store.archive.benches import add_run, assert_intact
from tests.postgres import running_server, sql

RUNS, READINGS, SMALL_RUNS = 8, 12_500, 500


def timed(label, work, readings=0):
    wall, cpu = perf_counter(), process_time()
    work()
    wall, cpu = perf_counter() - wall, process_time() - cpu
    rate = f", {readings / wall:,.0f} readings/s" if readings else ""
    print(f"{label}: {wall:.2f} s ({cpu:.2f} s of this process's CPU){rate}")


def at_once(paths, url):
    program = shutil.which("gascal", path=Path(sys.executable).parent)
    commands = [[program, "push", "--db", path, "--archive", url] for path in paths]
    benches = [subprocess.Popen(each, stdout=subprocess.DEVNULL) for each in commands]
    assert [bench.wait() for bench in benches] == [0] * len(paths)


def main(folder, server):
    url, total = server.new_database(), RUNS * READINGS
    with Store(folder / "bench.db") as bench, Store(url) as archive, Store(folder / "file.db") as file:
        for day in range(RUNS):
            add_run(bench, day, READINGS)
        timed("Push to PostgreSQL", lambda: push(bench, archive), total)
        timed("Push to a file", lambda: push(bench, file), total)
        with Store(folder / "other.db") as other:
            timed("Pull from PostgreSQL", lambda: pull(other, archive, Selection(all_runs=True)), total)
        for day in range(SMALL_RUNS - RUNS):
            add_run(bench, day)
        timed(f"Push of {SMALL_RUNS - RUNS} runs of 5 readings", lambda: push(bench, archive))
        timed(f"Finding that none of {SMALL_RUNS} runs is lacking", lambda: push(bench, archive))
    url, paths = server.new_database(), [folder / f"{day}.db" for day in range(RUNS)]
    for day, path in enumerate(paths):
        with Store(path) as bench:
            add_run(bench, day, READINGS)
    timed(f"{RUNS} `gascal push` processes at once", lambda: at_once(paths, url), total)
    assert sql(url, "SELECT count(*) FROM readings") == [(total,)]
    assert_intact(url)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, running_server(durable=True) as started:
        main(Path(scratch), started)
