"""How the simulated nozzles, provers and tanks are truly built."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from analysis.exceptions import InputError
from analysis.units import ZERO_CELSIUS, Kind, fields
from simulators.physics.quantities import Period, Share

_Space = Annotated[fields.Volume, fields.NotNegative]
_Load = Annotated[fields.Mass, fields.NotNegative]
# The stagnation state is found by iteration, which needs a slow gas in the pipe.
_WIDEST_THROAT = 0.6


class NozzleSettings(fields.Table):
    """Without `pipe_diameter` it draws from a large space.

    `tilt` and `transition_factor` take it off the model. Cd gains `tilt` for each tenfold Re, from nothing at
    Re = 1e6, and the transition lies at `transition_factor` times the model's Re.
    """

    throat_diameter: fields.Length
    pipe_diameter: fields.Length | None = None
    exit_diameter: fields.Length | None = None
    thermal_expansion: fields.PerKelvin = 16e-6
    recovery_factor: Annotated[float, Field(ge=0, le=1)] = 0.75
    a: Annotated[float, Field(ge=0.5, le=1.5)] = 0.9988
    b_lam: Annotated[float, Field(ge=0, le=10)] = 3.52
    tilt: Annotated[fields.Ratio, Field(ge=-0.05, le=0.05)] = 0.0
    transition_factor: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    choking_ratio: Annotated[float, Field(gt=0, le=0.98)] | None = None
    scatter: Share = 2e-5

    @model_validator(mode="after")
    def _is_narrowest_at_the_throat(self) -> Self:
        if self.pipe_diameter and self.throat_diameter > _WIDEST_THROAT * self.pipe_diameter:
            raise InputError(f"throat_diameter must be at most {_WIDEST_THROAT} of pipe_diameter.")
        if self.exit_diameter and self.exit_diameter < self.throat_diameter:
            raise InputError("exit_diameter must be at least throat_diameter.")
        return self


class VolumeSettings(fields.Table):
    volume: Annotated[fields.Volume, fields.Positive]
    volume_error: Annotated[fields.Ratio, Field(gt=-1)] = 0.0
    reference_temperature: fields.Temperature = ZERO_CELSIUS + 20
    thermal_expansion: fields.PerKelvin = 0.0
    pressure_expansion: fields.PerPressure = 0.0

    def true_volume(self, gauge_pressure: float, wall_temperature: float) -> float:
        thermal = 1 + self.thermal_expansion * (wall_temperature - self.reference_temperature)
        elastic = 1 + self.pressure_expansion * gauge_pressure
        return self.volume * (1 + self.volume_error) * thermal * elastic


class ProverSettings(VolumeSettings):
    position: str
    launch: str
    run_up: _Space = 0.0
    switch_scatter: fields.Duration = 0.0
    missed_switch: Literal["none", 1, 2] | None = None


class TankSettings(VolumeSettings):
    """Without `outer_volume` its wall is thin. `coupling` is a valve that moves no gas."""

    diverter: str
    drain: str
    pump: str | None = None
    coupling: str | None = None
    inventory_volume: _Space = 0.0
    timing_error: Annotated[float, fields.Measured(Kind.TIME)] = 0.0
    settling: Period = 40.0
    outer_volume: _Space | None = None
    tare: _Load = 150.0
    sway: _Load = 0.0
