"""How well a curve follows its points."""

import math

from scipy import special

from analysis.uncertainty.propagation import Array

SIGNIFICANCE = 0.05
# For a refusal, since one good curve in twenty misses the level above.
CLEAR_SIGNIFICANCE = 0.001


class Goodness:
    """For a fit that has these three. An ordinary one has no `chi2`."""

    residuals: Array
    chi2: float | None
    dof: int

    @property
    def p_value(self) -> float | None:
        """The probability of a chi-squared at least this large, if curve and uncertainties are right."""
        return None if self.chi2 is None else float(special.chdtrc(self.dof, self.chi2))

    @property
    def consistent(self) -> bool | None:
        return None if self.p_value is None else self.p_value >= SIGNIFICANCE

    @property
    def residual_sd(self) -> float:
        return math.sqrt(float(self.residuals @ self.residuals) / self.dof)
