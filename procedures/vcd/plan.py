"""The plan file of a VCD test, and the points that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, model_validator

from analysis import InputError
from analysis.exceptions import Problem, refuse
from analysis.units import Kind, fields, format_quantity
from analysis.units.allowance import Allowance
from analysis.units.fields import Wait
from analysis.vcd.limits import Limits
from procedures.plan import Plan
from procedures.settling.held_reference import PressureSettling, TemperatureSettling
from procedures.vcd.device import Device

MOST_DEVICES = 8
# More than the error that a good device's own sensor may have.
_USUAL_MARGINS = {Kind.PRESSURE: Allowance(0.005), Kind.TEMPERATURE: Allowance(0.0, 0.5)}
# Shares of the range. With the first, the surface can still be read at the range's ends.
_USUAL_SHARE, _LARGEST_SHARE = 0.015, 0.1
INSPECTION = (
    "Is the approval marking present and legible?",
    "Does the name plate agree with the order?",
    "Are the housing, display, cables and sensors undamaged?",
)


class Points(fields.Table):
    """A range that is left out is the devices' own. Points keep a margin from the ends of the devices'."""

    count: Literal[9, 15] = 15
    pressure_range: fields.PressureRange | None = None
    temperature_range: fields.TemperatureRange | None = None
    pressure_margin: fields.PressureAllowance | None = None
    temperature_margin: fields.TemperatureAllowance | None = None


class Sampling(fields.Table):
    samples: Annotated[StrictInt, Field(ge=1, le=1000)] = 5
    typed_samples: Annotated[StrictInt, Field(ge=1, le=20)] = 1
    interval: Annotated[fields.Duration, Field(ge=0.1, le=60)] = 5.0

    def needed(self, *, typed: bool) -> int:
        return self.typed_samples if typed else self.samples


class VcdPressureSettling(PressureSettling):
    device_drift: fields.PressureAllowance = Allowance(2e-4, 50.0)


class VcdTemperatureSettling(TemperatureSettling):
    device_drift: fields.TemperatureAllowance = Allowance(0.0, 0.02)


class Settling(fields.Table):
    pressure: VcdPressureSettling = VcdPressureSettling()
    temperature: VcdTemperatureSettling = VcdTemperatureSettling()
    device_timeout: Wait = 600.0


class VolumeCheckPlan(fields.Table):
    """Without `pulses`, as many are sent as the registers' resolution needs, for at most `longest`."""

    enabled: StrictBool = True
    pulses: Annotated[StrictInt, Field(ge=1, le=100_000_000)] | None = None
    frequency: fields.Frequency = 2.0
    longest: Wait = 1200.0


@dataclass(frozen=True)
class SetPoint:
    """`pressure` is None where no device measures it. T-only devices are read where it is the middle one."""

    number: int
    temperature: float
    pressure: float | None
    middle_pressure: bool

    @property
    def step(self) -> str:
        return f"point {self.number}"

    def __str__(self) -> str:
        pressure = "" if self.pressure is None else f", {format_quantity(self.pressure, Kind.PRESSURE)}"
        return format_quantity(self.temperature, Kind.TEMPERATURE) + pressure

    def concerns(self, device: Device) -> bool:
        return self.middle_pressure or not device.t_only


class VcdPlan(Plan):
    """`conditions` says which limits apply; "ambient" decides at each point from the room's readings."""

    items_key = "devices"
    conditions: Literal["ambient", "reference", "rated"] = "ambient"
    inspection: tuple[str, ...] = INSPECTION
    points: Points = Points()
    sampling: Sampling = Sampling()
    settling: Settling = Settling()
    volume_check: VolumeCheckPlan = VolumeCheckPlan()
    limits: Limits = Limits()
    devices: Annotated[tuple[Device, ...], Field(min_length=1, max_length=MOST_DEVICES)]

    def _span(self, key: str) -> tuple[float, float] | None:
        own: set[tuple[float, float]] = {getattr(device, key) for device in self.devices} - {None}
        chosen: tuple[float, float] | None = getattr(self.points, key)
        if len(own) > 1 and chosen is None:
            raise InputError(f"points.{key}: the devices' ranges differ. State the range to test over.")
        return (chosen or own.pop()) if own else None

    @property
    def pressure_span(self) -> tuple[float, float] | None:
        return self._span("pressure_range")

    @property
    def spans(self) -> dict[Kind, tuple[float, float]]:
        """Of the temperature, and before it of the pressure unless no device measures that."""
        kinds = Kind.PRESSURE, Kind.TEMPERATURE
        return {kind: span for kind in kinds if (span := self._span(f"{kind.label}_range"))}

    def inner_range(self, kind: Kind, share: float = 1.0) -> tuple[float, float]:
        """What all the devices' ranges hold, less this share of the margin at each end."""
        ranges = [own for device in self.devices if (own := getattr(device, f"{kind.label}_range"))]
        low, high = max(own[0] for own in ranges), min(own[1] for own in ranges)
        stated: Allowance | None = getattr(self.points, f"{kind.label}_margin")
        lower, upper = (
            stated.at(end) if stated else min(_USUAL_MARGINS[kind].at(end), _USUAL_SHARE * (high - low))
            for end in (low, high)
        )
        if stated and upper > _LARGEST_SHARE * (high - low):
            raise InputError(
                f"points.{kind.label}_margin: is more than a tenth of the devices' range. Make it smaller, "
                f"or narrow points.{kind.label}_range."
            )
        return low + share * lower, high - share * upper

    def aim(self, kind: Kind, planned: float) -> float:
        """Where the bench is brought for a planned value. Beyond its range, a device may stop measuring."""
        low, high = self.inner_range(kind)
        return min(max(planned, low), high)

    @cached_property
    def set_points(self) -> tuple[SetPoint, ...]:
        """Pressures rise at the lowest temperature, fall at the middle one and rise at the highest."""
        span = self.pressure_span
        levels = self.points.count // 3
        pressures: list[float | None] = np.linspace(*span, levels).tolist() if span else [None]
        points: list[SetPoint] = []
        for temperature in np.linspace(*self.spans[Kind.TEMPERATURE], 3).tolist():
            for index, pressure in enumerate(pressures):
                points.append(SetPoint(len(points) + 1, temperature, pressure, index == len(pressures) // 2))
            pressures.reverse()
        return tuple(points)

    @property
    def centre(self) -> SetPoint:
        return self.set_points[len(self.set_points) // 2]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _ = self.set_points
        for kind in reversed(self.spans):
            self.inner_range(kind)
        wired = (device for device in self.devices if not device.typed)
        problems = [*self._shared("serial", self.devices), *self._shared("instrument", wired)]
        problems += [
            Problem('the volume check needs it. Add it, as in "10 /m3".', f"devices[{number}].pulse_constant")
            for number, device in enumerate(self.devices, 1)
            if self.volume_check.enabled and device.pulse_constant is None
        ]
        refuse(problems)
        return self


def origin_of(plan: VcdPlan, point: SetPoint) -> float | None:
    """The last other pressure that is planned before the point. None is the vented bench.

    A sensor's hysteresis makes the side from which a pressure is reached part of the point.
    """
    earlier = reversed(plan.set_points[: point.number - 1])
    return next((each.pressure for each in earlier if each.pressure != point.pressure), None)


def rises_to(plan: VcdPlan, point: SetPoint) -> bool:
    return (origin_of(plan, point) or 0.0) < (point.pressure or 0.0)
