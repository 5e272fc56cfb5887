"""From a stored VCD run to its result."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from statistics import stdev

from acquisition.bench import BenchFile
from acquisition.dialogue import ASSUMED
from acquisition.references import resolution_of
from acquisition.scans import MissingReadingError, Scan
from acquisition.store import RunRecord
from analysis import InputError
from analysis.results import Verdict, reasons, worst
from analysis.uncertainty import Source, Uncertain
from analysis.units import Kind, format_quantity
from analysis.vcd import (
    Conditions,
    ErrorCurve,
    Observations,
    Point,
    Series,
    VolumeCheck,
    check_volume,
    corrected_base_volume,
    evaluate_points,
    point_from_readings,
)
from procedures.outcome import common_fields
from procedures.vcd.constants import Constant, constants_of
from procedures.vcd.device import FACTOR, VOLUMES, Device
from procedures.vcd.instruction import INSPECTION_STEP, VOLUME_STEP
from procedures.vcd.plan import SetPoint, VcdPlan
from procedures.vcd.result import Ambient, Checked, DeviceResult, VcdResult

AMBIENT_ROLES = {"ambient_temperature": "t_k", "ambient_humidity": "humidity_pct", "barometer": "p_pa"}


class _Evaluation:
    def __init__(self, record: RunRecord) -> None:
        self.record = record
        self.bench = BenchFile.model_validate(record.configuration["bench"])
        self.plan = VcdPlan.model_validate(record.configuration["plan"])
        self.roles: Mapping[str, str] = record.configuration["roles"]
        self.ambient = {each.point: each for each in self._ambient()}

    def _ambient(self) -> Iterator[Ambient]:
        """A typed ambient value stands until the next one."""
        latest: dict[str, float] = {}
        roles = [role for role in AMBIENT_ROLES if role in self.roles]
        for point in self.plan.set_points:
            for scan, role in product(self.record.scans(point.step, "ambient"), roles):
                key, sensor = AMBIENT_ROLES[role], self.bench.reference(self.roles[role], self.roles)
                if sensor.addresses[0] in scan.results:
                    latest.pop(key, None)
                    with suppress(MissingReadingError):
                        latest[key] = sensor.mean([scan], role).value * (100 if key.endswith("pct") else 1)
            if point.step in self.record.finished_steps:
                yield Ambient(point=point.number, **latest)

    def _conditions(self, point: SetPoint) -> Conditions:
        if self.plan.conditions != "ambient":
            return self.plan.conditions
        ambient = self.ambient.get(point.number)
        if ambient is None or ambient.t_k is None or ambient.humidity_pct is None:
            raise MissingReadingError("the ambient conditions are missing.")
        return self.plan.limits.conditions_at(ambient.t_k, ambient.humidity_pct / 100)

    def _reference(self, device: Device, kind: Kind, scans: Sequence[Scan], occasion: str) -> Series:
        if kind is Kind.PRESSURE and device.fixed_pressure is not None:
            return Series([device.fixed_pressure] * len(scans))
        reference = self.bench.reference(self.roles[f"reference_{kind.label}"], self.roles)
        mean = reference.mean(scans, occasion)
        if len(scans) == 1:  # one reading shows no scatter, so the most that the plan allows stands in
            allowed = getattr(self.plan.settling, kind.label).scatter.at(mean.value)
            label = f"{reference.sensor.name}: scatter allowed by the plan"
            mean = mean.plus(Source(f"{occasion}/{kind.label}/scatter", label), allowed)
        return Series([reference.value(scan) for scan in scans], mean.components)

    @staticmethod
    def _shown(device: Device, channel: str, scans: Sequence[Scan], occasion: str) -> Series:
        readings = [scan[device.address(channel)] for scan in scans]
        label = f"device {channel.replace('_', ' ')}"
        step = min(reading.resolution for reading in readings)
        rounding = resolution_of(label, f"{occasion}/{device.serial}/{channel}", step)
        return Series([reading.value for reading in readings], rounding.components)

    def _departures(
        self, device: Device, point: SetPoint, step: str, state: Sequence[float]
    ) -> Iterator[str]:
        """How the conditions of a step were not as planned."""
        for note in self.record.notes("unsettled", step):
            if note["device"] == device.serial:
                yield f"The device had not settled: {note['why']}."
        wanted = None if device.t_only else point.pressure, point.temperature
        for kind, set_point, value in zip((Kind.PRESSURE, Kind.TEMPERATURE), wanted, state, strict=True):
            if set_point and abs(value - set_point) > getattr(self.plan.settling, kind.label).tolerance.at(
                set_point
            ):
                yield f"The {kind.label} was too far from the planned {format_quantity(set_point, kind)}."
        rated, ambient = device.rated_ambient_temperature, self.ambient.get(point.number)
        if rated and ambient and ambient.t_k and not rated[0] <= ambient.t_k <= rated[1]:
            yield "The ambient temperature was outside the device's rated range."

    def point(self, device: Device, point: SetPoint) -> Point:
        scans = [s for s in self.record.scans(point.step, "sample") if device.address(FACTOR) in s.results]
        if not scans:
            return Point(number=point.number, remarks=("Not measured.",))
        occasion = f"{self.record.summary.run_id}/{point.step}"
        try:
            own = {
                channel: self._shown(device, channel, scans, occasion)
                for channel in device.sensor_channels
                if all(scan.has(device.address(channel)) for scan in scans)
            }
            observed = Observations(
                f"{occasion}/{device.serial}",
                self._reference(device, Kind.PRESSURE, scans, occasion),
                self._reference(device, Kind.TEMPERATURE, scans, occasion),
                self._shown(device, FACTOR, scans, occasion),
                own.get("pressure"),
                own.get("temperature"),
            )
            judged_by = device.calculation, self.plan.limits, self._conditions(point)
            result = point_from_readings(point.number, observed, *judged_by, device_type=device.type)
        except (MissingReadingError, InputError) as error:
            return Point(number=point.number, remarks=(f"No result: {error}",))
        state = observed.pressure.mean.value, observed.temperature.mean.value
        for remark in self._departures(device, point, point.step, state):
            result = result.spoiled("incomplete", remark)
        return result

    def _volume_check(self, device: Device, curve: ErrorCurve) -> VolumeCheck:
        record, centre = self.record, self.plan.centre
        before, during, after = (record.scans(VOLUME_STEP, phase) for phase in ("before", "during", "after"))
        if not before:
            return VolumeCheck(remarks=("Not measured.",))
        occasion = f"{record.summary.run_id}/{VOLUME_STEP}"
        advances, steps = [], []
        for channel in VOLUMES:
            start = before[0][device.address(channel)]
            end = (after or [Scan(0.0)])[0][device.address(channel)]
            advances.append(end.value - start.value)
            steps.append(max(start.resolution, end.resolution))
        if min(advances) < 0:
            return VolumeCheck(remarks=("A volume register went backwards. Repeat the check.",))
        base = Uncertain(advances[1])
        for when in ("before", "after"):
            base += resolution_of("device base volume", f"{occasion}/{device.serial}/{when}", steps[1])

        state = []
        for kind in (Kind.PRESSURE, Kind.TEMPERATURE):
            wanted = () if device.t_only and kind is Kind.PRESSURE else self._addresses(kind)
            scans = [scan for scan in (*before, *during, *after) if all(a in scan.results for a in wanted)]
            series = self._reference(device, kind, scans, occasion)
            # When the device sampled is unknown, so the whole variation counts and not that of the mean.
            variation = Source(f"{occasion}/{kind.label}/variation", f"variation of the {kind.label}")
            state.append(series.mean.plus(variation, stdev(series.values)))
        assert device.pulse_constant is not None
        check = check_volume(
            pulses=record.notes("burst", VOLUME_STEP)[-1]["pulses"],
            pulse_constant=device.pulse_constant,
            measured_advance=advances[0],
            measured_step=steps[0],
            base_advance=base,
            pressure=state[0],
            temperature=state[1],
            conversion=device.calculation,
            limit=self.plan.limits.for_main(device.conversion, self._conditions(centre)),
        )
        if remarks := tuple(self._departures(device, centre, VOLUME_STEP, [each.value for each in state])):
            return check.model_copy(update={"verdict": "incomplete", "remarks": check.remarks + remarks})
        at_centre = next(point for point in curve.points if point.number == centre.number)
        error_pct = at_centre.fitted_pct if curve.fit and curve.fit.suitable else at_centre.error_pct
        if error_pct is None or error_pct <= -100:
            return check
        corrected = corrected_base_volume(base.value, 0.0, error_pct / 100)
        return check.model_copy(update={"corrected_base_volume_m3": corrected})

    def _addresses(self, kind: Kind) -> Sequence[tuple[str, str]]:
        return self.bench.reference(self.roles[f"reference_{kind.label}"], self.roles).addresses

    def _answered(self, device: Device, item: str, ordered: str | None = None) -> Checked:
        for note in self.record.notes("answer", INSPECTION_STEP):
            if note["key"] == f"{device.serial}/{item}":
                verdict: Verdict = "pass" if note["yes"] else "fail"
                by = ASSUMED if note["assumed"] else "operator"
                return Checked.model_validate(
                    {"item": item, "ordered": ordered, "by": by, "verdict": verdict}
                )
        return Checked(item=item, ordered=ordered)

    def _constant(self, device: Device, constant: Constant) -> Checked:
        address = device.address(constant.channel or "")
        for scan in self.record.scans(INSPECTION_STEP, "constants"):
            if scan.has(address):
                return Checked(
                    item=constant.label,
                    ordered=constant.ordered,
                    found=constant.shown(scan[address]),
                    by="device",
                    verdict="pass" if constant.agrees_with(scan[address]) else "fail",
                )
        answered = self._answered(device, constant.label, constant.ordered)
        failed = any(address in scan.results for scan in self.record.scans(INSPECTION_STEP, "constants"))
        if failed and answered.by == ASSUMED:  # a person's look can replace a failed reading; --yes cannot
            return answered.model_copy(update={"verdict": "incomplete"})
        return answered

    def device(self, device: Device) -> DeviceResult:
        plan = self.plan
        points = [self.point(device, point) for point in plan.set_points if point.concerns(device)]
        curve = evaluate_points(points, device.conversion, plan.limits)
        inspection = [self._answered(device, question) for question in plan.inspection]
        constants = [self._constant(device, constant) for constant in constants_of(device)]
        volume = None
        if plan.volume_check.enabled:
            try:
                volume = self._volume_check(device, curve)
            except (MissingReadingError, InputError) as error:
                volume = VolumeCheck(remarks=(f"No result: {error}",))

        verdicts: dict[str, Verdict] = {f"point {point.number}": point.verdict for point in points}
        verdicts["inspection"] = worst(each.verdict for each in inspection) if inspection else "pass"
        verdicts |= {f"constant ({each.item})": each.verdict for each in constants}
        verdicts |= {"volume check": volume.verdict} if volume else {}
        identity = next((n for n in self.record.notes("identity") if n["name"] == device.instrument), {})
        return DeviceResult(
            **(dict(curve) | {"verdict": worst(verdicts.values())}),
            serial=device.serial,
            model=device.model or identity.get("model", ""),
            firmware=identity.get("firmware"),
            type=device.type,
            conversion=device.conversion,
            method=device.calculation.description,
            p_range_pa=device.pressure_range,
            t_range_k=device.temperature_range,
            inspection=tuple(inspection),
            constants=tuple(constants),
            volume_check=volume,
            reasons=reasons(verdicts),
        )


def evaluate(record: RunRecord) -> VcdResult:
    evaluation = _Evaluation(record)
    devices = tuple(evaluation.device(device) for device in evaluation.plan.devices)
    common = common_fields(record, evaluation.bench, evaluation.plan.order, [d.verdict for d in devices])
    for device in devices:
        assumed = ["the inspection"] if any(each.by == ASSUMED for each in device.inspection) else []
        if assumed := assumed + [each.item for each in device.constants if each.by == ASSUMED]:
            common["warnings"].append(
                f"{device.serial}: taken as right by --yes, unchecked: {', '.join(assumed)}."
            )
    return VcdResult(**common, ambient=tuple(evaluation.ambient.values()), devices=devices)
