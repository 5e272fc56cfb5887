"""Run `python -m benchmarks.soak` in a clone, on Linux. It exits with 1 if any promise was broken."""

import argparse
import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.soak.bench import KINDS, Tally
from benchmarks.soak.processes import abort_runs, kill_runs, on_a_new_rig
from benchmarks.soak.wire import fault_runs

TRIALS = {
    "kills": (partial(on_a_new_rig, kill_runs), 200),
    "aborts": (partial(on_a_new_rig, abort_runs), 100),
    "faults": (fault_runs, 10_000),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, (_, count) in TRIALS.items():
        parser.add_argument(f"--{name}", type=int, default=count)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2, help="for each procedure; faults mostly wait")
    options = parser.parse_args()
    broken = 0
    for name, (trial, _) in TRIALS.items():
        copies = options.workers if name == "faults" else 1
        share = -(-getattr(options, name) // (copies * len(KINDS)))
        with ProcessPoolExecutor(copies * len(KINDS), get_context("spawn")) as pool:
            jobs = [
                (kind, pool.submit(trial, kind, share, 100 * options.seed + n))
                for kind in KINDS
                for n in range(copies)
            ]
            for kind in KINDS:
                tallies: list[Tally] = [job.result() for each, job in jobs if each == kind]
                counts = sum((tally.counts for tally in tallies), Counter[str]())
                violations = [violation for tally in tallies for violation in tally.violations]
                largest = max(tally.largest_difference_pct for tally in tallies)
                summary = {
                    **dict(sorted(counts.items())),
                    "largest difference [%]": largest,
                    "violations": violations,
                }
                print(f"{name}, {kind}: {json.dumps(summary, indent=2)}", flush=True)
                broken += len(violations)
    return int(broken > 0)


if __name__ == "__main__":
    sys.exit(main())
