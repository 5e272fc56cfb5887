"""The memory and the CPU time of a day-long meter calibration: the real runner, drivers and store.

The bench is simulated in this process, on the jumping clock. The simulated loop keeps its whole past, which
no real bench puts in the runner's memory, so that is counted apart.
"""

import argparse
import gc
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from simulators.physics.loop.ledger import Ledger
from tests.lab import Lab

# SQLite's cache of 2 MB fills during the first hours.
FLAT_MB = 5
TENFOLD = 12


class Sample(NamedTuple):
    hours: float
    megabytes: float
    simulated_past: float
    blocks: int
    cpu: float


def resident_megabytes():
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text("utf-8").split("VmRSS:")[1].split()[0]) * 1024 / 1e6
    import psutil

    return psutil.Process().memory_info().rss / 1e6


def past_megabytes():
    ledgers = (each for each in gc.get_objects() if type(each) is Ledger)
    return sum(len(each.times) * each.times.itemsize * (1 + len(each._totals)) for each in ledgers) / 1e6


def measure(folder, repeats):
    """A sample each half hour until the last lap, and one after the evaluation."""
    lab, samples = Lab(folder, "meter").plan({"matrix.repeats": repeats, "monte_carlo.trials": 0}), []
    began, collecting = [], [0.0]

    def sample():
        before = time.process_time()
        gc.collect()
        resident, blocks, past = resident_megabytes(), sys.getallocatedblocks(), past_megabytes()
        cpu = before - collecting[0]
        collecting[0] += time.process_time() - before
        return Sample((lab.context.clock.now() - began[0]) / 3600, resident - past, past, blocks, cpu)

    def watch(progress):
        if not began:
            began.append(lab.context.clock.now())
        if not samples or lab.context.clock.now() - began[0] >= 3600 * samples[-1].hours + 1800:
            samples.append(sample())

    result = lab.run(watch=watch)
    assert result.status == "finished", result.stop_reason
    end = sample()
    with lab.store() as store:
        return samples, end, sum(1 for _ in store.readings("last"))


def verdict(met):
    return "met" if met else "MISSED"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=17, help="laps at each of 21 points; 17 fill a day")
    with TemporaryDirectory() as folder:
        samples, end, readings = measure(Path(folder), parser.parse_args().repeats)
    first, last = samples[0], samples[-1]
    tenths = [min(samples, key=lambda each: abs(each.hours - n * last.hours / 10)) for n in range(1, 11)]
    print(f"{readings} readings in {end.hours:.1f} simulated hours")
    print(f"{'Hours':>8}{'MB':>8}{'+ simulated past':>18}{'Python blocks':>15}{'CPU s':>8}")
    for each in (*tenths, end):
        row = f"{each.hours:8.1f}{each.megabytes:8.1f}{each.simulated_past:18.1f}{each.blocks:15}"
        row += f"{each.cpu - first.cpu:8.1f}"
        print(row + "  after the evaluation" * (each is end))
    growth = max(each.megabytes for each in tenths) - tenths[0].megabytes
    print(f"Growth after the first tenth: {growth:.1f} MB; under {FLAT_MB}: {verdict(growth < FLAT_MB)}")
    ratio = (last.cpu - first.cpu) / (tenths[0].cpu - first.cpu) * 10 * tenths[0].hours / last.hours
    print(f"Ten times the hours: {ratio:.1f} x the CPU; at most {TENFOLD}: {verdict(ratio <= TENFOLD)}")


if __name__ == "__main__":
    main()
