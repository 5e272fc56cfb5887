"""One device's stored readings in one step, with the certificates applied."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import stdev

from acquisition import RunRecord
from acquisition.bench.bench_file import BenchFile
from acquisition.bench.references import Reference, resolution_of
from acquisition.instruments.scans import MissingReadingError, Scan
from analysis.notices import notice
from analysis.uncertainty import Source, Uncertain, propagate
from analysis.units import Kind
from analysis.vcd.points import Observations, Series
from drivers import NoReading
from procedures.results.configuration import RunConfiguration
from procedures.vcd.device import FACTOR, VOLUMES, Device
from procedures.vcd.events import PulsesSent
from procedures.vcd.plan import VcdPlan


@dataclass(frozen=True)
class Burst:
    """How far the registers advanced, and the state meanwhile."""

    pulses: int
    measured: Uncertain
    measured_step: float
    base: Uncertain
    pressure: Uncertain
    temperature: Uncertain


def _single(quantity: Uncertain) -> Series:
    return Series([quantity.value], quantity.components)


class Readings:
    """Its methods raise MissingReadingError where a value is lacking."""

    def __init__(self, record: RunRecord, bench: BenchFile, plan: VcdPlan, device: Device, step: str) -> None:
        self._record, self._plan, self._device, self._step = record, plan, device, step
        self._occasion = f"{record.summary.run_id}/{step}"
        roles = RunConfiguration(record.configuration).roles
        self._references: dict[Kind, Reference] = {
            Kind[channel.upper()]: bench.reference(roles[f"reference_{channel}"], roles)
            for channel in ("pressure", "temperature")
            if f"reference_{channel}" in roles
        }

    def _reference(self, kind: Kind, scans: Sequence[Scan]) -> Series:
        if kind is Kind.PRESSURE and self._device.fixed_pressure is not None:
            return Series([self._device.fixed_pressure] * len(scans))
        reference = self._references[kind]
        mean = reference.mean(scans, self._occasion)
        if len(scans) == 1:  # one reading shows no scatter, so the most that the plan allows stands in
            allowed = getattr(self._plan.settling, kind.label).scatter.at(mean.value)
            label = f"{reference.sensor.name}: scatter allowed by the plan"
            mean = mean.plus(Source(f"{self._occasion}/{kind.label}/scatter", label), allowed)
        return Series([reference.value(scan) for scan in scans], mean.components)

    def _rounding(self, channel: str, step: float, when: str = "") -> Uncertain:
        label = f"device {channel.replace('_', ' ')}"
        return resolution_of(label, f"{self._occasion}/{self._device.serial}/{channel}{when}", step)

    def _shown(self, channel: str, scans: Sequence[Scan]) -> Series | None:
        address = self._device.address(channel)
        if not scans or not all(scan.has(address) for scan in scans):
            return None
        rounding = self._rounding(channel, min(scan[address].resolution for scan in scans))
        return Series([scan[address].value for scan in scans], rounding.components)

    def _advance(self, channel: str) -> tuple[Uncertain, float]:
        ends = []
        for phase in ("before", "after"):
            merged = Scan(0.0)
            for scan in self._record.scans(self._step, phase):
                merged.results |= scan.results
            ends.append(merged[self._device.address(channel)])
        advance, step = Uncertain(ends[1].value - ends[0].value), max(end.resolution for end in ends)
        if advance.value < 0:
            raise MissingReadingError(notice("vcd.register_backwards"))
        before, after = (self._rounding(channel, step, when) for when in (" before", " after"))
        return advance + before + after, step

    def _burst_scans(self) -> list[Scan]:
        return [
            scan for phase in ("before", "during", "after") for scan in self._record.scans(self._step, phase)
        ]

    def _state_meanwhile(self, kind: Kind) -> Uncertain:
        wanted = self._references[kind].addresses if kind in self._references else ()
        scans = [scan for scan in self._burst_scans() if set(wanted) <= set(scan.results)]
        if not scans:
            raise MissingReadingError(notice("vcd.no_state", quantity=kind.label))
        series = self._reference(kind, scans)
        if len(scans) == 1:
            return series.mean
        # When the device sampled is unknown, so the whole variation counts and not that of the mean.
        variation = Source(f"{self._occasion}/{kind.label}/variation", f"variation of the {kind.label}")
        return series.mean.plus(variation, stdev(series.values))

    def burst(self) -> Burst:
        if not (sent := PulsesSent.of(self._record, self._step)):
            raise MissingReadingError(notice("vcd.no_factor"))
        (measured, step), (base, _) = (self._advance(channel) for channel in VOLUMES)
        state = self._state_meanwhile(Kind.PRESSURE), self._state_meanwhile(Kind.TEMPERATURE)
        return Burst(sent[-1].pulses, measured, step, base, *state)

    def _from_volumes(self) -> Observations:
        """C is ΔVb/ΔVm. Where the device counted every pulse, N/k is ΔVm without its rounding."""
        device, burst = self._device, self.burst()
        assert device.pulse_constant is not None
        sent = burst.pulses / device.pulse_constant
        counted_all = abs(burst.measured.value - sent) <= burst.measured_step * 0.999
        measured = Uncertain(sent) if counted_all else burst.measured
        if not measured.value:
            raise MissingReadingError(notice("vcd.no_pulse"))
        factor = propagate(lambda x: x["base"] / x["measured"], {"base": burst.base, "measured": measured})
        own = {channel: self._shown_meanwhile(channel) for channel in device.sensor_channels}
        state = _single(burst.pressure), _single(burst.temperature)
        return Observations(
            self._occasion, *state, _single(factor), own.get("pressure"), own.get("temperature")
        )

    def _shown_meanwhile(self, channel: str) -> Series | None:
        """The device converted with values that nobody saw. They scatter as the few that were read."""
        scans = [scan for scan in self._burst_scans() if scan.has(self._device.address(channel))]
        shown = self._shown(channel, scans)
        if shown is None or len(scans) < 2:
            return None
        name = f"{self._occasion}/{self._device.serial}/{channel}/variation"
        variation = Source(name, f"variation of the device {channel}", dof=len(scans) - 1)
        return _single(shown.mean.plus(variation, stdev(shown.values)))

    def observations(self) -> Observations:
        device = self._device
        samples = self._record.scans(self._step, "sample")
        asked = [scan for scan in samples if device.address(FACTOR) in scan.results]
        if not asked:
            return self._from_volumes()
        judged = [device.address(channel) for channel in device.judged_channels]
        scans = [scan for scan in asked if all(map(scan.has, judged))]
        typed = any(address.typed for each in self._references.values() for address in each.addresses)
        if len(scans) < (needed := self._plan.sampling.needed(typed=typed or device.typed)):
            causes = (
                each.cause for each in map(asked[-1].results.get, judged) if isinstance(each, NoReading)
            )
            raise MissingReadingError(
                next(causes, notice("vcd.few_samples", complete=len(scans), needed=needed))
            )
        factor = self._shown(FACTOR, scans)
        assert factor is not None
        return Observations(
            f"{self._occasion}/{device.serial}",
            self._reference(Kind.PRESSURE, scans),
            self._reference(Kind.TEMPERATURE, scans),
            factor,
            None if device.t_only else self._shown("pressure", scans),
            self._shown("temperature", scans),
        )
