"""A meter's error curve, with its uncertainty and the range in which it holds."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.exceptions import InputError, refuse
from analysis.fitting.basis import Basis, Segments
from analysis.uncertainty import Source, Uncertain, from_data, to_data
from analysis.uncertainty.matrices import Numbers, component_matrix, expanded_of_rows, from_matrix, product
from analysis.uncertainty.propagation import Array

# Set-points are met only nearly, so a later run at the same nominal flow may lie just outside.
RANGE_MARGIN = 0.02


@contextmanager
def reading_stored() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at("The stored curve") from None
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The stored curve is damaged ({error!r}). Restore it, or evaluate its run again."
        ) from None


def within(value: float, limits: tuple[float, float]) -> bool:
    return bool(limits[0] * (1 - RANGE_MARGIN) <= value <= limits[1] * (1 + RANGE_MARGIN))


def check_range(name: str, low: float, high: float) -> None:
    if not 0 < low <= high < math.inf:
        raise InputError(
            f"The curve's {name} range is {low:g} to {high:g}. Give finite limits above zero, "
            "the lower one first."
        )


def outside_range(
    item: str, name: str, value: float, limits: tuple[float, float], scale: float = 1, unit: str = ""
) -> Iterator[str]:
    if not within(value, limits):
        yield (
            f"The {name} {value * scale:.5g}{unit} is outside the curve's range, {limits[0] * scale:.5g} to "
            f"{limits[1] * scale:.5g}{unit} (with a margin of {100 * RANGE_MARGIN:g} %). "
            f"Stay within it, or calibrate the {item} there."
        )


@dataclass(frozen=True)
class Curve:
    """The error as a fraction. Flows are in m3/s, and the ranges are those of the calibration.

    `dropped` is the doubt about a term that the choice of degree left out, as corrections of value zero to
    the coefficients of the next degree. `misfit`, also of value zero, is what the curve cannot follow.
    `at` and `band` include both.
    """

    basis: Basis
    coefficients: tuple[Uncertain, ...]
    flow_range: tuple[float, float]
    reynolds_range: tuple[float, float]
    dropped: tuple[Uncertain, ...] = ()
    misfit: Uncertain | None = None

    def __post_init__(self) -> None:
        needed = self.basis.degree + 1
        if len(self.coefficients) != needed or not all(math.isfinite(c.value) for c in self.coefficients):
            raise InputError(
                f"A curve of degree {self.basis.degree} needs {needed} finite coefficients. "
                "Correct the coefficients or the degree."
            )
        if self.dropped and (len(self.dropped) != needed + 1 or any(c.value for c in self.dropped)):
            raise InputError(f"A dropped term needs {needed + 1} corrections of value zero. Correct it.")
        check_range("flow", *self.flow_range)
        check_range("Reynolds", *self.reynolds_range)

    @property
    def covariance(self) -> Array:
        """Of the coefficients, without the dropped term and the misfit."""
        _, matrix = self._components
        return product(matrix, matrix.T)

    @cached_property
    def whole(self) -> "Curve":
        """The same curve with all its uncertainty in the coefficients, as a measurement model needs it."""
        curve = self.misfit_in_coefficients()
        if not curve.dropped:
            return curve
        padded = zip((*curve.coefficients, Uncertain(0.0)), curve.dropped, strict=True)
        basis = replace(curve.basis, degree=curve.basis.degree + 1)
        return replace(curve, basis=basis, coefficients=tuple(a + b for a, b in padded), dropped=())

    def misfit_in_coefficients(self) -> "Curve":
        """As a standard is stored, so that its covariance holds the misfit."""
        if not (misfit := self.misfit):
            return self
        moved = [c + misfit if self.interpolates or not n else c for n, c in enumerate(self.coefficients)]
        return replace(self, coefficients=tuple(moved), misfit=None)

    @property
    def interpolates(self) -> bool:
        return isinstance(self.basis, Segments)

    def with_misfit(self, source: Source, u: float) -> "Curve":
        """With a further uncertainty that is there in full wherever the curve is read."""
        return replace(self, misfit=(self.misfit or Uncertain(0.0)).plus(source, u)) if u else self

    def covers(self, flow: float, reynolds: float) -> bool:
        """Whether both lie in their range, or at most 2 % beyond it."""
        return within(flow, self.flow_range) and within(reynolds, self.reynolds_range)

    def at(self, flow: float, reynolds: float) -> Uncertain:
        """The error at a point that the curve covers."""
        return from_matrix(*self._evaluate(np.array([flow]), np.array([reynolds])))[0]

    def band(self, flows: Numbers, reynolds: Numbers) -> tuple[Array, Array]:
        """The errors and their expanded uncertainties at points that the curve covers."""
        points = np.broadcast_arrays(np.atleast_1d(flows), np.atleast_1d(reynolds))
        values, sources, matrix = self._evaluate(*points)
        return values, expanded_of_rows(sources, matrix)

    def to_data(self) -> dict[str, Any]:
        """As JSON data. Stored records hold this format."""
        optional = {
            "dropped": self.dropped and to_data(self.dropped),
            "misfit": self.misfit and to_data([self.misfit]),
            "knots": isinstance(self.basis, Segments) and list(self.basis.knots),
        }
        return {
            "family": self.basis.family,
            "degree": int(self.basis.degree),
            "qmax_m3_s": float(self.basis.qmax),
            "flow_range_m3_s": [float(limit) for limit in self.flow_range],
            "reynolds_range": [float(limit) for limit in self.reynolds_range],
            # Under another name, so that no reader takes the values at knots for a polynomial's coefficients.
            "values" if self.interpolates else "coefficients": to_data(self.coefficients),
            **{key: value for key, value in optional.items() if value},
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Curve":
        with reading_stored():
            shape = data["family"], data["degree"], data["qmax_m3_s"]
            return cls(
                Segments(*shape, tuple(data["knots"])) if "knots" in data else Basis(*shape),
                tuple(from_data(data["values" if "knots" in data else "coefficients"])),
                tuple(data["flow_range_m3_s"]),
                tuple(data["reynolds_range"]),
                tuple(from_data(data["dropped"])) if "dropped" in data else (),
                from_data(data["misfit"])[0] if "misfit" in data else None,
            )

    @cached_property
    def _components(self) -> tuple[list[Source], Array]:
        return component_matrix(self.coefficients)

    def _evaluate(self, flows: Array, reynolds: Array) -> tuple[Array, list[Source], Array]:
        for flow, re in zip(flows, reynolds, strict=True):
            beyond_flows = outside_range("meter", "flow", flow, self.flow_range, 3600, " m3/h")
            refuse([*beyond_flows, *outside_range("meter", "Reynolds number", re, self.reynolds_range)])
        whole = self.whole
        design = whole.basis.design(flows, reynolds)
        sources, matrix = whole._components
        return design @ [c.value for c in whole.coefficients], sources, product(design, matrix)
