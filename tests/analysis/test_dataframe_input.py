"""What someone with a DataFrame tries first."""

import numpy as np
import pandas as pd
import pytest

from analysis import InputError
from analysis.fitting import fit_curve
from analysis.gas import Composition
from analysis.nozzle import CdFitSettings, discharge_coefficient, fit_cd
from analysis.uncertainty import Source, Uncertain, monte_carlo, propagate
from analysis.vcd import fit_surface


def test_a_series_is_a_composition():
    amounts = {"CH4": 97.0, "N2": 3.0}
    assert Composition.of(pd.Series(amounts), percent=True) == Composition.of(amounts, percent=True)


def test_plain_numbers_get_an_ordinary_fit():
    reynolds = pd.Series(np.geomspace(1e5, 1e7, 6), index=range(10, 16))
    scatter = pd.Series([1, -1, 0, 0, -1, 1], index=reynolds.index) * 1e-5
    errors = 0.002 - 0.001 * np.log10(reynolds / 1e6) + scatter
    fit = fit_curve(reynolds / 3e7, reynolds, errors, qmax=1 / 3, degree=1)
    assert fit.method == "ordinary"
    assert [each.value for each in fit.curve.coefficients] == pytest.approx([0.002, -0.001])
    cds = discharge_coefficient(reynolds.to_numpy(), 0.9985, 3.4) + scatter
    curve = fit_cd(reynolds, cds, list("abcdef"), CdFitSettings(a=0.9985)).curve
    assert curve.b_lam.value == pytest.approx(3.4, abs=0.02)


def test_a_plain_number_is_an_exact_input():
    inputs = {"a": Uncertain(3.0).plus(Source("a"), 0.1), "b": 2}
    assert propagate(lambda x: x["a"] * x["b"], inputs).u == pytest.approx(0.2)
    assert monte_carlo(lambda x: x["a"] * x["b"], inputs, trials=20_000).u == pytest.approx(0.2, rel=0.02)


def test_an_uncertainty_without_its_source_is_refused():
    with pytest.raises(InputError, match="needs its source"):
        Uncertain(1.0, 0.1)


@pytest.mark.parametrize(("pascals", "kelvin"), [(1.0, 273.15), (1e5, 0.0)])
def test_a_surface_in_bar_or_celsius_is_refused(pascals, kelvin):
    p, t = np.array([(p, t) for t in (5, 20, 40) for p in (14, 42, 70)]).T
    with pytest.raises(InputError, match="Give Pa and K"):
        fit_surface(p * pascals, t + kelvin, p / 1000)
