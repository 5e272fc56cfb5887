"""The primary standards in a bench file: piston provers, pVTt tanks and weighed tanks."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from acquisition.bench.loop import Name, Share, Uncertainty
from acquisition.bench.nozzles import Expansion
from acquisition.bench.sensors import CoverageFactor
from analysis import InputError
from analysis.units import fields
from analysis.units.allowance import Allowance
from analysis.units.fields import Wait

Capacity = Annotated[fields.Volume, fields.Positive]


class VolumeCertificate(fields.Table):
    """`uncertainty` is that of the volume, relative and expanded by `k`."""

    number: Name
    issued_by: str = ""
    due: date
    uncertainty: Uncertainty
    k: CoverageFactor = 2.0


class Primary(fields.Table):
    """`volume` holds at `reference_temperature` and ambient pressure. Both expansions are of the volume.

    `timer` is the instrument that its switches gate. `switch_timing` bounds the error of that gate's length.
    """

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
        raise NotImplementedError

    @property
    def sensors(self) -> Mapping[str, str | None]:
        raise NotImplementedError


class Prover(Primary):
    """The piston travels while `launch` is open, and returns once it is closed.

    `leak` bounds the share of the gas that passes the piston.
    """

    position: str
    flow_range: fields.FlowRange
    launch: str
    wall_temperature: str | None = None
    leak: Share = 0.0
    run_up: Annotated[fields.Volume, fields.NotNegative]
    return_time: fields.Duration = 20.0
    certificate: VolumeCertificate

    @property
    def valves(self) -> Mapping[str, str | None]:
        return {"launch": self.launch}

    @property
    def sensors(self) -> Mapping[str, str | None]:
        return {"wall_temperature": self.wall_temperature}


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

    @property
    def valves(self) -> Mapping[str, str | None]:
        return {"diverter": self.diverter, "drain": self.drain, "pump": self.pump}

    @property
    def sensors(self) -> Mapping[str, str | None]:
        return {key: getattr(self, key) for key in ("pressure", "temperature", "inventory_temperature")}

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

    balance: str
    coupling: str | None = None
    outer_volume: Capacity
    outer_volume_uncertainty: Share = 0.02
    weighing_repeatability: Annotated[fields.Mass, fields.Positive]

    @property
    def valves(self) -> Mapping[str, str | None]:
        return {**super().valves, "coupling": self.coupling}

    @property
    def sensors(self) -> Mapping[str, str | None]:
        return {**super().sensors, "balance": self.balance}
