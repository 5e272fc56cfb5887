"""Simulated comparisons by sonic nozzles: the share of En above 1, and whether a bias is singled out.

Run `python -m benchmarks.compare_nozzles [COMPARISONS]` in a clone.
"""

import sys

import numpy as np

from tests.gascal.comparisons.laboratories.simulated_nozzles import LABS, study


def _share(counts):
    """With its standard error over comparisons, as the results of one comparison are correlated."""
    return f"{100 * np.mean(counts):.1f} ± {100 * np.std(counts, ddof=1) / np.sqrt(len(counts)):.1f} %"


def main(count):
    for a in ("theory", "fitted"):
        nozzles = study(count, seed=1, a=a)
        print(f"Consistent laboratories, a = {a}, {count} comparisons")
        for label, found in {
            "En > 1": lambda n: np.mean([r.en > 1 for r in n.results]),
            "En without covariance > 1": lambda n: np.mean([r.en_without_covariance > 1 for r in n.results]),
            "offset's En > 1": lambda n: np.mean([each.en > 1 for each in n.offsets]),
            "chi-squared fails": lambda n: not n.consistent,
        }.items():
            print(f"  {label}: {_share([found(n) for n in nozzles])}")
    for bias in (0.002, 0.003):
        for lab in LABS:
            nozzles = study(max(2, count // 10), seed=2, bias={lab: bias})
            worst = [max(n.offsets, key=lambda each: each.en) for n in nozzles]
            own, others = (
                np.mean([r.en > 1 for n in nozzles for r in n.results if (r.lab == lab) == mine])
                for mine in (True, False)
            )
            print(
                f"{100 * bias:g} % at {lab}: En > 1 in {100 * own:.0f} % of its results and "
                f"{100 * others:.0f} % of the others'; its offset has the largest En, above 1, in "
                f"{100 * np.mean([each.lab == lab and each.en > 1 for each in worst]):.0f} %"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
