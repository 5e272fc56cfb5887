"""From a stored VCD run to its result."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from acquisition import RunRecord
from acquisition.bench.bench import BenchFile
from acquisition.instruments.scans import Address, MissingReadingError, Scan
from acquisition.operator.dialogue import ASSUMED
from analysis import InputError
from analysis.results import Verdict, reasons, worst
from analysis.units import Kind, format_quantity
from analysis.vcd import corrected_base_volume
from analysis.vcd.curve import ErrorCurve, evaluate_points
from analysis.vcd.gas_conditions import gas_doubts
from analysis.vcd.limits import Conditions
from analysis.vcd.points import Point, point_from_readings
from analysis.vcd.volume import VolumeCheck, check_volume
from drivers.roles import CONVERTER_CHANNELS, Reading
from procedures.results.ambient import AMBIENT_ROLES, Ambient
from procedures.results.amendments import why_excluded
from procedures.results.configuration import LOG
from procedures.results.imported import doubts
from procedures.results.run_result import common_fields
from procedures.settling.freezes import frozen_steps
from procedures.vcd.constants import Constant, constants_of, constants_to_judge, gas_hints
from procedures.vcd.device import Device
from procedures.vcd.ends import is_near, judged_in_range, jump_warnings
from procedures.vcd.instruction import INSPECTION_STEP, VOLUME_STEP
from procedures.vcd.plan import SetPoint, VcdPlan
from procedures.vcd.readings import Readings
from procedures.vcd.result import Checked, DeviceResult, VcdResult


class _Evaluation:
    def __init__(self, record: RunRecord) -> None:
        self.record = record
        self.bench = BenchFile.model_validate(record.configuration["bench"])
        self.plan = VcdPlan.model_validate(record.configuration["plan"])
        self.roles: Mapping[str, str] = record.configuration["roles"]
        self.frozen = frozen_steps(record)
        points = {point.step: point for point in self.plan.set_points} | {VOLUME_STEP: self.plan.centre}
        rooms = self._rooms()
        self.ambient = {
            step: Ambient(point=point.number, **rooms.get(record.finished_steps[step], {}))
            for step, point in points.items()
            if step in record.finished_steps
        }

    def _rooms(self) -> dict[int, dict[str, float]]:
        """By attempt. A typed value stands until the next in time, even if its own attempt was replaced."""
        sensors = {
            key: self.bench.reference(self.roles[role], self.roles)
            for role, key in AMBIENT_ROLES.items()
            if role in self.roles
        }
        latest: dict[str, float] = {}
        rooms = {}
        for row in self.record.readings:
            address = Address(row.instrument, row.channel)
            for key, sensor in sensors.items():
                if row.phase == "ambient" and address == sensor.addresses[0]:
                    latest = {other: value for other, value in latest.items() if other != key}
                    with suppress(MissingReadingError):
                        value = sensor.mean([Scan(row.time, {address: row.result})], key).value
                        latest[key] = value * (100 if key.endswith("pct") else 1)
            rooms[row.attempt] = latest
        return rooms

    def _refuse_if_void(self, step: str, device: Device) -> None:
        if why := why_excluded(self.record, step, device.serial):
            raise MissingReadingError(why)
        if step in self.frozen:
            raise MissingReadingError(f"{self.frozen[step]} may have been frozen. Repeat this step.")

    def _conditions(self, step: str) -> Conditions:
        if self.plan.conditions != "ambient":
            return self.plan.conditions
        ambient = self.ambient.get(step)
        if ambient is None or ambient.t_k is None or ambient.humidity_pct is None:
            raise MissingReadingError("the ambient conditions are missing.")
        return self.plan.limits.conditions_at(ambient.t_k, ambient.humidity_pct / 100)

    def _departures(
        self, device: Device, point: SetPoint, step: str, state: Sequence[float]
    ) -> Iterator[str]:
        """How the conditions of a step were not as planned."""
        yield from doubts(self.record, step)
        for note in self.record.notes("unsettled", step):
            if note["device"] == device.serial:
                yield f"The device had not settled: {note['why']}."
        wanted = None if device.t_only else point.pressure, point.temperature
        for kind, set_point, value in zip((Kind.PRESSURE, Kind.TEMPERATURE), wanted, state, strict=True):
            tolerance = getattr(self.plan.settling, kind.label).tolerance
            if set_point and not is_near(self.record, step, kind, value, set_point, tolerance):
                yield f"The {kind.label} was too far from the planned {format_quantity(set_point, kind)}."
        rated, ambient = device.rated_ambient_temperature, self.ambient.get(step)
        if rated and ambient and ambient.t_k and not rated[0] <= ambient.t_k <= rated[1]:
            yield "The ambient temperature was outside the device's rated range."

    def point(self, device: Device, point: SetPoint) -> Point:
        if point.step not in self.record.finished_steps:
            return Point(number=point.number, remarks=("Not measured.",))
        try:
            self._refuse_if_void(point.step, device)
            observed = Readings(self.record, self.bench, self.plan, device, point.step).observations()
            judged_by = device.calculation, self.plan.limits, self._conditions(point.step)
            result = point_from_readings(point.number, observed, *judged_by, device_type=device.type)
        except (MissingReadingError, InputError) as error:
            return Point(number=point.number, remarks=(f"No result: {error}",))
        state = observed.pressure.mean.value, observed.temperature.mean.value
        for remark in self._departures(device, point, point.step, state):
            result = result.spoiled("incomplete", remark)
        return result

    def _volume_check(self, device: Device, curve: ErrorCurve) -> VolumeCheck:
        centre = self.plan.centre
        if VOLUME_STEP not in self.record.finished_steps:
            return VolumeCheck(remarks=("Not measured.",))
        self._refuse_if_void(VOLUME_STEP, device)
        burst = Readings(self.record, self.bench, self.plan, device, VOLUME_STEP).burst()
        assert device.pulse_constant is not None
        check = check_volume(
            pulses=burst.pulses,
            pulse_constant=device.pulse_constant,
            measured_advance=burst.measured.value,
            measured_step=burst.measured_step,
            base_advance=burst.base,
            pressure=burst.pressure,
            temperature=burst.temperature,
            conversion=device.calculation,
            limit=self.plan.limits.for_main(device.conversion, self._conditions(VOLUME_STEP)),
        )
        state = burst.pressure.value, burst.temperature.value
        if remarks := tuple(self._departures(device, centre, VOLUME_STEP, state)):
            return check.model_copy(update={"verdict": "incomplete", "remarks": check.remarks + remarks})
        at_centre = next(point for point in curve.points if point.number == centre.number)
        error_pct = at_centre.fitted_pct if curve.fit and curve.fit.suitable else at_centre.error_pct
        if error_pct is None or error_pct <= -100:
            return check
        corrected = corrected_base_volume(burst.base.value, 0.0, error_pct / 100)
        return check.model_copy(update={"corrected_base_volume_m3": corrected})

    def _answered(self, device: Device, item: str, ordered: str | None = None) -> Checked:
        for note in self.record.notes("answer", INSPECTION_STEP):
            if note["key"] == f"{device.serial}/{item}":
                verdict: Verdict = "pass" if note["yes"] else "fail"
                by = ASSUMED if note["assumed"] else LOG if LOG in self.record.configuration else "operator"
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

    def _constants_read(self, device: Device) -> dict[str, Reading]:
        """By channel, the first good reading."""
        return {
            channel: scan[device.address(channel)]
            for scan in reversed(self.record.scans(INSPECTION_STEP, "constants"))
            for channel in CONVERTER_CHANNELS
            if scan.has(device.address(channel))
        }

    def _constants(self, device: Device) -> list[Checked]:
        notes = self.record.notes("answer", INSPECTION_STEP)
        answered = [note["key"].removeprefix(f"{device.serial}/") for note in notes]
        judged = constants_to_judge(device, self._constants_read(device), answered)
        return [self._constant(device, constant) for constant in judged]

    def hints(self, device: Device, result: DeviceResult) -> list[str]:
        read = self._constants_read(device)
        doubts = gas_doubts(device.calculation, result.points, reported="metering_temperature" in read)
        return [f"{device.serial}: {hint}" for hint in (*gas_hints(device, read), *doubts)]

    def outdated(self, device: Device, result: DeviceResult) -> tuple[str, ...]:
        """How the warnings of wrong constants begin, if a corrected plan has put all of them right."""
        if any(each.verdict == "fail" for each in result.constants):
            return ()
        read = self._constants_read(device)
        return tuple(
            c.as_found(device.serial, read[c.channel]) for c in constants_of(device) if c.channel in read
        )

    def device(self, device: Device) -> DeviceResult:
        plan = self.plan
        points = [self.point(device, point) for point in plan.set_points if point.concerns(device)]
        points = judged_in_range(device, points, plan.limits)
        curve = evaluate_points(points, device.conversion, plan.limits)
        warnings = (*curve.warnings, *jump_warnings(device, points, plan.limits))
        inspection = [self._answered(device, question) for question in plan.inspection]
        constants = self._constants(device)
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
        identity: Mapping[str, Any] = next(
            (n for n in self.record.configuration["instruments"] if n["name"] == device.instrument), {}
        )
        return DeviceResult(
            **(dict(curve) | {"verdict": worst(verdicts.values()), "warnings": warnings}),
            serial=device.serial,
            model=device.model or identity.get("model", ""),
            firmware=identity.get("firmware"),
            type=device.type,
            conversion=device.conversion,
            method=device.calculation.description,
            gas_conditions=device.gas_conditions,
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
    for ordered, device in zip(evaluation.plan.devices, devices, strict=True):
        outdated = evaluation.outdated(ordered, device)
        common["warnings"] = [each for each in common["warnings"] if not each.startswith(outdated)]
        common["warnings"] += evaluation.hints(ordered, device)
        assumed = ["the inspection"] if any(each.by == ASSUMED for each in device.inspection) else []
        if assumed := assumed + [each.item for each in device.constants if each.by == ASSUMED]:
            common["warnings"].append(
                f"{device.serial}: taken as right by --yes, unchecked: {', '.join(assumed)}."
            )
    common["warnings"] += [
        f"{instrument} may have been frozen at {step}, which has no result. Use `gascal repeat`."
        for step, instrument in evaluation.frozen.items()
    ]
    ambient = tuple(each for step, each in evaluation.ambient.items() if step != VOLUME_STEP)
    return VcdResult(**common, ambient=ambient, devices=devices)
