"""How often En exceeds 1 among consistent simulated laboratories, and how a biased one shows.

Run `python -m benchmarks.compare_points` in a clone.
"""

from statistics import fmean

from analysis.comparison.points import compare_points
from tests.gascal.comparisons.laboratories.simulated_points import RELATED, simulate

POINTS = 20_000

for related in (False, True):
    results, traceability = simulate(1, POINTS, related=related), RELATED if related else None
    to_lab = compare_points(
        results, reference_lab="R", traceability=traceability
    ).summary.reference_laboratory
    to_mean = compare_points(results, traceability=traceability)
    tallies = {
        "reference": to_lab,
        "weighted mean": to_mean.summary.weighted_mean,
        "pairs": to_mean.summary.pairs,
    }
    shares = ", ".join(f"{name} {100 - each.within_1_pct:.2f} %" for name, each in tallies.items())
    print(f"{'Shared traceability' if related else 'Independent'}, En > 1: {shares}")
    if ens := [lab.en_correlated for point in to_mean.points for lab in point.labs if lab.en_correlated]:
        print(f"  weighted mean by en_correlated: {100 * fmean(en > 1 for en in ens):.2f} %")

for bias in (0.003, 0.005, 0.008):
    found = compare_points(simulate(2, POINTS // 4, related=True, bias=bias), traceability=RELATED)
    *others, biased = found.labs
    total = len(found.points)
    print(
        f"Bias {100 * bias:.1f} %: En > 1 at {100 - biased.to_reference.within_1_pct:.1f} % of points, "
        f"excluded at {100 * biased.times_excluded / total:.1f} %; any other excluded at "
        f"{100 * max(lab.times_excluded for lab in others) / total:.1f} % or fewer"
    )
