"""Times verify, export, import and backup on one long run: `python benchmarks/records.py [READINGS]`."""

import random
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from acquisition import Store
from acquisition.store.exchange.bundle_reader import open_bundle
from acquisition.store.exchange.bundles import add_bundle, export_runs
from acquisition.store.integrity.backup import back_up
from acquisition.store.integrity.verification import verify
from drivers import Reading


def fill(store, readings):
    chance = random.Random(1)
    with store.start_run("vcd", "Benchmark", {}, simulated=True, time=1.8e9) as log:
        for scan in range(readings // 1000):
            values = (chance.gauss(4e6, 100) for _ in range(1000))
            taken = [(1.8e9 + scan, "gauge", Reading("p", v, "Pa", f"{v:.1f}", 0.1)) for v in values]
            log.add_readings(1, "sample", scan, taken)
        log.end(1.9e9, "finished")


def import_into(folder):
    with open_bundle(folder / "run.gascal") as bundle, Store(folder / "lab.db") as lab:
        add_bundle(bundle, lab)


with TemporaryDirectory() as name, Store(Path(name) / "bench.db") as bench:
    scratch = Path(name)
    fill(bench, int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
    for label, action in {
        "verify": lambda: verify(bench),
        "backup": lambda: back_up(bench, scratch / "backup.db"),
        "export": lambda: export_runs(bench, ["last"], scratch / "run.gascal"),
        "import": lambda: import_into(scratch),
    }.items():
        began = process_time()
        action()
        print(f"{label}: {process_time() - began:.1f} s of CPU")
    for file in ("backup.db", "run.gascal"):
        print(f"{file}: {(scratch / file).stat().st_size / 1e6:.1f} MB")
