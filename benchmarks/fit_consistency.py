"""How often the chi-squared test rejects a true curve: python -m benchmarks.fit_consistency [CALIBRATIONS]"""

import math
import sys

import numpy as np

from analysis.fitting import fit_curve
from analysis.uncertainty import Source, Uncertain

FLOWS = np.array([650, 455, 358, 260, 163, 65, 32.5]) / 3600
REYNOLDS = 3e7 * FLOWS
TRUTH = np.polynomial.Polynomial([1e-3, -1.5e-3, 6e-4])(np.log10(REYNOLDS / 1e6))
REPEATS, U_COMMON, SCATTER = 5, 5e-4, 3e-4


def main(calibrations: int) -> None:
    random = np.random.default_rng(1)
    rejected = {"each point's own s": 0, "a pooled s": 0}
    for _ in range(calibrations):
        laps = TRUTH + random.normal(0, U_COMMON) + random.normal(0, SCATTER, (REPEATS, len(FLOWS)))
        own = laps.var(axis=0, ddof=1)
        for name, variances in zip(rejected, (own, np.full_like(own, own.mean())), strict=True):
            errors = [
                Uncertain(mean).plus(Source("common"), U_COMMON).plus(Source(str(n)), math.sqrt(s2 / REPEATS))
                for n, (mean, s2) in enumerate(zip(laps.mean(axis=0), variances, strict=True))
            ]
            rejected[name] += not fit_curve(FLOWS, REYNOLDS, errors, qmax=FLOWS[0], degree=2).consistent
    for name, count in rejected.items():
        print(f"With {name}: {100 * count / calibrations:.1f} % rejected, where 5 % is nominal")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
