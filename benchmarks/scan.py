"""One scan of eight instruments on separate lines, beside the slowest of them alone.

The real drivers talk to simulators on loopback that hold back each reply. The scan includes its commit.
"""

import argparse
import time
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from acquisition import Store
from acquisition.bench.bench import load_bench
from acquisition.instruments.sampler import Sampler
from acquisition.instruments.scans import Address
from gascal.services.session import bench_session
from tests.lab import Lab, Person

TARGET = 1.15
# With the exchanges that a reading takes, such as a query for the unit. They share the instrument's delay.
EXCHANGES = {
    Address("controller", "pressure"): 3,
    Address("bath", "temperature"): 1,
    Address("keller", "pressure"): 2,
    Address("scanner", "101"): 2,
    Address("ptu", "pressure"): 2,
    Address("port2", "pressure"): 1,
    Address("thermometer", "temperature"): 2,
    Address("hygrometer", "humidity"): 3,
}
ADDRESSES = list(EXCHANGES)
ADDED = {"thermometer": "fluke-1502a", "hygrometer": "vaisala-hmp"}


def bench_in(folder):
    changes = {f"instruments.{n}": {"driver": d, "connection": "simulated"} for n, d in ADDED.items()}
    lab = Lab(folder, "vcd").bench(changes | {"simulation.speed": 1.0})
    return lab, load_bench(lab.bench_path)


def seconds(action):
    time.sleep(0.1)  # a serial line asks for a pause between two requests
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def measure(folder, reply_ms, rounds):
    lab, bench = bench_in(folder)
    with (
        bench_session(bench, {}, Person()) as (context, lab.simulated),
        context.station(bench, {}) as station,
        Sampler(station) as sampler,
        Store(lab.database) as store,
        store.start_run("vcd", "Benchmark", {}, simulated=True, time=time.time()) as log,
    ):
        assert not station.open(name for name, _ in ADDRESSES)

        def scan():
            taken = sampler.scan(ADDRESSES, partial(log.add_readings, 1, "sample", log.next_scan()))
            assert all(map(taken.has, ADDRESSES)), taken

        scan()
        actions = {"scan": scan}
        for (name, channel), exchanges in EXCHANGES.items():
            lab.inject(name, "late", delay=f"{reply_ms / exchanges / 1e3} s", lasting=True)
            actions[bench.file.instruments[name].driver] = partial(station.instruments[name].read, [channel])
        times = [{name: seconds(action) for name, action in actions.items()} for _ in range(rounds)]
    return {name: [each[name] for each in times] for name in actions}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reply-ms", type=float, default=100, help="for each instrument's reading")
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--folder", default=".", help="on the disk to be measured")
    options = parser.parse_args()
    with TemporaryDirectory(prefix="benchmark-", dir=options.folder) as folder:
        times = measure(Path(folder), options.reply_ms, options.rounds)
    scans = times.pop("scan")
    for driver, each in times.items():
        print(f"{driver + ' alone':24}{1e3 * median(each):8.1f} ms")
    ratio = median(scans) / max(map(median, times.values()))
    print(
        f"{'All eight, committed':24}{1e3 * median(scans):8.1f} ms; the longest took {1e3 * max(scans):.1f}"
    )
    print(f"{ratio:.3f} x the slowest; at most {TARGET}: {'met' if ratio <= TARGET else 'MISSED'}")


if __name__ == "__main__":
    main()
