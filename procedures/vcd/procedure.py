"""The VCD test as the runner sees it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from acquisition.bench.references import Reference
from acquisition.findings import Finding
from acquisition.instruments.station import Station
from analysis.units import Kind
from analysis.vcd.volume import FEWEST_PULSES
from procedures.procedure import Procedure
from procedures.results.run_result import AMBIENT_ROLES
from procedures.running.checking import reach_findings
from procedures.running.progress import Step
from procedures.running.run import Run
from procedures.settling.held_reference import WITNESSES
from procedures.vcd import evaluation, review
from procedures.vcd.instruction import INSPECTION_STEP, VOLUME_STEP, Instruction
from procedures.vcd.plan import VcdPlan
from procedures.vcd.result import VcdResult

# Only for the first estimate of the duration; a run corrects it by its own pace.
_ROOM_K = 293.15
_BATH_K_PER_S = 1 / 30
_BATH_SOAK_S = 600.0
_PRESSURE_CHANGE_S = 40.0


class VcdTest(Procedure[VcdPlan]):
    plan_type = VcdPlan
    result_type = VcdResult
    evaluate = staticmethod(evaluation.evaluate)

    def wanted_roles(self) -> Sequence[str]:
        plan, offered = self.plan, self.offered_roles
        roles = ["bath", "reference_temperature"]
        if plan.pressure_span:
            roles += self._with_barometer(["pressure_controller", "reference_pressure"])
        counted = (review.needs_pulses(device, self.bench) for device in plan.devices)
        if plan.volume_check.enabled or any(counted):
            roles.append("pulse_generator")
        if plan.conditions == "ambient":
            roles += ["ambient_temperature", "ambient_humidity"]
        for_the_record = [role for role in AMBIENT_ROLES if role in offered]
        return list(dict.fromkeys(roles + for_the_record))

    def own_instruments(self) -> Sequence[str]:
        return [device.instrument for device in self.plan.devices]

    def item_instruments(self) -> Mapping[str, str]:
        return {device.instrument: device.serial for device in self.plan.devices}

    def _references(self) -> dict[Kind, Reference]:
        roles = {kind: f"reference_{kind.label}" for kind in (Kind.PRESSURE, Kind.TEMPERATURE)}
        return {kind: self.reference(role) for kind, role in roles.items() if role in self.roles}

    def review(self) -> Iterator[Finding]:
        references = self._references()
        yield from review.review_set_points(self.plan, str(self.plan_path), self.bench, references)
        for device in self.plan.devices:
            yield from review.review_device(self.plan, device, str(self.plan_path), self.bench, references)

    def examine(self, station: Station) -> Iterator[Finding]:
        for kind, span in self.plan.spans.items():
            role, place = WITNESSES[kind][0], f"{self.plan_path}: points.{kind.label}_range"
            yield from reach_findings(station, role, kind, *span, place)
        for device in self.plan.devices:
            yield from review.examine_device(self.plan, device, str(self.plan_path), station)

    def outline(self) -> Sequence[Step]:
        plan = self.plan
        cycle = max(plan.sampling.interval, *(device.measuring_cycle for device in plan.devices))
        steps = [
            Step(name=INSPECTION_STEP, label="Inspection and constants", expected_s=60 * len(plan.devices))
        ]
        burst = (plan.volume_check.pulses or FEWEST_PULSES) / plan.volume_check.frequency + 5 * cycle
        temperature = None
        for point in plan.set_points:
            seconds = _PRESSURE_CHANGE_S + plan.settling.pressure.window + plan.sampling.samples * cycle
            seconds += burst if any(review.needs_pulses(device, self.bench) for device in plan.devices) else 0
            if point.temperature != temperature:
                seconds += abs(point.temperature - (temperature or _ROOM_K)) / _BATH_K_PER_S + _BATH_SOAK_S
                temperature = point.temperature
            steps.append(Step(name=point.step, label=f"Point {point.number}: {point}", expected_s=seconds))
            if point is plan.centre and plan.volume_check.enabled:
                steps.append(Step(name=VOLUME_STEP, label=f"Volume check: {point}", expected_s=burst))
        return steps

    def planned_points(self) -> list[dict[str, Any]]:
        return [{"number": p.number, "p_pa": p.pressure, "t_k": p.temperature} for p in self.plan.set_points]

    def perform(self, run: Run) -> None:
        ambient = {role: self.reference(role) for role in AMBIENT_ROLES if role in self.roles}
        Instruction(run, self.plan, self._references(), ambient).perform()
