"""The toroidal throat in theory. `curvature` is the wall's radius at the throat over the diameter."""

import math

import numpy as np
from numpy.typing import ArrayLike

from analysis.uncertainty.propagation import Array


def kliegel_levine(curvature: ArrayLike, kappa: float = 1.4) -> Array:
    """a, the discharge coefficient of the inviscid core."""
    s = 1 + 2 * np.asarray(curvature, dtype=float)
    series = 1 / 96 - (8 * kappa - 27) / (2304 * s) + (754 * kappa**2 - 757 * kappa + 3633) / (276480 * s**2)
    return np.asarray(1 - (kappa + 1) / s**2 * series)


def geropp(curvature: ArrayLike, kappa: float = 1.4) -> Array:
    """b, the loss to a laminar boundary layer times √Re."""
    thickness = 3 * math.sqrt(2) - 2 * math.sqrt(3) + (kappa - 1) / math.sqrt(3)
    shape = (np.asarray(curvature, dtype=float) / 2) ** 0.25
    return np.asarray(4 * ((kappa + 1) / 2) ** -0.75 * thickness * shape)


def a_of_b(b_lam: ArrayLike, kappa: float = 1.4) -> Array:
    """The a of the throat whose curvature gives this b. Li et al. do not print theirs."""
    return kliegel_levine((np.asarray(b_lam, dtype=float) / geropp(1.0, kappa)) ** 4, kappa)
