"""The bench file: instruments, reference sensors, who plays which role, and the safety limits."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import ConfigDict, ValidationInfo, field_validator

from acquisition.bench.laboratory import Laboratory
from acquisition.bench.loop import Loop, Share, StandardEntry
from acquisition.bench.nozzles import NozzleEntry
from acquisition.bench.primaries import Prover, PvttTank, WeighedTank
from acquisition.bench.references import Reference, Subtracted
from acquisition.bench.sensors import CertifiedSensor, SensorEntry
from analysis.units import Kind, fields

PrimaryEntry = Prover | PvttTank | WeighedTank
_REFERENCE_TABLES = ("standards", "nozzles", "provers", "pvtt_tanks", "weighed_tanks")


class SafetyLimits(fields.Table):
    """No set-point may lie beyond these, and a reference reading beyond them stops the run."""

    max_pressure: fields.Pressure
    temperature_range: fields.TemperatureRange

    def span(self, kind: Kind) -> tuple[float, float]:
        return (0.0, self.max_pressure) if kind is Kind.PRESSURE else self.temperature_range


class InstrumentEntry(fields.Table):
    """Every further key is a setting of the driver. A bench that only serves logs needs no driver."""

    model_config = ConfigDict(extra="allow")

    driver: str = ""
    connection: str = ""
    serial: fields.Text = ""
    pressure_range: fields.PressureRange | None = None
    temperature_range: fields.TemperatureRange | None = None
    flow_range: fields.FlowRange | None = None
    timebase: Share | None = None
    simulation: dict[str, Any] = {}


class BenchFile(fields.Table):
    """As stored with a run. It is read back without any driver, so an old run outlives its drivers."""

    format: Literal[1] = 1
    name: str
    laboratory: Laboratory = Laboratory()
    ambient_pressure: fields.AmbientPressure | None = None
    limits: SafetyLimits
    roles: dict[str, str] = {}
    instruments: dict[str, InstrumentEntry] = {}
    sensors: dict[str, SensorEntry] = {}
    campaign: fields.Text = ""
    loop: Loop | None = None
    standards: dict[str, StandardEntry] = {}
    nozzles: dict[str, NozzleEntry] = {}
    provers: dict[str, Prover] = {}
    pvtt_tanks: dict[str, PvttTank] = {}
    weighed_tanks: dict[str, WeighedTank] = {}
    simulation: dict[str, Any] | None = None

    @field_validator("standards", "nozzles")
    @classmethod
    def _with_the_loops_drift(
        cls, entries: dict[str, StandardEntry | NozzleEntry], info: ValidationInfo
    ) -> dict[str, StandardEntry | NozzleEntry]:
        loop = info.data.get("loop")
        if loop is None or loop.drift is None:
            return entries
        return {
            name: each if "drift" in each.model_fields_set else each.model_copy(update={"drift": loop.drift})
            for name, each in entries.items()
        }

    @property
    def primaries(self) -> Mapping[str, PrimaryEntry]:
        return {**self.provers, **self.pvtt_tanks, **self.weighed_tanks}

    @property
    def references(self) -> Mapping[str, Mapping[str, StandardEntry | NozzleEntry | PrimaryEntry]]:
        """Whatever can measure gas, by its table in the file."""
        return {key: getattr(self, key) for key in _REFERENCE_TABLES}

    def key_of(self, reference: str) -> str:
        return next(f"{key}.{reference}" for key, table in self.references.items() if reference in table)

    def sensor(self, name: str) -> CertifiedSensor:
        return CertifiedSensor(name, self.sensors[name], self.campaign)

    def reference(self, name: str, roles: Mapping[str, str], difference: str | None = None) -> Reference:
        sensor = self.sensor(name)
        barometer = self.sensor(roles["barometer"]) if sensor.entry.gauge else None
        if not difference:
            return Reference(sensor, barometer)
        signed = Subtracted if self.sensors[difference].sense == "subtracted" else CertifiedSensor
        return Reference(sensor, barometer, signed(difference, self.sensors[difference], self.campaign))
