"""Five simulated laboratories, with ranges and uncertainties like those of Li's comparison."""

import numpy as np

from analysis.comparison.nozzles import ReportedCd, compare_nozzles
from analysis.nozzle.curve import a_of_b

# log10(Re) of each result, and the stated u.
LABS = {
    "Air lab": ((4.97, 5.25, 5.53, 5.8, 6.03, 6.18, 6.28), 4e-4),
    "Prover North": ((4.99, 6.39, 6.6, 6.76), 3.7e-4),
    "Scale West": ((5.98, 6.37, 6.55, 6.71), 5e-4),
    "Scale East": ((6.39, 6.6, 6.82), 7.4e-4),
    "Prover South": ((6.75, 6.85, 6.88), 5e-4),
}


def li_cd(reynolds, a, b):
    """Li's equations 1 to 3, written out again."""
    s = 0.5 * (1 - np.tanh(9.78 * np.log10(reynolds / (1.546e7 * 0.595**b / 2**0.5))))
    return s * (a - b * reynolds**-0.5) + (1 - s) * (a - 0.003654 * b**1.736 * reynolds**-0.139)


def draw(rng, nozzle="N1", b=3.5, bias=None):
    """Every stated term is drawn: installation and base per laboratory, and the rest of u per result."""
    rows = []
    for lab, (logs, u) in LABS.items():
        shared = rng.normal(0, 2.5e-4) + rng.normal(0, 2e-4) + (bias or {}).get(lab, 0.0)
        for reynolds in 10 ** np.array(logs):
            error = shared + rng.normal(0, np.sqrt(u**2 - 2e-4**2))
            cd = li_cd(reynolds, float(a_of_b(b)), b) * (1 + error)
            rows.append(ReportedCd(lab, nozzle, float(reynolds), float(cd), u))
    return rows


def study(count, seed, bias=None, a="theory"):
    rng = np.random.default_rng(seed)
    return [
        compare_nozzles(draw(rng, b=rng.uniform(3.2, 3.8), bias=bias), a=a).nozzles[0] for _ in range(count)
    ]
