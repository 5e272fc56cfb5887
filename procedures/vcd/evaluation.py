"""From a stored VCD run to its result."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from acquisition import RunRecord
from acquisition.instruments.scans import Address, MissingReadingError, Scan
from acquisition.operator.dialogue import ASSUMED
from analysis import InputError
from analysis.notices import Notice, message_of, notice
from analysis.results import Verdict, reasons, worst
from analysis.units import Kind, format_quantity
from analysis.vcd import corrected_base_volume
from analysis.vcd.curve import ErrorCurve, evaluate_points
from analysis.vcd.gas_conditions import gas_doubts
from analysis.vcd.limits import Conditions
from analysis.vcd.points import Point, point_from_readings
from analysis.vcd.volume import VolumeCheck, check_volume
from drivers.roles import CONVERTER_CHANNELS, Reading
from procedures.results.amendments import doubts, why_excluded
from procedures.results.configuration import LOG, RunConfiguration
from procedures.results.legacy_text import recognised
from procedures.results.run_result import AMBIENT_ROLES, Ambient, common_fields
from procedures.settling.freezes import frozen_steps
from procedures.vcd.constants import Constant, constants_of, constants_to_judge, gas_hints
from procedures.vcd.device import Device
from procedures.vcd.ends import is_near, judged_in_range, jump_warnings
from procedures.vcd.events import Answer, Unsettled
from procedures.vcd.instruction import INSPECTION_STEP, VOLUME_STEP
from procedures.vcd.plan import SetPoint, VcdPlan
from procedures.vcd.readings import Readings
from procedures.vcd.result import Checked, DeviceResult, VcdResult


class _Evaluation:
    def __init__(self, record: RunRecord) -> None:
        self.record = record
        self.stored = RunConfiguration(record.configuration)
        self.bench, self.plan, self.roles = self.stored.bench, self.stored.plan(VcdPlan), self.stored.roles
        self.answers = Answer.of(record, INSPECTION_STEP)
        self.frozen = frozen_steps(record)
        points = {point.step: point for point in self.plan.set_points} | {VOLUME_STEP: self.plan.centre}
        rooms = self._rooms()
        self.ambient = {
            step: Ambient(point=point.number, **rooms.get(record.finished_steps[step], {}))
            for step, point in points.items()
            if step in record.finished_steps
        }

    def _rooms(self) -> dict[int, dict[str, float]]:
        """By attempt. A typed value is valid until the next one, even if its own attempt was replaced."""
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
            raise MissingReadingError(notice("vcd.frozen_step", instrument=self.frozen[step]))

    def _conditions(self, step: str) -> Conditions:
        if self.plan.conditions != "ambient":
            return self.plan.conditions
        ambient = self.ambient.get(step)
        if ambient is None or ambient.t_k is None or ambient.humidity_pct is None:
            raise MissingReadingError(notice("vcd.no_ambient"))
        return self.plan.limits.conditions_at(ambient.t_k, ambient.humidity_pct / 100)

    def _departures(
        self, device: Device, point: SetPoint, step: str, state: Sequence[float]
    ) -> Iterator[str]:
        """How the conditions of a step were not as planned."""
        yield from doubts(self.record, step)
        for each in Unsettled.of(self.record, step):
            if each.device == device.serial:
                yield notice("vcd.unsettled", why=each.why)
        wanted = None if device.t_only else point.pressure, point.temperature
        for kind, set_point, value in zip((Kind.PRESSURE, Kind.TEMPERATURE), wanted, state, strict=True):
            tolerance = getattr(self.plan.settling, kind.label).tolerance
            if set_point and not is_near(self.record, step, kind, value, set_point, tolerance):
                yield notice(
                    "vcd.off_the_set_point", quantity=kind.label, planned=format_quantity(set_point, kind)
                )
        rated, ambient = device.rated_ambient_temperature, self.ambient.get(step)
        if rated and ambient and ambient.t_k and not rated[0] <= ambient.t_k <= rated[1]:
            yield notice("vcd.ambient_outside")

    def point(self, device: Device, point: SetPoint) -> Point:
        if point.step not in self.record.finished_steps:
            return Point(number=point.number, remarks=(notice("vcd.not_measured"),))
        try:
            self._refuse_if_void(point.step, device)
            observed = Readings(self.record, self.bench, self.plan, device, point.step).observations()
            judged_by = device.calculation, self.plan.limits, self._conditions(point.step)
            result = point_from_readings(point.number, observed, *judged_by, device_type=device.type)
        except (MissingReadingError, InputError) as error:
            return Point(number=point.number, remarks=(notice("vcd.no_result", cause=message_of(error)),))
        state = observed.pressure.mean.value, observed.temperature.mean.value
        for remark in self._departures(device, point, point.step, state):
            result = result.spoiled("incomplete", remark)
        return result

    def _volume_check(self, device: Device, curve: ErrorCurve) -> VolumeCheck:
        centre = self.plan.centre
        if VOLUME_STEP not in self.record.finished_steps:
            return VolumeCheck(remarks=(notice("vcd.not_measured"),))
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
        for answer in self.answers:
            if answer.key == f"{device.serial}/{item}":
                by = ASSUMED if answer.assumed else LOG if self.stored.log else "operator"
                return Checked(item=item, ordered=ordered, by=by, verdict="pass" if answer.yes else "fail")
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
        answered = [answer.key.removeprefix(f"{device.serial}/") for answer in self.answers]
        judged = constants_to_judge(device, self._constants_read(device), answered)
        return [self._constant(device, constant) for constant in judged]

    def hints(self, device: Device, result: DeviceResult) -> list[str]:
        read = self._constants_read(device)
        doubts = gas_doubts(device.calculation, result.points, reported="metering_temperature" in read)
        return [device.about(hint) for hint in (*gas_hints(device, read), *doubts)]

    def is_outdated(self, warning: Notice, device: Device, result: DeviceResult) -> bool:
        """A warning of a wrong constant, where a corrected plan has put all constants right."""
        if any(each.verdict == "fail" for each in result.constants):
            return False
        read = self._constants_read(device)
        found = [(c.label, c.shown(read[c.channel])) for c in constants_of(device) if c.channel in read]
        warning = recognised(warning)
        about = warning.params.get("constant"), warning.params.get("found")
        return (warning.code, warning.item) == ("vcd.wrong_constant", device.serial) and about in found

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
                volume = VolumeCheck(remarks=(notice("vcd.no_result", cause=message_of(error)),))

        verdicts: dict[str, Verdict] = {f"point {point.number}": point.verdict for point in points}
        verdicts["inspection"] = worst(each.verdict for each in inspection) if inspection else "pass"
        verdicts |= {f"constant ({each.item})": each.verdict for each in constants}
        verdicts |= {"volume check": volume.verdict} if volume else {}
        identity = next((each for each in self.stored.instruments if each.name == device.instrument), None)
        return DeviceResult(
            **(dict(curve) | {"verdict": worst(verdicts.values()), "warnings": warnings}),
            serial=device.serial,
            model=device.model or (identity.model if identity else ""),
            firmware=identity.firmware if identity else None,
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
        common["warnings"] = [x for x in common["warnings"] if not evaluation.is_outdated(x, ordered, device)]
        common["warnings"] += evaluation.hints(ordered, device)
        assumed = ["the inspection"] if any(each.by == ASSUMED for each in device.inspection) else []
        if assumed := assumed + [each.item for each in device.constants if each.by == ASSUMED]:
            common["warnings"].append(notice("vcd.assumed", item=device.serial, checks=assumed))
    common["warnings"] += [
        notice("vcd.frozen", step=step, instrument=x) for step, x in evaluation.frozen.items()
    ]
    ambient = tuple(each for step, each in evaluation.ambient.items() if step != VOLUME_STEP)
    return VcdResult(**common, ambient=ambient, devices=devices)
