"""Simulated comparisons of five laboratories, in which every stated term of uncertainty is drawn."""

import math
from dataclasses import replace

import numpy as np

from analysis.comparison.lab_results import LabResult, Traceability

CMC = {"R": 0.0015, "A": 0.0022, "B": 0.0020, "C": 0.0024, "D": 0.0018}
RELATED = Traceability({"A": "R", "B": "source", "C": "source"})
_FAMILY = {"R": "R", "A": "R", "B": "source", "C": "source"}
U_SHARED, U_GAS, S_REPEAT, REPEATS = 0.0005, 0.0005, 0.0004, 5


def simulate(seed, points, *, related, bias=0.0):
    """Each point is a comparison of its own. Laboratory D reads `bias` too high."""
    random = np.random.default_rng(seed)
    results = []
    for point in range(points):
        truth, u_long = random.normal(0, 0.003), 0.0006 if point % 3 == 0 else 0.0003
        common = {family: random.normal(0, U_SHARED) for family in ("R", "source")}
        for lab, cmc in CMC.items():
            shares = related and lab in _FAMILY
            own = math.sqrt((cmc / 2) ** 2 - shares * U_SHARED**2)
            mean = truth + random.normal(0, own) + (common[_FAMILY[lab]] if shares else 0.0)
            mean += random.uniform(-1, 1) * math.sqrt(3) * u_long + random.normal(0, U_GAS)
            errors = random.normal(mean + bias * (lab == "D"), S_REPEAT, REPEATS).tolist()
            result = LabResult.of_repeats(lab, str(point), errors, cmc)
            results.append(replace(result, u_long=u_long, u_gas=U_GAS))
    return results
