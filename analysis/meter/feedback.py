"""The form of a comparison's feedback to a bench: a cubic in the logarithm of the mass flow."""

import numpy as np

from analysis.uncertainty.matrices import Numbers
from analysis.uncertainty.propagation import Array

FEEDBACK_TERMS = 4


def feedback_terms(mass_flows: Numbers) -> Array:
    """A row for each mass flow in kg/s."""
    return np.vander(np.log10(mass_flows), FEEDBACK_TERMS, increasing=True)
