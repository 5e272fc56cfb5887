"""Run `python -m benchmarks.coverage`. It exits with 1 if a main study or a misfit misses its target."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.coverage.studies import MAIN, MISFITS, STUDIES, trials
from benchmarks.coverage.tally import LEAST_AT_ANY_PLACE_PCT, TARGET_PCT, coverage

_BATCH = 25


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calibrations", type=int, default=2000, help="for each of the four studies")
    parser.add_argument("--misfits", type=int, default=1000, help="for each truth beyond the model")
    parser.add_argument("--others", type=int, default=300, help="for each harder case and wrong budget")
    parser.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, help="all cores unless given")
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers fill the cores already
    print(f"Target: {TARGET_PCT[0]} to {TARGET_PCT[1]} %. ± is one standard error.")
    print(f"With a misfit: at least {TARGET_PCT[0]} %, and {LEAST_AT_ANY_PLACE_PCT} % at every place.")
    counts = dict.fromkeys(MAIN, options.calibrations) | dict.fromkeys(MISFITS, options.misfits)
    missed = False
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for name in options.only:
            numbers = range(counts.get(name, options.others))
            batches = [numbers[start : start + _BATCH] for start in numbers[::_BATCH]]
            found = [
                each for batch in pool.map(partial(trials, name, options.seed), batches) for each in batch
            ]
            print(f"{STUDIES[name].title}: {len(found)} calibrations")
            for kind in dict.fromkeys(kind for trial in found for kind in trial):
                held = coverage(found, kind)
                met = held.wide_enough if name in MISFITS else held.on_target
                missed |= name in counts and kind in ("points", "curve", "certified") and not met
                print(
                    f"  {kind:9}{held.held_pct:6.1f} ± {held.error_pct:.1f} %  "
                    f"{'within ' if met else 'OUTSIDE'}  {held.missing} without a result; "
                    f"by place: {' '.join(f'{each:.0f}' for each in held.by_place_pct)}",
                    flush=True,
                )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
