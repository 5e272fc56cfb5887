"""Simulated comparisons of error curves, in which every stated term is drawn."""

import math

import numpy as np

from analysis.comparison.lab_curves import CurvePoint

# The standard uncertainty that all of a laboratory's results share.
COMMON = {"North": 6.5e-4, "South": 8e-4, "East": 7e-4, "West": 1e-3}
SCATTER, STABILITY = 1e-4, 5e-4
TRUE_PCT = {"M1": (0.2, -0.25, 0.16), "M2": (-0.1, 0.12, -0.09)}
KG_S_PER_REYNOLDS = 2.3e-6


def true_error(meter, reynolds):
    return sum(a * math.log10(reynolds / 1e6) ** n for n, a in enumerate(TRUE_PCT[meter])) / 100


def draw_biases(random, planted=0.0):
    """`planted` is added to North's."""
    return {lab: random.normal(0, u) + planted * (lab == "North") for lab, u in COMMON.items()}


def draw_points(random, biases, meters=("M1",), pressures=(20e5,), stability=STABILITY):
    points = []
    for lab, bias in biases.items():
        for meter in meters:
            shift = bias + random.normal(0, stability)
            for pressure in pressures:
                for reynolds in np.geomspace(0.17, 3.0, 7) * pressure * random.uniform(0.9, 1.1):
                    error = true_error(meter, reynolds) + shift + random.normal(0, SCATTER)
                    stated = math.hypot(COMMON[lab], SCATTER), 2 * COMMON[lab]
                    mass_flow = KG_S_PER_REYNOLDS * reynolds
                    points.append(CurvePoint(lab, meter, pressure, reynolds, error, *stated, mass_flow))
    return points


def share_above_one(results, lab=None):
    ens = [
        own.en
        for result in results
        for point in result.points
        for own in point.labs
        if own.en is not None and lab in (None, own.lab)
    ]
    return sum(en > 1 for en in ens) / len(ens)


def singled_out(result, lab):
    """It is the first to be excluded at most points."""
    return 2 * sum(point.excluded[:1] == (lab,) for point in result.points) > len(result.points)


def later_miss(random, result, biases):
    """How far North's next corrected result is from the truth, in units of its U after harmonisation."""
    own = result.points[3].labs[0]
    error_pct = 100 * (biases["North"] + random.normal(0, math.hypot(SCATTER, STABILITY)))
    return (error_pct - own.deviation_pct) / own.harmonised_uncertainty_pct
