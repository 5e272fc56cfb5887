"""A working standard whose curve is fitted to the points of another laboratory's certificate."""

from datetime import date

import numpy as np
import pytest

from acquisition.bench.loop import StandardEntry
from acquisition.standards.from_certificates import from_certificate

REYNOLDS = np.geomspace(2e5, 6e6, 8)


def standard(errors_pct):
    """Each point has u = 0.05 %, of which 0.014 % is its own."""
    points = [
        {"reynolds": re, "error": f"{error} %", "uncertainty": "0.1 %"}
        for re, error in zip(REYNOLDS.tolist(), errors_pct, strict=True)
    ]
    paper = {"number": "Q1", "due": date(2099, 1, 1), "points": points, "common": "0.096 %", "degree": 1}
    meter = {"serial": "R", "position": "run", "pulse_constant": "770 /m3", "diameter": "200 mm"}
    entry = meter | {"flow_range": ["80 m3/h", "1600 m3/h"], "certificate": paper}
    return from_certificate(StandardEntry.model_validate(entry), simulated=True)


def test_consistent_points_give_the_standard_that_the_first_release_stored():
    found = standard(0.2 + 0.005 * (-1) ** np.arange(8))
    assert (found.id, found.expanded_uncertainty_pct) == (
        "R@291cff64",
        pytest.approx(0.096509066932, rel=1e-9),
    )


def test_a_misfit_counts_in_full_under_an_id_of_its_own():
    errors = 0.2 + 0.022 * np.array([1, -1, -1, 1, 1, -1, -1, 1])
    found = standard(errors)
    read = found.curves[0].curve.at(0.1, float(np.sqrt(2e5 * 6e6)))
    variance = 8 * 0.022**2 / 6  # of the residuals from a level line
    assert 100 * read.value == pytest.approx(0.2)
    assert (100 * read.u) ** 2 == pytest.approx(0.048**2 + variance / 8 + variance - 0.014**2)
    assert found.id.endswith("/misfit")
