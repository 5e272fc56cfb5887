"""The empirical curves of ISO 9300. They serve for comparison only, and enter no result."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, StrictFloat, model_validator
from scipy import special

from analysis.exceptions import InputError
from analysis.uncertainty.propagation import Array
from analysis.units import fields

_AboveZero = Annotated[StrictFloat, fields.Positive]


class EmpiricalCurve(fields.Table):
    """Cd = a − b Re^−n − (c − d Re^−n) / (1 + exp(e − Re/f))."""

    title: str = "own curve"
    standing: str = "Given by the user."
    a: Annotated[StrictFloat, Field(ge=0.9, le=1.1)]
    b: StrictFloat
    n: _AboveZero = 0.5
    c: StrictFloat = 0.0
    d: StrictFloat = 0.0
    e: StrictFloat | None = None
    f: _AboveZero | None = None
    reynolds_range: Annotated[tuple[_AboveZero, _AboveZero], fields.Rising]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.c or self.d) and (self.e is None or self.f is None):
            raise InputError("c and d need e and f, which place the transition.")
        return self

    def covers(self, reynolds: float) -> bool:
        return bool(self.reynolds_range[0] <= reynolds <= self.reynolds_range[1])

    def cd(self, reynolds: ArrayLike) -> Array:
        """The formula, whether or not the curve covers these."""
        re = np.asarray(reynolds, dtype=float)
        turbulent = 0.0 if self.e is None or self.f is None else special.expit(re / self.f - self.e)
        return np.asarray(self.a - self.b * re**-self.n - (self.c - self.d * re**-self.n) * turbulent)


_UNCONFIRMED = "UNCONFIRMED: not checked against the standard or any other source."
EMPIRICAL_CURVES = {
    "toroidal-2005": EmpiricalCurve(
        title="ISO 9300:2005, toroidal",
        standing="From a secondary source, not from the standard; its edition is unconfirmed.",
        a=0.9959,
        b=2.720,
        reynolds_range=(2.1e4, 3.2e7),
    ),
    "accurate-toroidal-2005": EmpiricalCurve(
        title="ISO 9300:2005, accurately machined toroidal",
        standing=_UNCONFIRMED,
        a=0.9985,
        b=3.412,
        reynolds_range=(2.1e4, 1.4e6),
    ),
    "cylindrical-2005": EmpiricalCurve(
        title="ISO 9300:2005, cylindrical",
        standing=_UNCONFIRMED,
        a=0.9976,
        b=0.1388,
        n=0.2,
        reynolds_range=(3.5e5, 1.1e7),
    ),
    "toroidal-2022": EmpiricalCurve(
        title="ISO 9300:2022, toroidal",
        standing=_UNCONFIRMED,
        a=0.9990,
        b=3.415,
        c=0.0031,
        d=0.690,
        e=10.0,
        f=120000.0,
        reynolds_range=(2.1e4, 3.2e7),
    ),
}
