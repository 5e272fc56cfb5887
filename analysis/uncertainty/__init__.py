"""Uncertainty by the GUM (JCGM 100:2008), for every procedure."""

from analysis.uncertainty.budget import BudgetLine, budget
from analysis.uncertainty.propagation import Array, Inputs, Model, propagate
from analysis.uncertainty.quantities import Distribution, Source, Uncertain, covariance, mean_of

__all__ = [
    "Array",
    "BudgetLine",
    "Distribution",
    "Inputs",
    "Model",
    "Source",
    "Uncertain",
    "budget",
    "covariance",
    "mean_of",
    "propagate",
]
