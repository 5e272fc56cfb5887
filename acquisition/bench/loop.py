"""The flow loop in a bench file: where meters sit, and the standards among them."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictFloat, StringConstraints, field_validator, model_validator

from acquisition.bench.feedback import Feedback
from acquisition.bench.sensors import CoverageFactor
from analysis import InputError
from analysis.units import fields

Share = Annotated[fields.Ratio, fields.NotNegative]
Uncertainty = Annotated[fields.Ratio, fields.Positive]
Reynolds = Annotated[StrictFloat, Field(ge=100, le=1e9)]
AirSupply = Literal["room", "dried"]
Name = Annotated[fields.Text, StringConstraints(min_length=1)]


class Inlet(fields.Table):
    """The pipe before a nozzle. `probe_distance` is from the thermometer to the nozzle's inlet plane.

    The thermometer recovers the share `recovery_factor` of the gas's dynamic temperature.
    """

    diameter: fields.Length
    probe_diameter: fields.Length
    probe_distance: fields.Length
    recovery_factor: Annotated[StrictFloat, Field(ge=0, le=1)] = 0.75


class Position(fields.Table):
    """A place for a meter, nozzle or prover. Those with a `valve` are parallel runs; others are in series.

    `volume` is that of the pipe from the loop's inlet. The pressure here is `pressure` with
    `pressure_difference`, in that sensor's sense. `tapping_allowance` is how far it may lie below that of a
    later position, in dynamic pressures. Pulse inputs are written "INSTRUMENT:INPUT".
    """

    volume: Annotated[fields.Volume, fields.NotNegative]
    valve: str | None = None
    pressure: str
    pressure_difference: str | None = None
    tapping_allowance: Annotated[StrictFloat, Field(ge=0, le=20)] | None = None
    temperature: str
    back_pressure: str | None = None
    inlet: Inlet | None = None
    pulses: str | None = None
    second_pulses: str | None = None
    lf_pulses: str | None = None

    @field_validator("pulses", "second_pulses", "lf_pulses")
    @classmethod
    def _names_an_input(cls, text: str | None) -> str | None:
        if text is not None and not all(text.partition(":")):
            raise InputError('must name the counter and its input, as in "counter:1".')
        return text


class Loop(fields.Table):
    """`volume_uncertainty` is a half-width. `counting_uncertainty` is a standard one, per meter and lap.

    `air` says where the air comes from, for the plans whose gas is air. `drift` is that of every
    working standard that states none.
    """

    bypass: str | None = None
    air: AirSupply | None = None
    volume_uncertainty: Share = 0.2
    counting_uncertainty: Share = 0.0
    drift: Share | None = None
    cmc: Uncertainty | None = None
    positions: dict[str, Position]
    feedback: Feedback | None = None
    feedback_file: Name | None = None

    @model_validator(mode="after")
    def _has_one_feedback(self) -> Self:
        if self.feedback and self.feedback_file:
            raise InputError("give either feedback or feedback_file, not both.")
        return self


class CertifiedPoint(fields.Table):
    reynolds: Reynolds
    error: fields.Ratio
    uncertainty: Uncertainty


class ReferenceCertificate(fields.Table):
    number: Name
    issued_by: str = ""
    due: date


class CurveCertificate(ReferenceCertificate):
    """Another laboratory's curve: its points, or its coefficients in % by rising powers of log10(Re/1e6).

    Uncertainties are expanded, by `k`. `common` is the part of each point's that all points share. `shared`
    is the part that every certificate with the same `traceable_to` has.
    """

    k: CoverageFactor = 2.0
    points: tuple[CertifiedPoint, ...] = ()
    degree: Annotated[int, Field(ge=0, le=4)] | None = None
    common: Share | None = None
    coefficients: Annotated[tuple[StrictFloat, ...], Field(max_length=5)] = ()
    reynolds_range: Annotated[tuple[Reynolds, Reynolds], fields.Rising] | None = None
    uncertainty: Uncertainty | None = None
    traceable_to: str = ""
    shared: Share = 0.0

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        by_formula = [bool(self.coefficients), self.reynolds_range is not None, self.uncertainty is not None]
        if self.points and (any(by_formula) or self.common is None):
            raise InputError(
                "points go with common (the uncertainty that they share, such as the laboratory's CMC), "
                "and without coefficients, reynolds_range or uncertainty."
            )
        if not self.points and (not all(by_formula) or self.common is not None or self.degree is not None):
            raise InputError("give points with common, or coefficients with reynolds_range and uncertainty.")
        if any(point.uncertainty <= (self.common or 0) for point in self.points):
            raise InputError("common must be below each point's uncertainty, of which it is a part.")
        most = self.uncertainty or self.common or 0
        if self.shared > most or bool(self.shared) != bool(self.traceable_to):
            raise InputError("shared goes with traceable_to, and is at most the uncertainty or common.")
        return self


class MountedMeter(fields.Table):
    """What standards and meters under test have alike. `repeatability` is one lap's standard deviation."""

    serial: Name
    model: str = ""
    position: str
    pulse_constant: fields.PulseConstant
    diameter: fields.Length
    flow_range: fields.FlowRange
    temperature_coefficient: fields.PerKelvin = 0.0
    repeatability: Share = 0.0
    second_channel: StrictBool = False


class WithCurve(fields.Table):
    """Its curve is `certificate`, or the promoted one with the id `curve`, or else the newest promoted one.

    `drift` is the half-width of its change since that calibration.
    """

    drift: Share = 0.0
    curve: str | None = None
    certificate: ReferenceCertificate | None = None

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if self.curve and self.certificate:
            raise InputError("give either curve or certificate, not both.")
        return self


class StandardEntry(WithCurve, MountedMeter):
    certificate: CurveCertificate | None = None
