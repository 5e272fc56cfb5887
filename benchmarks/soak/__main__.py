"""Run `python -m benchmarks.soak` in a clone, on Linux. It exits with 1 if any promise was broken.

Name some trials with their counts to run only those.
"""

import argparse
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import active_children, get_context

from benchmarks.soak.bench import KINDS, Tally
from benchmarks.soak.ends import WAYS, end_runs, late_vents
from benchmarks.soak.healthy import HABITS, cpu_load, healthy_runs
from benchmarks.soak.processes import abort_runs, kill_runs, on_a_new_rig
from benchmarks.soak.served_rig import on_a_served_rig
from benchmarks.soak.wire import fault_runs

TRIALS = {
    "kills": (partial(on_a_new_rig, kill_runs), 200),
    "aborts": (partial(on_a_new_rig, abort_runs), 100),
    "faults": (fault_runs, 10_000),
    "ends": (partial(on_a_served_rig, end_runs), 200),
    "healthy": (partial(on_a_served_rig, healthy_runs), 200),
}
CASES = {"ends": tuple(WAYS), "healthy": HABITS}


def _dealt(cases: Sequence[str], count: int, kind: str, rigs: int) -> list[list[str]]:
    """The kinds take turns at each case, and each rig gets its share of the slow ones."""
    turns = (divmod(number, len(cases)) for number in range(count))
    own = sorted(cases[case] for turn, case in turns if KINDS[(turn + case) % len(KINDS)] == kind)
    return [own[rig::rigs] for rig in range(min(rigs, len(own)))]


def _shares(name: str, count: int, kind: str, options: argparse.Namespace) -> list:
    if name in CASES:
        return _dealt(CASES[name], count, kind, options.rigs)
    copies = options.workers if name == "faults" else 1
    return [-(-count // (copies * len(KINDS)))] * copies


def _side_by_side(trial: Callable[..., Tally], shares: dict[str, list], seed: int) -> dict[str, Tally]:
    # Linux may share the CPU by session. In one session, the simulators would starve beside their runners.
    with ProcessPoolExecutor(sum(map(len, shares.values())), get_context("spawn"), os.setsid) as pool:
        jobs = {
            kind: [pool.submit(trial, kind, share, 100 * seed + n) for n, share in enumerate(own)]
            for kind, own in shares.items()
        }
        try:
            return {kind: sum((job.result() for job in own), Tally()) for kind, own in jobs.items()}
        except BaseException:  # Ctrl-C does not reach other sessions
            for worker in active_children():
                os.kill(worker.pid, signal.SIGINT)
            raise


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, (_, count) in TRIALS.items():
        parser.add_argument(f"--{name}", type=int, help=f"{count} if no trial is named")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2, help="for each procedure; faults mostly wait")
    parser.add_argument("--rigs", type=int, default=8, help="for each procedure, in ends and healthy runs")
    options = parser.parse_args()
    named = {name: count for name in TRIALS if (count := getattr(options, name)) is not None}
    broken = 0
    for name, count in (named or {name: count for name, (_, count) in TRIALS.items()}).items():
        if count <= 0:
            continue
        began, shares = time.monotonic(), {kind: _shares(name, count, kind, options) for kind in KINDS}
        with cpu_load() if name == "healthy" else nullcontext():
            tallies = _side_by_side(TRIALS[name][0], shares, options.seed)
        for kind, tally in tallies.items():
            tally.violations += late_vents(tally)
            print(f"{name}, {kind}: {json.dumps(tally.summary(), indent=2)}", flush=True)
            broken += len(tally.violations)
        print(f"{name} took {time.monotonic() - began:.0f} s", flush=True)
    return int(broken > 0)


if __name__ == "__main__":
    sys.exit(main())
