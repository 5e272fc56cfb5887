"""From a stored meter calibration to its result."""

import math
from collections.abc import Sequence
from typing import Any

from acquisition import RunRecord
from acquisition.bench.feedback import Feedback
from analysis.meter import MassBalance
from analysis.meter.calibration import (
    ConformitySettings,
    MeasuredMeterPoint,
    MeterPoint,
    calibrate,
    stated_points,
)
from analysis.meter.fits import HOUR
from analysis.notices import notice
from analysis.results import worst
from analysis.uncertainty import Uncertain
from procedures.flow.evaluation.item import ItemEvaluation, Trial, ValidLap, loop_fields, mean_over
from procedures.flow.lap import LapReadings
from procedures.flow.plan import SetPoint
from procedures.meter.feedback import with_feedback
from procedures.meter.laps import LapReader
from procedures.meter.plan import Item
from procedures.meter.result import AsFound, Lap, MeterResult, MeterRunResult, RunPoint
from procedures.meter.setup import Mounted, Setup
from procedures.results.configuration import RunConfiguration

_ValidLap = ValidLap[Lap, MassBalance]


class MeterEvaluation(ItemEvaluation[Lap, MassBalance, MeasuredMeterPoint]):
    """One meter's laps and points. `measured` holds no feedback, so a standard promoted from it has none."""

    _lap_type = Lap

    def __init__(self, record: RunRecord, setup: Setup, item: Mounted) -> None:
        assert isinstance(item.meter, Item)
        self._setup, self._signal, self.meter = setup, item.signal, item.meter
        self._mass_flows: dict[int, float] = {}
        super().__init__(record, LapReader(setup, record.summary.run_id), item, setup.plan.set_points)
        conformity = setup.plan.conformity
        self.settings = ConformitySettings(
            self.meter.ratings,
            fit=setup.plan.fit,
            cmc=setup.loop.cmc,
            temperature_coefficient=self.meter.temperature_coefficient,
            **(dict(conformity) if conformity else {}),
        )

    def _point_id(self, point: SetPoint) -> str:
        return f"{super()._point_id(point)}/{self.meter.serial}"

    def _as_planned(self, readings: LapReadings) -> dict[str, Any]:
        return {"duration_s": readings.route.duration_s, "references": readings.route.references}

    def _as_measured(self, readings: LapReadings, balance: MassBalance) -> tuple[dict[str, Any], Uncertain]:
        error, at = balance.error(), balance.item()
        found = {
            "p_pa": balance.inputs["item pressure"].value,
            "t_k": balance.inputs["item temperature"].value,
            "q_m3_h": at.flow * HOUR,
            "mass_flow_kg_s": at.mass_flow,
            "reynolds": at.reynolds,
            "error_pct": 100 * error.value,
            "line_pack_correction_pct": 100 * balance.line_pack_correction(),
        }
        return found, error

    def _measured(
        self, point: SetPoint, valid: Sequence[_ValidLap], mean: Uncertain, **repeated: Any
    ) -> MeasuredMeterPoint:
        self._mass_flows[point.number] = mean_over(valid, "mass_flow_kg_s")
        return MeasuredMeterPoint(
            **repeated,
            error=mean,
            flow=mean_over(valid, "q_m3_h") / HOUR,
            reynolds=mean_over(valid, "reynolds"),
            planned=(point.pressure, point.temperature),
            nominal_flow=point.flow,
            pressure=mean_over(valid, "p_pa"),
            temperature=mean_over(valid, "t_k"),
        )

    def _trial(self, valid: _ValidLap) -> Trial:
        return Trial(valid.balance, valid.balance.inputs, valid.value)

    def _corrected(self, feedback: Feedback | None) -> dict[int, MeasuredMeterPoint]:
        if feedback is None:
            return {}
        corrected = with_feedback(self.measured, self._mass_flows, feedback)
        if outside := [point.number for point in self.measured if point.number not in corrected]:
            self._warnings.append(notice("flow.outside_feedback", feedback=feedback.id, points=outside))
        return corrected

    def _run_point(
        self,
        point: MeterPoint,
        own: MeasuredMeterPoint,
        corrected: MeasuredMeterPoint | None,
        plain: dict[int, MeterPoint],
    ) -> RunPoint:
        private = f"{self._record.summary.run_id}/"
        common = (part for source, part in own.error.components.items() if not source.id.startswith(private))
        more: dict[str, float | None] = {
            "mass_flow_kg_s": self._mass_flows[own.number],
            "common_uncertainty_pct": 200 * math.hypot(*common),
        }
        if corrected:
            more |= {
                "feedback_pct": 100 * (corrected.error.value - own.error.value),
                "uncorrected_error_pct": 100 * own.error.value,
                "uncorrected_uncertainty_pct": plain[own.number].expanded_uncertainty_pct,
            }
        return RunPoint(**(dict(point) | more))

    def result(self, feedback: Feedback | None) -> MeterResult:
        plan, meter = self._setup.plan, self.meter
        corrected = self._corrected(feedback)
        calibration = calibrate([corrected.get(own.number, own) for own in self.measured], self.settings)
        plain = stated_points(self.measured, self.settings) if corrected else {}
        found = {
            own.number: self._run_point(point, own, corrected.get(own.number), plain)
            for point, own in zip(calibration.points, self.measured, strict=True)
        }
        points, short = [], []
        for planned in plan.set_points:
            point = found.get(planned.number, RunPoint(number=planned.number))
            if remarks := self._shortfalls(planned, point.laps, plan.matrix.repeats):
                short.append(planned.step)
                verdict = worst([point.verdict or "pass", "incomplete"])
                point = point.model_copy(update={"verdict": verdict, "remarks": remarks})
            points.append(point)
        earlier = RunConfiguration(self._record.configuration).part("as_found", dict[str, AsFound], {})
        as_found = earlier.get(meter.serial)
        changed = {
            "points": tuple(points),
            "verdict": worst([calibration.verdict or "pass", "incomplete"]) if short else calibration.verdict,
            "reasons": (*calibration.reasons, *([f"Incomplete: {', '.join(short)}"] if short else [])),
        }
        return MeterResult(
            **(dict(calibration) | changed | self._common_fields(plan, calibration.warnings)),
            model=meter.model,
            position=meter.position,
            output=self._signal.label,
            pulse_constant_per_m3=self._signal.pulse_constant,
            diameter_m=meter.diameter,
            q_range_m3_h=(meter.flow_range[0] * HOUR, meter.flow_range[1] * HOUR),
            temperature_coefficient_pct_k=100 * meter.temperature_coefficient,
            state="as left" if as_found else plan.order.state or "as found",
            as_found=as_found,
        )


def evaluate(record: RunRecord) -> MeterRunResult:
    setup = Setup.stored(record.configuration)
    feedback = RunConfiguration(record.configuration).feedback
    meters = tuple(MeterEvaluation(record, setup, item).result(feedback) for item in setup.items)
    return MeterRunResult(
        **loop_fields(record, setup, setup.plan.set_points, [meter.verdict for meter in meters]),
        reference_kind=next(each.kind for each in setup.standards.values()),
        references={name: standard.id for name, standard in setup.standards.items()},
        meters=meters,
        feedback=feedback,
    )
