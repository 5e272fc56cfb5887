"""Listing, searching and opening runs among 10,000 runs with 10 million readings, and among a tenth of them.

Building both takes some minutes and 3.5 GB. With --keep that is done only once.
"""

import argparse
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from sqlalchemy import func, select

from acquisition import Search, Store
from acquisition.store import schema
from acquisition.store.integrity.verification import verify
from benchmarks.scale_store import fill, originals_in, serial_of
from benchmarks.startup import medians, process_timer
from gascal.certificates import list_certificates, outdated_certificates
from gascal.reports.standards import described
from procedures import result_of
from procedures.running.steering import default_run

TARGET_S, TENFOLD_TARGET = 0.3, 12


def built(folder, sizes):
    paths, originals = [folder / f"runs-{size}.db" for size in sizes], None
    for size, path in zip(sizes, paths, strict=True):
        if path.exists():
            continue
        with TemporaryDirectory(dir=folder) as scratch:
            originals, began = originals or originals_in(Path(scratch)), time.process_time()
            fill(Path(scratch, "runs.db"), size, *originals)
            Path(scratch, "runs.db").replace(path)
        print(f"Built {path.name} in {time.process_time() - began:.1f} s of CPU", flush=True)
    return paths


def tasks_on(path):
    """Each is given a store that was just opened. Also checks the seals of the runs that they name."""
    with Store(path, create=False) as store, store.engine.connect() as connection:
        heads = schema.heads.c
        readings = connection.scalar(select(func.sum(heads.length)).where(heads.chain == "readings"))
        runs, standard = store.runs(), store.register.standards()[0]
        vcd, meter = (next(r for r in runs[len(runs) // 2 :] if r.procedure == p) for p in ("vcd", "meter"))
        assert not verify(store, [vcd.run_id, meter.run_id]).changes
        used = next(iter(store.configuration(meter.run_id)["standards"].values()))["serial"]
    print(f"{path.name}: {len(runs)} runs, {readings} readings, {path.stat().st_size / 1e9:.2f} GB")
    day = datetime.fromtimestamp(vcd.started, UTC).date()
    return {
        "List the newest 50": lambda store: store.runs(50),
        "List all": lambda store: store.runs(),
        "Search by serial number": lambda store: store.runs(search=Search(serial=serial_of(5))),
        "Search by part of a customer": lambda store: store.runs(search=Search(customer="mer 5")),
        "Search by standard": lambda store: store.runs(search=Search(standard=used)),
        "Search by day": lambda store: store.runs(search=Search(since=day, until=day)),
        "Search by verdict, nearly all": lambda store: store.runs(search=Search(verdict=vcd.verdict)),
        "Open a VCD run": lambda store: result_of(store, vcd.run_id),
        "Open it by part of its id": lambda store: result_of(store, vcd.run_id[-8:]),
        "Open a meter run": lambda store: result_of(store, meter.run_id),
        "Load that run's readings": lambda store: store.load(meter.run_id),
        "Choose the run to resume": lambda store: default_run(store, "resume"),
        "List the standards": lambda store: store.register.standards(),
        "Open a standard": lambda store: described(store.register.find(standard.id), store),
        "List the certificates": list_certificates,
        "Check one run's certificates": lambda store: outdated_certificates(store, [meter.run_id]) == [],
    }


def timed_on(path, task):
    wall, cpu = time.perf_counter(), time.process_time()
    with Store(path, create=False) as store:
        assert task(store)
    return time.perf_counter() - wall, time.process_time() - cpu


def report(title, names, timed, rounds):
    """`timed` takes a name, and 0 or 1 for the small or the large store."""
    print(f"\n{title:44}{'small s':>9}{'large s':>9}{'CPU s':>8}{'x small':>9}")
    for name in names:
        _, *pairs = [(timed(name, 0), timed(name, 1)) for _ in range(rounds + 1)]
        (small, _), (large, cpu) = (medians(each) for each in zip(*pairs, strict=True))
        ratio = median(second[0] / first[0] for first, second in pairs)
        met = large < TARGET_S and ratio <= TENFOLD_TARGET
        print(f"{name:44}{small:9.3f}{large:9.3f}{cpu:8.3f}{ratio:9.1f}  {'met' if met else 'MISSED'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000, help="in the large store; at least 1000")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the stores here, or use those kept")
    parser.add_argument("--verify", action="store_true", help="also check every seal, which takes minutes")
    options = parser.parse_args()
    if options.runs < 1000:
        parser.error("--runs must be at least 1000")
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(TemporaryDirectory(prefix="benchmark-", dir=".")))
        folder.mkdir(parents=True, exist_ok=True)
        paths = built(folder.resolve(), (options.runs // 10, options.runs))
        tasks = [tasks_on(path) for path in paths]
        print(f"Targets: under {TARGET_S} s in the large store, and at most {TENFOLD_TARGET} x the small one")
        report(
            "In a running program", tasks[0], lambda n, at: timed_on(paths[at], tasks[at][n]), options.rounds
        )
        timer = stack.enter_context(process_timer())
        commands = [
            "gascal runs",
            f"gascal runs --serial {serial_of(5)}",
            "gascal runs --json",
            "gascal show last",
        ]
        report(
            "As a new process",
            commands,
            lambda n, at: timer("-m", *n.split(), "--db", paths[at]),
            options.rounds,
        )
        if options.verify:
            small, large = (timed_on(path, lambda store: not verify(store).changes)[1] for path in paths)
            print(f"\nEvery seal holds: {small:.1f} and {large:.1f} s of CPU, {large / small:.1f} x")


if __name__ == "__main__":
    main()
