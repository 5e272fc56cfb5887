"""Sonic nozzles in bench and plan files."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictFloat, model_validator

from acquisition.bench.loop import (
    Name,
    Position,
    ReferenceCertificate,
    Reynolds,
    Share,
    Uncertainty,
    WithCurve,
)
from acquisition.bench.sensors import CoverageFactor
from analysis.exceptions import InputError, Problem
from analysis.fitting.selection import levels
from analysis.nozzle.flow import Geometry
from analysis.units import fields

Expansion = Annotated[fields.PerKelvin, Field(ge=0, le=2e-4)]


class MountedNozzle(fields.Table):
    """Diameters are those at 20 °C. Cd belongs to the stated `throat_diameter`, so that has no uncertainty.

    `back_pressure_ratio` is the highest at which a test has shown it to be choked.
    """

    serial: Name
    model: str = ""
    position: str
    throat_diameter: fields.Length
    exit_diameter: fields.Length | None = None
    thermal_expansion: Expansion = 16e-6
    back_pressure_ratio: Annotated[StrictFloat, Field(gt=0, le=0.95)] | None = None
    repeatability: Share = 0.0

    def geometry(self, position: Position) -> Geometry:
        inlet = position.inlet
        assert inlet is not None
        return Geometry(self.throat_diameter, inlet.diameter, self.thermal_expansion, inlet.recovery_factor)

    @model_validator(mode="after")
    def _widens(self) -> Self:
        if self.exit_diameter is not None and self.exit_diameter < self.throat_diameter:
            cause = "exit_diameter is that of the diffuser's end, so at least the throat's."
            raise InputError(Problem(cause).about("exit_diameter"))
        return self


class CertifiedCd(fields.Table):
    reynolds: Reynolds
    cd: Annotated[StrictFloat, Field(ge=0.8, le=1.1)]


class NozzleCertificate(ReferenceCertificate):
    """The Cd curve's parameters and range, or `points`. `uncertainty` is relative and expanded by `k`.

    `shared` is the part of it that every certificate with the same `traceable_to` has.
    """

    k: CoverageFactor = 2.0
    a: Annotated[StrictFloat, Field(ge=0.9, le=1.1)] | None = None
    b_lam: Annotated[StrictFloat, Field(ge=1, le=8)] | None = None
    reynolds_range: Annotated[tuple[Reynolds, Reynolds], fields.Rising] | None = None
    # Left out while empty, since a standard's id is a digest of its certificate.
    points: tuple[CertifiedCd, ...] = Field((), exclude_if=lambda points: not points)
    uncertainty: Uncertainty
    traceable_to: str = ""
    shared: Share = 0.0

    @model_validator(mode="after")
    def _is_a_curve_or_points(self) -> Self:
        curve = self.a, self.b_lam, self.reynolds_range
        if any(curve) if self.points else not all(curve):
            raise InputError("give either a, b_lam and reynolds_range, or points.")
        if self.points and len(levels(np.array([point.reynolds for point in self.points]))) < 2:
            raise InputError("points needs two or more Reynolds numbers that are over 5 % apart.")
        if self.shared > self.uncertainty or bool(self.shared) != bool(self.traceable_to):
            raise InputError("shared goes with traceable_to, and is at most the uncertainty.")
        return self


class NozzleEntry(WithCurve, MountedNozzle):
    """A nozzle of the bank."""

    certificate: NozzleCertificate | None = None
