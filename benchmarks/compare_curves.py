"""Simulated comparisons of four laboratories' curves: the share of En above 1, and a planted bias.

Run `python -m benchmarks.compare_curves` in a clone.
"""

from statistics import fmean

import numpy as np

from analysis.comparison.consensus import Stated, weighted_consensus
from analysis.comparison.curves import compare_curves
from tests.gascal.comparisons.laboratories.simulated_curves import (
    draw_biases,
    draw_points,
    later_miss,
    share_above_one,
    singled_out,
)

CONSISTENT, BIASED = 2000, 300

random = np.random.default_rng(1)
biases = [draw_biases(random) for _ in range(CONSISTENT)]
results = [compare_curves(draw_points(random, each)) for each in biases]
spread = np.std([share_above_one([each]) for each in results if each.labs]) / np.sqrt(CONSISTENT)
print(f"{CONSISTENT} consistent: En > 1 in {share_above_one(results):.2%} (standard error {spread:.2%})")
unexcluded = [
    weighted_consensus({own.lab: Stated(own.error_pct, own.u_pct) for own in point.labs}, exclude=False)
    for result in results
    for point in result.points
]
share = fmean(each.en(lab) > 1 for each in unexcluded for lab in each.deviations)
print(f"The same with nobody excluded: {share:.2%}")
misses = [
    later_miss(random, result, each)
    for result, each in zip(results, biases, strict=True)
    if result.points[3].reference_pct is not None
]
print(f"A later corrected result is within its U in {fmean(abs(miss) <= 1 for miss in misses):.1%}")
for planted in (0.002, 0.004, 0.006):
    results = [compare_curves(draw_points(random, draw_biases(random, planted))) for _ in range(BIASED)]
    print(
        f"{BIASED} with a bias of {planted:.1%}: its En > 1 in {share_above_one(results, 'North'):.1%}, "
        f"singled out in {fmean(singled_out(each, 'North') for each in results):.1%}"
    )
