"""The primary standards in a bench file: piston provers, pVTt tanks and weighed tanks."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from acquisition.bench.loop import Name, ReferenceCertificate, Share, Uncertainty
from acquisition.bench.nozzles import Expansion
from acquisition.bench.sensors import CoverageFactor
from analysis import InputError
from analysis.units import fields
from analysis.units.allowance import Allowance
from analysis.units.fields import Wait

Capacity = Annotated[fields.Volume, fields.Positive]


class VolumeCertificate(ReferenceCertificate):
    """`uncertainty` is that of the volume, relative and expanded by `k`."""

    uncertainty: Uncertainty
    k: CoverageFactor = 2.0


class Primary(fields.Table):
    """`volume` holds at `reference_temperature` and ambient pressure. Both expansions are of the volume.

    `timer` is the instrument that its switches gate. `switch_timing` bounds the error of that gate's length.
    """

    valve_keys: ClassVar[tuple[str, ...]]
    sensor_keys: ClassVar[tuple[str, ...]]
    serial: Name
    model: str = ""
    volume: Capacity
    reference_temperature: fields.Temperature = 293.15
    thermal_expansion: Expansion
    pressure_expansion: Annotated[fields.PerPressure, Field(ge=0, le=1e-9)]
    timer: str
    switch_timing: fields.Duration
    repeatability: Share = 0.0

    @property
    def valves(self) -> Mapping[str, str | None]:
        """By key. An optional one may be None."""
        return {key: getattr(self, key) for key in self.valve_keys}

    @property
    def sensors(self) -> Mapping[str, str | None]:
        return {key: getattr(self, key) for key in self.sensor_keys}


class Prover(Primary):
    """The piston travels while `launch` is open, and returns once it is closed.

    `leak` bounds the share of the gas that passes the piston.
    """

    valve_keys = ("launch",)
    sensor_keys = ("wall_temperature",)
    position: str
    flow_range: fields.FlowRange
    launch: str
    wall_temperature: str | None = None
    leak: Share = 0.0
    run_up: Annotated[fields.Volume, fields.NotNegative]
    return_time: fields.Duration = 20.0
    certificate: VolumeCertificate


class TankSettling(fields.Table):
    window: Wait = 120.0
    pressure_drift: fields.PressureAllowance = Allowance(5e-5, 5.0)
    temperature_drift: fields.TemperatureAllowance = Allowance(0.0, 0.01)
    mass_drift: fields.MassAllowance = Allowance(0.0, 1e-3)
    timeout: Wait = 3600.0


class Tank(Primary):
    """While `diverter` is open, the nozzles' gas goes into the tank. `drain` vents it; `pump` evacuates it.

    A lap starts below `start_pressure` and ends below `end_pressure`. The inventory is the pipe from the
    nozzles to the diverter, and `inventory_uncertainty` bounds the error of its correction.
    """

    valve_keys: ClassVar[tuple[str, ...]] = ("diverter", "drain", "pump")
    sensor_keys: ClassVar[tuple[str, ...]] = ("pressure", "temperature", "inventory_temperature")
    pressure: str
    temperature: str
    diverter: str
    drain: str
    pump: str | None = None
    start_pressure: fields.Pressure
    end_pressure: fields.Pressure
    max_pressure: fields.Pressure
    emptying_timeout: Wait = 1800.0
    shortest_diversion: Wait = 20.0
    inventory_volume: Annotated[fields.Volume, fields.NotNegative]
    inventory_temperature: str
    inventory_uncertainty: Share = 0.2
    settling: TankSettling = TankSettling()

    @model_validator(mode="after")
    def _can_be_filled(self) -> Self:
        if not self.start_pressure < self.end_pressure < self.max_pressure:
            raise InputError("start_pressure, end_pressure and max_pressure must rise in that order.")
        if self.pump is None and self.start_pressure < 1.1e5:
            raise InputError("a drain alone does not reach start_pressure. Give 1.1 bar or more, or a pump.")
        return self


class PvttTank(Tank):
    """`temperature_gradient` bounds how far the settled gas's mean temperature is from the sensor's."""

    temperature_gradient: Annotated[fields.TemperatureDifference, fields.NotNegative]
    certificate: VolumeCertificate


class WeighedTank(Tank):
    """`balance` is a sensor of mass, which shows conventional mass. `coupling` is closed for a weighing.

    `weighing_repeatability` is one weighing's standard deviation, with any forces from the connections.
    """

    valve_keys = (*Tank.valve_keys, "coupling")
    sensor_keys = (*Tank.sensor_keys, "balance")
    balance: str
    coupling: str | None = None
    outer_volume: Capacity
    outer_volume_uncertainty: Share = 0.02
    weighing_repeatability: Annotated[fields.Mass, fields.Positive]
