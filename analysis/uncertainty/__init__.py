"""Uncertainty by the GUM (JCGM 100:2008) and by Monte Carlo (JCGM 101:2008), for every procedure."""

from analysis.uncertainty.correlations import combine, correlated, correlation, covariance_matrix, means_of
from analysis.uncertainty.local_equation import LocalEquation
from analysis.uncertainty.propagation import BudgetLine, budget, propagate
from analysis.uncertainty.quantities import Source, Uncertain, covariance, mean_of
from analysis.uncertainty.simulation import MonteCarlo, Validation, monte_carlo, validate
from analysis.uncertainty.storage import from_data, to_data

__all__ = [
    "BudgetLine",
    "LocalEquation",
    "MonteCarlo",
    "Source",
    "Uncertain",
    "Validation",
    "budget",
    "combine",
    "correlated",
    "correlation",
    "covariance",
    "covariance_matrix",
    "from_data",
    "mean_of",
    "means_of",
    "monte_carlo",
    "propagate",
    "to_data",
    "validate",
]
